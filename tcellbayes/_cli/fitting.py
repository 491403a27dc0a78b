"""The commands `demo`, `fit` and `predict`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import tcellbayes as tb
from tcellbayes._cli import options, reading
from tcellbayes._cli.results import add_figures_option, add_parameters_option, print_fit
from tcellbayes._errors import log

if TYPE_CHECKING:
    from tcellbayes._api.model import Model

_DEMO_CELLS = 1e5


def add_commands(commands: options.Commands) -> None:
    demo = commands.add_parser("demo", help="fit a simulated adoptive transfer with four organs")
    demo.add_argument("--out", default="demo", metavar="DIR", help="the folder for the results (default: demo)")
    demo.set_defaults(run=_demo, seed=1)

    fit = commands.add_parser("fit", help="fit a data file; write fit.nc, two tables and report.html")
    fit.add_argument("data", metavar="DATA", help="a CSV, TSV, xlsx or xls file of counts per generation")
    fit.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    fit.set_defaults(run=_fit)
    options.add_model_options(fit)
    for parser in (demo, fit):
        parser.add_argument("--overwrite", action="store_true", help="replace an earlier fit in that folder")
        add_parameters_option(parser)
        add_figures_option(parser)
        options.add_sampler_options(parser)
        options.add_interval_options(parser)
    reading.add_reading_options(fit)

    predict = commands.add_parser("predict", help="print a fit's frequencies and cell numbers at any times, as CSV")
    predict.add_argument("fit", metavar="FIT.nc")
    predict.add_argument("--times", type=options.hours, metavar="48,72", help="hours (default: the harvests)")
    predict.add_argument(
        "--what-if",
        type=_factor,
        action="append",
        default=[],
        metavar="LEVER=X",
        help="such as lifespan=2; may be repeated",
    )
    options.add_interval_options(predict)
    predict.set_defaults(run=_predict)


def _demo(args: argparse.Namespace) -> None:
    from tcellbayes._files.writing import write_table
    from tcellbayes._model.parameter_files import TRANSFER

    noise = {"noise_total": 0.25, "noise_recovery": 0.2, "noise_pace": 0.08, "noise_cv": 0.05, "noise_counting": 5}
    data = tb.simulate(TRANSFER, [0, 48, 60, 72, 96], 4, _DEMO_CELLS, seed=1, **noise)
    folder = _output_folder(args)
    counts = write_table(data.to_frame(), folder / "simulated.csv")
    log.info(f"Fitting a simulated adoptive transfer, which is in {counts}.")
    _sample_and_write(tb.Model(data, "in_vivo"), folder, args)


def _fit(args: argparse.Namespace) -> None:
    model = tb.Model(reading.read_from(args, args.data), args.model, initial_cells=args.initial_cells)
    _sample_and_write(model, _output_folder(args), args)


def _output_folder(args: argparse.Namespace) -> Path:
    from tcellbayes._files.writing import prepare_folder, refuse_to_replace

    folder = prepare_folder(args.out)
    refuse_to_replace(folder / "fit.nc", args.overwrite)
    return folder


def _sample_and_write(model: "Model", folder: Path, args: argparse.Namespace) -> None:
    from tcellbayes._files.writing import write_table
    from tcellbayes._posterior.posterior import for_export

    fit = model.sample(**options.sampler_keywords(args))
    saved = fit.save(folder / "fit.nc", overwrite=args.overwrite)
    table = write_table(for_export(fit.summary(args.prob, args.kind)), folder / "summary.csv")
    print_fit(fit, args)
    findings = write_table(for_export(fit.findings(args.prob, args.kind)), folder / "findings.csv")
    options.announce(folder, saved, findings, table, fit.report(folder / "report.html", args.prob, args.kind))


def _predict(args: argparse.Namespace) -> None:
    from tcellbayes._api.fit import as_fit

    fit = as_fit(args.fit)
    table = (fit.what_if(**dict(args.what_if)) if args.what_if else fit).predict(args.times, args.prob, args.kind)
    if not fit.converged:
        log.warning(fit.verdict.convergence)
    if not fit.verdict.fits:
        log.warning(fit.verdict.fit)
    log.info(f"lower and upper are a {table.attrs['interval']} interval for a new sample.")
    if not fit._posterior.spec.totals:
        log.warning("Total cell numbers were not fitted, so the columns of cells rest on the prior.")
    options.print_table(table)


def _factor(text: str) -> tuple[str, float]:
    lever, _, factor = text.partition("=")
    try:
        return lever.strip().replace("-", "_"), float(factor)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a lever and a factor, such as lifespan=2") from None
