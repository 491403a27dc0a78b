"""How the commands that run a study hand over its result."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from tcellbayes._cli import options
from tcellbayes._errors import InputError, log

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tcellbayes._api.comparison import Comparison
    from tcellbayes._api.effects import Effects
    from tcellbayes._api.fit import Fit
    from tcellbayes._api.sensitivity import Sensitivity


def add_figures_option(parser: argparse.ArgumentParser) -> None:
    """``--figures``, for a command that writes pages. Call it once the command's ``run`` is set."""
    run = parser.get_default("run")

    def run_and_save(args: argparse.Namespace) -> int | None:
        if args.figures is None:
            return run(args)
        from tcellbayes._report.pages.figure_files import saving_figures

        if args.out is None and parser.prog.split()[-1] != "report":
            raise InputError("--figures needs a folder to write to. Add --out DIR.")
        with saving_figures(args.figures):
            return run(args)

    parser.add_argument("--figures", choices=("pdf", "svg"), help="also save each figure of the page as a file")
    parser.set_defaults(run=run_and_save)


def add_parameters_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--parameters", action="store_true", help="print the parameters after the findings")


def save_plot(figure: "Figure", path: Path) -> Path:
    from tcellbayes._files.writing import write_file

    return write_file(path, lambda draft: figure.savefig(draft, dpi=200))


def print_fit(fit: "Fit", args: argparse.Namespace) -> None:
    """The findings and the verdict, and the parameters if they were asked for."""
    from tcellbayes._posterior.summary import Interval
    from tcellbayes._quantities.findings import findings_table
    from tcellbayes._quantities.sentences import as_text
    from tcellbayes._sensitivity.verdict import describe_parameters

    print(as_text(findings_table(fit._posterior, Interval(args.prob, args.kind))), fit.verdict, sep="\n\n")
    if args.parameters:
        summary = fit.summary(args.prob, args.kind)
        shown = summary[["mean", "sd", "lower", "upper", "ess_bulk", "r_hat", "prior_driven"]]
        formats = {"ess_bulk": "{:.0f}".format, "r_hat": "{:.3f}".format, "prior_driven": ("", "yes").__getitem__}
        print(f"\n{shown.to_string(float_format='{:.3g}'.format, formatters=formats, na_rep='', index_names=True)}")
        print(describe_parameters(summary))


def show_result(result: "Sensitivity | Comparison | Effects", stem: str, folder: Path | None) -> None:
    """The findings on standard error, the table on standard output, and the table, plot and page in `folder`."""
    from tcellbayes._files.writing import write_table
    from tcellbayes._posterior.posterior import for_export

    table = for_export(result.summary())
    if folder is not None:
        options.announce(
            folder,
            write_table(table, folder / f"{stem}.csv"),
            save_plot(result.plot(), folder / f"{stem}.png"),
            result.report(folder / f"{stem}.html"),
        )
    log.info(result)
    options.print_table(table)
