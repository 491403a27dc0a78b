"""The command `peaks`."""

import argparse
from dataclasses import replace
from typing import Any

import tcellbayes as tb
from tcellbayes._cli import options
from tcellbayes._errors import InputError, log
from tcellbayes._files.options import CHOICES

_FLAGS: dict[str, tuple[Any, str, str]] = {
    "samples": (str, "SHEET", "a table of file, condition, time_h, replicate; optionally compartment and control"),
    "pattern": (str, "PATTERN", "how file names are built, such as '{condition}_{time}h_{replicate}*'"),
    "undivided": (float, "BRIGHTNESS", "about where generation 0 is at the first harvest, if no control shows it"),
    "beads_added": (float, "N", "beads added to each sample; --bead-gate or the column beads has those acquired"),
    "source": (str, "NAME", "the compartment in which the labelled cells start (default: draining)"),
    "time_unit": (str, f"{{{','.join(CHOICES['time_unit'])}}}", "the unit of times that are bare numbers"),
    "decades": (float, "D", "the decades that channel numbers from 0 to 1023 span; 0 if they are linear"),
}


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "peaks",
        help="count generations in a cytometer's events; write counts.csv and peaks.html",
        description="Fit the dye's peaks in the events of one experiment, all files together.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="FCS files, CSV exports of events, or folders of them")
    parser.add_argument("--channel", required=True, metavar="NAME", help="the dye's channel: its short name or stain")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    for name, (kind, metavar, text) in _FLAGS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    parser.add_argument("--gate", action="append", metavar="BOUND", help="such as 'FSC-A > 1e6'; may be repeated")
    parser.add_argument("--singlets", action="store_true", help="keep single cells, by scatter area against height")
    parser.add_argument("--bead-gate", action="append", metavar="BOUND", help="counts the beads; may be repeated")
    parser.add_argument("--keep-unlabelled", action="store_true", help="count dim events behind empty generations")
    parser.add_argument("--no-compensate", action="store_true", help="do not apply a stored spill-over matrix")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier counts.csv in that folder")
    parser.set_defaults(run=_peaks)


def _peaks(args: argparse.Namespace) -> None:
    from tcellbayes._api.peaks import Uncounted
    from tcellbayes._files.writing import prepare_folder, refuse_to_replace, write_table

    folder = prepare_folder(args.out)
    refuse_to_replace(folder / "counts.csv", args.overwrite)
    keywords = {name: getattr(args, name) for name in (*_FLAGS, "singlets", "keep_unlabelled")}
    keywords |= {"gates": args.gate, "bead_gates": args.bead_gate, "compensate": not args.no_compensate}
    try:
        peaks = tb.peaks(options.expand(args.files), args.channel, **keywords)
    except Uncounted as refusal:
        page = refusal.report(folder / "peaks.html")
        stale = " The counts.csv beside it is from an earlier run." * (folder / "counts.csv").exists()
        raise InputError(f"{refusal}\nSee the events in {page}.{stale}") from None
    counts = write_table(peaks.to_frame(), folder / "counts.csv")
    page = peaks.report(folder / "peaks.html")
    print(replace(peaks.data, notes=tuple(peaks._findings.plain_notes)))  # the warnings have been logged
    log.info(f"Wrote {counts} and {page}. Look at the peaks on that page before you use the counts.")
