"""The command `sensitivity`."""

import argparse
from pathlib import Path

import tcellbayes as tb
from tcellbayes._cli import executors, options
from tcellbayes._cli.results import add_figures_option, show_result
from tcellbayes._errors import log


def add_commands(commands: options.Commands) -> None:
    parser = commands.add_parser("sensitivity", help="print which of a fit's results depend on the priors, as CSV")
    parser.add_argument("fit", metavar="FIT.nc")
    parser.add_argument("--against", metavar="FIT.nc", help="ask whether the differences from this fit survive")
    parser.add_argument(
        "--refits",
        nargs="?",
        const=True,
        metavar="NAMES_OR_TOML",
        help="also refit under flat,wider,tighter,shifted (the default), some of them, or your file's priors",
    )
    parser.add_argument("--family", help="change only the priors on fates, m, rho, timing, noise or initial_cells")
    parser.add_argument("--out", metavar="DIR", help="write the tables, plot and page here; a rerun resumes the refits")
    options.add_interval_options(parser)
    options.add_sampler_options(parser)
    executors.add_executor_options(parser)
    parser.set_defaults(run=_sensitivity)
    add_figures_option(parser)


def _sensitivity(args: argparse.Namespace) -> int:
    from tcellbayes._api.fit import Fit, as_fit
    from tcellbayes._files.writing import prepare_folder, write_table
    from tcellbayes._posterior.posterior import for_export

    fit = as_fit(args.fit) if args.against is None else tb.compare(args.against, args.fit)
    refits = args.refits
    folder = None if args.out is None else prepare_folder(args.out)
    if isinstance(refits, str) and "," in refits and not Path(refits).exists():
        refits = [name.strip() for name in refits.split(",")]
    keywords = options.sampler_keywords(args) | {"family": args.family, "prob": args.prob, "kind": args.kind}
    with executors.executor_from(args) as executor:
        study = tb.sensitivity(fit, refits, out=folder and folder / "refits", executor=executor, **keywords)
    show_result(study, "sensitivity", folder)
    if folder is not None:
        write_table(for_export(study.table), folder / "sensitivity_values.csv")
        if refits and isinstance(fit, Fit):
            log.info(f"Wrote {fit.report(folder / 'report.html', args.prob, args.kind, sensitivity=study)}.")
    studies = [study._study] if isinstance(fit, Fit) else study._contrasts.studies.values()
    return int(any(one.failed for one in studies))
