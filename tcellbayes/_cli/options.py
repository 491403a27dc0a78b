"""Flags and output that several commands share. Each flag has the name of its Python keyword."""

import argparse
import errno
import glob
import os
import re
import stat
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from tcellbayes._errors import InputError, log

if TYPE_CHECKING:
    import pandas as pd

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
_SAMPLER_FLAGS: dict[str, tuple[Any, str, str]] = {
    "seed": (int, "S", "repeat a run exactly (default: one is chosen and recorded)"),
    "chains": (int, "N", "default: 4"),
    "draws": (int, "N", "per chain (default: 500, and more until converged)"),
    "tune": (int, "N", "warm-up iterations per chain (default: 800)"),
    "target_accept": (float, "P", "higher takes smaller steps (default: from the warm-up)"),
    "starts": (int, "N", "optimiser runs that look for the modes (default: 12)"),
    "sampler": (str, "{nutpie,pymc}", "default: nutpie"),
}


class Once(argparse.Action):
    """For a flag that picks one of several things, of which argparse would keep the last in silence."""

    def __call__(self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, flag: Any = None) -> None:
        if getattr(args, self.dest) not in (None, value):
            remedy = ", or fit them all with `tcellbayes batch`" * (self.dest == "condition")
            parser.error(
                f"{flag} is given as both {getattr(args, self.dest)!r} and {value!r}, but this command takes one. "
                f"Run it once for each{remedy}."
            )
        setattr(args, self.dest, value)


def add_condition_option(group: "argparse._ActionsContainer", *, several: bool) -> None:
    """``--condition``. With `several`, the names are in the list ``args.conditions``, and reading keeps them all."""
    if several:
        text = "take this condition; may be repeated (default: all)"
        group.add_argument("--condition", dest="conditions", action="append", default=[], metavar="NAME", help=text)
        group.set_defaults(condition=None)
    else:
        group.add_argument("--condition", action=Once, metavar="NAME", help="keep this condition only")


def add_model_options(
    parser: argparse.ArgumentParser, default: str | None = "network", by_default: str = "network"
) -> None:
    group = parser.add_argument_group("the model")
    group.add_argument(
        "--model",
        default=default,
        metavar="NAME_OR_TOML",
        help=f"network, timed, in_vivo, paper, or your file (default: {by_default})",
    )
    group.add_argument(
        "--initial-cells",
        type=_number_or_word,
        metavar="N",
        help="cells at time zero, or 'estimate' (default: read from time zero if measured, else estimated)",
    )


def add_sampler_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sampling")
    for name, (kind, metavar, text) in _SAMPLER_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)


def sampler_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The sampling flags that were given."""
    return {name: getattr(args, name) for name in _SAMPLER_FLAGS if getattr(args, name) is not None}


def add_interval_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("intervals")
    group.add_argument("--prob", type=_probability, default=0.95, help="the probability inside (default: 0.95)")
    group.add_argument(
        "--kind", choices=("eti", "hdi"), default="eti", help="equal-tailed (default) or highest-density"
    )


def hours(text: str) -> list[float]:
    """The type of ``--times``."""
    try:
        return [float(time) for time in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of hours, such as 48,72") from None


def expand(names: Iterable[str]) -> list[str]:
    """File arguments with ``*`` and ``?`` filled in, which the shells of Windows leave to the program."""
    return [match for name in names for match in _matches(name)]


def print_table(table: "pd.DataFrame") -> None:
    """As UTF-8 CSV on standard output."""
    from tcellbayes._files.writing import for_excel, to_csv_text

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    text = to_csv_text(table)
    try:
        print(for_excel(text) if _output_starts_a_file() else text, end="", flush=True)
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows reports a closed pipe
            raise BrokenPipeError from error
        raise


def announce(folder: str | Path, *written: Path) -> None:
    """Name the files by the paths that their writers returned, which are not always those asked for."""
    *others, last = (path.name for path in written)
    log.info(f"Wrote {', '.join(others) + ' and ' if others else ''}{last} to {folder}.")


def _output_starts_a_file() -> bool:
    try:
        status = os.fstat(sys.stdout.fileno())
    except OSError:
        return False
    return stat.S_ISREG(status.st_mode) and status.st_size == 0


def _matches(name: str) -> list[str]:
    if os.path.lexists(name) or not re.search(r"[*?]", name):
        return [name]
    pattern = os.path.expanduser(name).replace("[", "[[]")  # noqa: PTH111  brackets are common in folders' names
    found = glob.glob(pattern)  # noqa: PTH207  Path.glob takes no absolute pattern
    found = [match for match in found if not Path(match).name.startswith("~$")]  # Excel's mark on an open workbook
    if not found:
        raise InputError(f"No file matches {name}. Check the pattern, and that you are in the right folder.")
    return sorted(found, key=_natural_order)


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Puts day2 before day10."""
    parts = re.split(r"(\d+)", name.casefold().replace(os.sep, "/"))
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], name


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _probability(text: str) -> float:
    value = _number_or_word(text)
    if isinstance(value, str) or not 0 < value < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a probability between 0 and 1, such as 0.95")
    return value
