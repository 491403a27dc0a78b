"""The `check` command, and the reading options that every command with a data file shares."""

import argparse
import sys
from typing import TYPE_CHECKING

from tcellbayes._errors import log

if TYPE_CHECKING:
    from tcellbayes._experiment.experiment import Experiment


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser("check", help="say what a data file holds")
    parser.add_argument("data", metavar="DATA")
    parser.add_argument("--tidy", action="store_true")
    add_reading_options(parser)
    parser.set_defaults(run=_check)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    for name in ("condition", "source", "unit"):
        parser.add_argument(f"--{name}")


def read_from(args: argparse.Namespace, path: str) -> "Experiment":
    from tcellbayes._experiment.read import read

    data = read(path, condition=args.condition, source=args.source, unit=args.unit)
    for note in data.notes:
        log.info(note)
    return data


def _check(args: argparse.Namespace) -> None:
    from tcellbayes._files.writing import to_csv_text

    data = read_from(args, args.data)
    sys.stdout.write(to_csv_text(data.to_frame()) if args.tidy else f"{data!r}\n")
