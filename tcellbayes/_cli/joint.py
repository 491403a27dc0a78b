"""The command `joint`."""

import argparse
from dataclasses import replace

import tcellbayes as tb
from tcellbayes._cli import options, reading
from tcellbayes._cli.results import add_figures_option


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser("joint", help="fit all conditions at once: which process does each treatment change?")
    parser.add_argument("data", metavar="DATA", help="counts per generation, with several conditions")
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="the folder for joint.nc, two tables and report.html"
    )
    parser.add_argument("--design", metavar="FILE", help="a table with a column condition, and the treatments")
    parser.add_argument("--formula", metavar="F", help='such as "C(A) * C(B)" (default: each against the first)')
    parser.add_argument("--share", action="append", default=[], metavar="LEVER", help="hold it equal; may be repeated")
    parser.add_argument("--paired", action="store_true", help="one time and replicate is one animal or well")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier fit in that folder")
    options.add_model_options(parser, None, "timed, or with organs in_vivo")
    options.add_sampler_options(parser)
    options.add_interval_options(parser)
    reading.add_reading_options(parser, several_conditions=True)
    parser.set_defaults(run=_joint)
    add_figures_option(parser)


def _joint(args: argparse.Namespace) -> None:
    import pandas as pd

    from tcellbayes._files.writing import prepare_folder, refuse_to_replace, write_table
    from tcellbayes._posterior.posterior import for_export

    data, folder = reading.read_from(args, args.data), prepare_folder(args.out)
    if args.conditions:
        data = replace(data, _table=pd.concat([data.select(name)._table for name in dict.fromkeys(args.conditions)]))
    refuse_to_replace(folder / "joint.nc", args.overwrite)
    stated = {
        "design": args.design,
        "formula": args.formula,
        "paired": args.paired,
        "initial_cells": args.initial_cells,
    }
    share = [lever.strip() for levers in args.share for lever in levers.split(",")]
    model = tb.JointModel(data, args.model or ("in_vivo" if data.organs else "timed"), share=share, **stated)
    fit = model.sample(**options.sampler_keywords(args))
    saved = fit.save(folder / "joint.nc", overwrite=args.overwrite)
    levers = write_table(for_export(fit.levers(args.prob, args.kind)), folder / "levers.csv")
    print(fit)
    effects = write_table(for_export(fit.effects(args.prob, args.kind)), folder / "effects.csv")
    options.announce(folder, saved, levers, effects, fit.report(folder / "report.html", args.prob, args.kind))
