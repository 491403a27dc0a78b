"""The `check` command, and the reading options that every command with a data file shares."""

import argparse
import re
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from tcellbayes._cli.options import Commands, Once, add_condition_option, print_table
from tcellbayes._errors import InputError, log
from tcellbayes._files.options import CHOICES, Options
from tcellbayes._files.sheets.cells import Findings

if TYPE_CHECKING:
    from tcellbayes._experiment.experiment import Experiment

_FLAGS = {
    "source": ("NAME", "the compartment in which the labelled cells start (default: draining)"),
    "layout": (None, "how the table is arranged"),
    "sheet": ("NAME", "the worksheet, by name or by position from 1"),
    "columns": ("KIND=HEADER,...", "your own headers, such as time=Harvest,replicate=Tag,gen0=Parent"),
    "time_unit": (None, "the unit of times that are bare numbers"),
    "unit": (None, "what the values are; percent is of each compartment, share of the whole animal"),
    "gate": ("NAME", "the parent population, where generations are gated under several"),
    "pattern": ("PATTERN", "how sample names are built, such as '{time}_{compartment}_{replicate}*'"),
    "samples": ("FILE", "a sample sheet: sample names with their time, replicate, compartment or condition"),
    "decimal": (None, "the decimal mark"),
    "encoding": ("NAME", "the encoding of a text file, such as cp1251"),
    "undivided": ("NAME", "the gate of generation 0, such as Parent or 'Peak 1'; none if it was not counted"),
    "beads_added": ("N", "the counting beads added to each sample, to scale events to cells by a bead column"),
}


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser(
        "check",
        help="say what a data file holds and how it was read",
        description="Read a data file and show what was understood, with every inference that was made.",
    )
    parser.add_argument("data", metavar="DATA", help="a CSV, TSV, xlsx, xls, xlsb or ods file of counts per generation")
    parser.add_argument("--tidy", action="store_true", help="print the tidy table as CSV instead")
    add_reading_options(parser)
    parser.set_defaults(run=_check)


def add_reading_options(parser: argparse.ArgumentParser, *, several_conditions: bool = False) -> None:
    """Add a flag for each keyword of `tcellbayes.read`."""
    group = parser.add_argument_group("reading the data", "What is not given is detected.")
    add_condition_option(group, several=several_conditions)
    for name, (metavar, text) in _FLAGS.items():
        group.add_argument(
            f"--{name.replace('_', '-')}",
            action="append" if name == "columns" else Once if name in {"sheet", "gate", "samples"} else "store",
            metavar=metavar or f"{{{','.join(CHOICES[name])}}}",
            help=text,
        )


def read_from(args: argparse.Namespace, path: str) -> "Experiment":
    """Read a file as the flags say, with a notice for each inference."""
    data = _load(args, path)
    for note in data.notes:
        log.info("%s: %s", data.origin, note)
    return data


def _load(args: argparse.Namespace, path: str) -> "Experiment":
    from tcellbayes._experiment.read import load

    return load(path, Options(**reading_keywords(args)), Findings())


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The reading flags as keywords of `tcellbayes.read`."""
    given = {field.name: getattr(args, field.name) for field in fields(Options)}
    return given | {"columns": _column_map(args.columns) if args.columns else None}


def _column_map(flags: list[str]) -> dict[str, str]:
    columns = {}
    for flag in flags:
        for pair in re.split(r",(?=[^,=]*=)", flag):  # a header may itself hold a comma
            kind, equals, header = pair.partition("=")
            if not equals:
                raise InputError(f"--columns takes KIND=HEADER, such as time=Harvest, not {pair!r}.")
            columns[kind.strip()] = header.strip()
    return columns


def _check(args: argparse.Namespace) -> None:
    from tcellbayes._experiment.experiment import ONE_HARVEST

    if args.tidy:
        print_table(read_from(args, args.data)._to_complete_frame())
        return
    data = _load(args, args.data)
    print(repr(data))
    if len(data.conditions) > 1:
        print("A fit takes one condition: choose it with --condition.")
    if data._has_one_harvest:
        print(ONE_HARVEST)
