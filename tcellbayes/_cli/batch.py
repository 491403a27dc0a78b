"""The command `batch`."""

import argparse
from functools import partial

from tcellbayes._cli import executors, options, reading
from tcellbayes._errors import log


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "batch",
        help="fit every condition of every file; a rerun resumes",
        description="Write NAME/fit.nc and NAME/report.html for each file and condition, the combined tables "
        "findings.csv and batch.csv, and the page overview.html. "
        "The exit status is 1 if some fits failed.",
    )
    parser.add_argument("data", nargs="+", metavar="DATA", help="CSV, TSV, xlsx or xls files of counts per generation")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    options.add_model_options(parser)
    options.add_sampler_options(parser)
    options.add_interval_options(parser)
    executors.add_executor_options(parser)
    reading.add_reading_options(parser, several_conditions=True)
    parser.set_defaults(run=_batch)


def _batch(args: argparse.Namespace) -> int:
    from tcellbayes._api.batch import run_batch
    from tcellbayes._posterior.summary import Interval

    keywords = options.sampler_keywords(args) | {"initial_cells": args.initial_cells}
    reader, interval = partial(reading.read_from, args), Interval(args.prob, args.kind)
    with executors.executor_from(args) as executor:
        result = run_batch(
            options.expand(args.data),
            reader,
            args.model,
            args.out,
            interval,
            keywords,
            args.conditions,
            executor=executor,
            progress=True,
        )
    print(result)
    if not result._study.unsaved:
        log.info(f"Wrote overview.html, findings.csv, batch.csv and a folder for each fit to {args.out}.")
    return int(result.fits["error"].notna().any())
