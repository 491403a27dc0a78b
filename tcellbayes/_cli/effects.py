"""The command `effects`."""

import argparse

import tcellbayes as tb
from tcellbayes._cli import options
from tcellbayes._cli.results import add_figures_option, show_result


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser("effects", help="print how a batch's findings depend on group, dose or age, as CSV")
    parser.add_argument("batch", metavar="BATCH_DIR", help="the folder that batch wrote")
    parser.add_argument(
        "--design", required=True, metavar="FILE", help="a table with a column condition (or fit), and the covariates"
    )
    parser.add_argument("--formula", required=True, metavar="F", help='such as "genotype + log10(dose) + (1|donor)"')
    parser.add_argument("--out", metavar="DIR", help="write the table, plot and page here")
    parser.add_argument("--seed", type=int, metavar="S", help="repeat a run exactly")
    options.add_interval_options(parser)
    parser.set_defaults(run=_effects)
    add_figures_option(parser)


def _effects(args: argparse.Namespace) -> None:
    from tcellbayes._files.writing import prepare_folder

    folder = None if args.out is None else prepare_folder(args.out)
    found = tb.effects(args.batch, args.design, args.formula, prob=args.prob, kind=args.kind, seed=args.seed)
    show_result(found, "effects", folder)
