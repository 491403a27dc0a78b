"""The commands `recover`, `validate` and `compare-models`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tcellbayes as tb
from tcellbayes._cli import executors, options, reading, simulating
from tcellbayes._cli.results import save_plot
from tcellbayes._errors import InputError, log

if TYPE_CHECKING:
    from tcellbayes._api.checking import Recovery, Validation
    from tcellbayes._experiment.experiment import Experiment
    from tcellbayes._process.parameters import Parameters

_REPLICATES = 5


def add_commands(commands: options.Commands) -> None:
    recover = commands.add_parser("recover", help="simulate a design many times and see what fits of it recover")
    recover.add_argument("data", nargs="?", metavar="DATA", help="a file whose design to copy; or give --times")
    recover.add_argument("--experiments", type=int, default=100, metavar="N", help="default: 100")
    recover.add_argument("--parameters", metavar="FILE", help="true values, as for simulate (default: from the prior)")
    planned = recover.add_argument_group("a design without DATA", "It has the organs of --parameters, or an example's.")
    planned.add_argument("--times", type=options.hours, metavar="48,72", help="the harvests, in hours")
    planned.add_argument("--replicates", type=int, metavar="N", help=f"animals at each time (default: {_REPLICATES})")
    simulating.add_noise_options(recover)
    recover.set_defaults(run=_recover)

    validate = commands.add_parser("validate", help="leave out each harvest in turn, refit, and predict it")
    validate.add_argument("data", metavar="DATA", help="a CSV, TSV, xlsx or xls file of counts per generation")
    validate.add_argument("--times", type=_harvests, metavar="48,72", help="harvests, or 'interior' (default: all)")
    validate.set_defaults(run=_validate)

    for parser in (recover, validate):
        parser.add_argument("--out", metavar="DIR", help="keep the fits, tables and plot here; a rerun resumes")
        options.add_model_options(parser)
        options.add_sampler_options(parser)
        options.add_interval_options(parser)
        executors.add_executor_options(parser)
        reading.add_reading_options(parser)

    ranking = commands.add_parser("compare-models", help="rank fits of the same data by leave-one-out prediction")
    ranking.add_argument("fits", nargs="+", metavar="FIT.nc")
    ranking.set_defaults(run=lambda args: print(tb.compare_models(options.expand(args.fits))))


def _recover(args: argparse.Namespace) -> int:
    from tcellbayes._model.settings import load_settings

    parameters = (
        None if args.parameters is None else simulating.parameters_from(args.parameters, load_settings(args.model))
    )
    model = tb.Model(_design(args, parameters), args.model, initial_cells=args.initial_cells)
    noise = simulating.noise_keywords(args)
    with executors.executor_from(args) as executor:
        result = tb.recover(model, args.experiments, parameters, executor=executor, **noise, **_keywords(args))
    return _finish(result, "recovery", args.out)


def _design(args: argparse.Namespace, parameters: "Parameters | None") -> "Experiment":
    from tcellbayes._model.parameter_files import EXAMPLE

    if (args.data is None) == (args.times is None) or (args.data and args.replicates is not None):
        raise InputError("Give the design in one way: either a DATA file, or --times with --replicates.")
    if args.data is not None:
        return reading.read_from(args, args.data)
    if parameters is None:
        log.info("The design has an example's generations and organs; give DATA or --parameters for your own.")
    replicates = _REPLICATES if args.replicates is None else args.replicates
    return tb.simulate(parameters or EXAMPLE, args.times, replicates, seed=0)  # its counts are not used


def _validate(args: argparse.Namespace) -> int:
    model = tb.Model(reading.read_from(args, args.data), args.model, initial_cells=args.initial_cells)
    with executors.executor_from(args) as executor:
        result = tb.validate(model, args.times, executor=executor, **_keywords(args))
    return _finish(result, "validation", args.out)


def _keywords(args: argparse.Namespace) -> dict[str, Any]:
    return options.sampler_keywords(args) | {"prob": args.prob, "kind": args.kind, "out": args.out}


def _finish(result: "Recovery | Validation", stem: str, out: str | None) -> int:
    from tcellbayes._files.writing import write_table
    from tcellbayes._posterior.posterior import for_export

    print(result)
    if out is not None:
        summary = write_table(for_export(result.summary()), Path(out) / f"{stem}.csv")
        for suffix, table in {"values": result.table, "fits": result.fits}.items():
            write_table(for_export(table), Path(out) / f"{stem}_{suffix}.csv")
        if not result.table.empty:
            save_plot(result.plot(), Path(out) / f"{stem}.png")
        log.info(f"Wrote {summary.name}, the details and a folder for each fit to {out}.")
    return int(result.fits["error"].notna().any())


def _harvests(text: str) -> list[float] | str:
    return text if text == "interior" else options.hours(text)
