"""The command `report`."""

import argparse
from pathlib import Path

import tcellbayes as tb
from tcellbayes._cli import options
from tcellbayes._cli.results import add_figures_option, add_parameters_option, print_fit
from tcellbayes._errors import log


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser("report", help="write a saved fit's report, or a batch's overview, as one HTML page")
    parser.add_argument("fit", metavar="FIT.nc", help="a fit, or the folder of a batch")
    parser.add_argument(
        "--out", metavar="FILE", help="the page to write (default: report.html beside the fit, or overview.html)"
    )
    options.add_interval_options(parser)
    parser.set_defaults(run=_report)
    add_parameters_option(parser)
    add_figures_option(parser)


def _report(args: argparse.Namespace) -> None:
    from tcellbayes._api.batch import Batch
    from tcellbayes._posterior.summary import Interval
    from tcellbayes._refits.batch import reopen
    from tcellbayes._refits.folder import OVERVIEW, is_batch

    if is_batch(args.fit):
        batch = Batch(reopen(args.fit, Interval(args.prob, args.kind)))
        print(batch)
        log.info(f"Wrote {batch.report(args.out or Path(args.fit) / OVERVIEW)}.")
        return
    fit = tb.load(args.fit)
    path = fit.report(args.out or Path(args.fit).with_name("report.html"), args.prob, args.kind)
    print_fit(fit, args)
    log.info(f"Wrote {path}.")
