"""The command `compare`."""

import argparse

import tcellbayes as tb
from tcellbayes._cli import options
from tcellbayes._cli.results import add_figures_option, show_result


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser("compare", help="print the differences and ratios between conditions, as CSV")
    parser.add_argument("fits", nargs="+", metavar="FIT.nc", help="two or more fits of one model")
    parser.add_argument("--reference", metavar="NAME", help="the condition to compare with (default: the first)")
    parser.add_argument("--out", metavar="DIR", help="write the table, plot and page here")
    options.add_interval_options(parser)
    parser.set_defaults(run=_compare)
    add_figures_option(parser)


def _compare(args: argparse.Namespace) -> None:
    from tcellbayes._files.writing import prepare_folder

    comparison = tb.compare(options.expand(args.fits), reference=args.reference, prob=args.prob, kind=args.kind)
    show_result(comparison, "comparison", None if args.out is None else prepare_folder(args.out))
