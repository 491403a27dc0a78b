"""The command `simulate`."""

import argparse
from pathlib import Path
from typing import Any

import tcellbayes as tb
from tcellbayes._cli import options
from tcellbayes._errors import log

# The terms of `_observation.terms`, which the parser must not wait to import. A test holds the two together.
_NOISE = {
    "noise_cv": "coefficient of variation of each count",
    "noise_counting": "cells per acquired event",
    "noise_background": "scatter of each gate, as a fraction of the sample",
    "noise_total": "standard deviation of the log of a whole sample's cell number",
    "noise_tube": "one over the events counted from each organ",
    "noise_recovery": "standard deviation of the log recovery of each organ",
    "noise_pace": "standard deviation of each animal's log odds of dividing",
    "noise_harvest": "coefficient of variation of each count, shared by a harvest",
    "noise_harvest_gates": "shared standard deviation of a frequency, over its square root",
    "noise_harvest_profile": "shared standard deviation of log counts, alike in neighbouring gates",
    "noise_harvest_total": "shared standard deviation of the log cell number",
    "noise_spill": "share of events that falls into the next gate",
    "noise_spill_back": "share that falls into the gate before",
    "noise_stray": "events added to each gate, as a fraction of the tube",
    "noise_family": "further scatter of families, relative to that if each did everything as one",
}


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser("simulate", help="print a simulated experiment as a tidy CSV")
    parser.add_argument(
        "parameters",
        nargs="?",
        metavar="PARAMETERS",
        help="a fit.nc, a table of names and values such as summary.csv, or TOML (default: an example)",
    )
    parser.add_argument(
        "--model", metavar="NAME_OR_TOML", help="supplies step, transit and phases (default: by the rows)"
    )
    parser.add_argument("--times", type=options.hours, default=[36, 48, 72, 96], help="hours (default: 36,48,72,96)")
    parser.add_argument("--replicates", type=int, default=5, metavar="N", help="animals at each time (default: 5)")
    parser.add_argument("--initial-cells", type=float, default=1e5, metavar="N", help="default: 100000")
    parser.add_argument("--seed", type=int, metavar="S")
    parser.add_argument("--out", metavar="FILE", help="write a CSV or xlsx file instead")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    add_noise_options(parser)
    parser.set_defaults(run=_simulate)


def add_noise_options(parser: argparse.ArgumentParser) -> None:
    noise = parser.add_argument_group("observation noise", "There is none by default.")
    for name, text in _NOISE.items():
        noise.add_argument(f"--{name.replace('_', '-')}", type=float, default=0.0, metavar="X", help=text)


def noise_keywords(args: argparse.Namespace) -> dict[str, float]:
    return {name: getattr(args, name) for name in _NOISE}


def parameters_from(path: str, settings: Any) -> Any:
    """A fit, or the `Parameters` that a table or a TOML file gives."""
    from tcellbayes._api.fit import as_fit
    from tcellbayes._model.parameter_files import read_parameters

    return as_fit(path) if Path(path).suffix.lower() == ".nc" else read_parameters(path, settings)


def _simulate(args: argparse.Namespace) -> None:
    from tcellbayes._files.writing import refuse_to_replace, write_table
    from tcellbayes._model.parameter_files import EXAMPLE
    from tcellbayes._model.settings import load_settings

    settings = None if args.model is None else load_settings(args.model)
    if args.parameters is None:
        log.info("Simulating an example of four organs at 4 h steps; give a PARAMETERS file for your own.")
    parameters = EXAMPLE if args.parameters is None else parameters_from(args.parameters, settings)
    if settings is not None and (args.parameters is None or isinstance(parameters, tb.Fit)):
        log.warning("--model is ignored: it serves a table or a TOML file of values, which may not state its clock.")
    is_table = args.parameters is not None and Path(args.parameters).suffix.lower() not in (".nc", ".toml")
    if is_table and parameters.onset is not None and (settings is None or settings.longer_steps):
        log.warning(
            f"The values are taken to be for steps of {parameters.step:g} h. If the fit had other steps, as timed "
            "has for a long series, the counts will be wrong: give its fit.nc instead."
        )
    data = tb.simulate(parameters, args.times, args.replicates, args.initial_cells, args.seed, **noise_keywords(args))
    table = data._to_complete_frame()
    if args.out is None:
        options.print_table(table)
    else:
        refuse_to_replace(Path(args.out), args.overwrite)
        write_table(table, args.out)
