"""The command `assay`."""

import argparse

import tcellbayes as tb
from tcellbayes._cli import options, reading
from tcellbayes._cli.results import add_figures_option
from tcellbayes._errors import log

_FLAGS = {
    "dose": ("COLUMN", "doses such as 2.5, 10 nM or 1:4; the lowest is the control (default: compare conditions)"),
    "pair": ("COLUMN", "the donors, each of which is measured against its own control"),
    "control": ("NAME", "the condition against which the others are compared"),
    "group": ("COLUMN", "groups, each of which gets its own curve"),
}


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "assay",
        help="one harvest: division indices, suppression and IC50",
        description="Write wells.csv, summary.csv and assay.html for a table of one harvest.",
    )
    parser.add_argument("data", metavar="DATA", help="a CSV, TSV or workbook of counts or percentages per generation")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    for name, (metavar, text) in _FLAGS.items():
        parser.add_argument(f"--{name}", action=options.Once, metavar=metavar, help=text)
    parser.add_argument("--time", type=float, metavar="HOURS", help="the harvest to take, where there are several")
    parser.add_argument("--seed", type=int, metavar="S", help="repeat a run exactly")
    options.add_interval_options(parser)
    parser.set_defaults(run=_assay)
    add_figures_option(parser)
    reading.add_reading_options(parser, several_conditions=True)


def _assay(args: argparse.Namespace) -> None:
    from tcellbayes._files.writing import prepare_folder, write_table
    from tcellbayes._posterior.posterior import for_export

    keywords = {name: getattr(args, name) for name in (*_FLAGS, "time", "seed", "prob", "kind")}
    found = tb.assay(args.data, **keywords, **reading.reading_keywords(args) | {"condition": args.conditions})
    folder = prepare_folder(args.out)
    written = (  # first, since a reader such as `head` ends the run when it has seen enough
        write_table(for_export(found.wells()), folder / "wells.csv"),
        write_table(for_export(found.summary()), folder / "summary.csv"),
        found.report(folder / "assay.html"),
    )
    for note in found._analysis.findings.plain_notes:
        log.info(note)
    print(found)
    options.announce(folder, *written)
