"""The report on one fit: which sections it has, and what they say."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from tcellbayes._posterior.diagnostics import MAX_DIVERGENT, MAX_R_HAT, MIN_ESS
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import LITTLE_NARROWING, LITTLE_SHIFT, Interval
from tcellbayes._quantities.indices import NOTATION
from tcellbayes._quantities.meanings import words_for
from tcellbayes._quantities.predictive import compartment_bins
from tcellbayes._report.pages import display_tables, sensitivity
from tcellbayes._report.pages.methods import methods
from tcellbayes._report.pages.page import Picture, Section, Table, Text, page_path, write_page
from tcellbayes._report.plots import animals, diagram
from tcellbayes._report.plots import data as data_plots
from tcellbayes._report.plots import estimates as estimate_plots
from tcellbayes._report.plots.svg import uncollected
from tcellbayes._report.tables import Tables
from tcellbayes._sensitivity.sensitivity import MOVES_IN_REFIT
from tcellbayes._sensitivity.verdict import describe_parameters

_MOST_ROWS = 6  # of panels in one figure on a printed page
_KEY = "Points are samples, and blue is the model. Each panel has its own scale."


@uncollected()
def write_report(posterior: Posterior, path: str | os.PathLike[str], interval: Interval, study: Any) -> Path:
    path, data, study = page_path(path), posterior.spec.data, sensitivity.study_of(posterior, study, interval)
    tables = Tables(posterior, interval, study.verdicts.index[study.verdicts["reason"] == MOVES_IN_REFIT])
    folded = [
        Section("What the findings mean", display_tables.meanings(tables)),
        _data(tables),
        *([_animals(tables)] if tables.spec.network.organs else []),
        Section("Errors, and how the data were used", display_tables.small_print(posterior)),
        _indices(tables),
        sensitivity.section(study),
        _parameters(tables),
        _derived(tables),
        _diagnostics(tables),
        _settings(tables),
        Section("Methods", [methods(posterior, interval)]),
    ]
    sections = [
        Section("Findings", display_tables.findings(tables), half=True),
        Section("The fit", [Picture(data_plots.fitted(tables), _KEY, "fitted")], half=True),
        Section("Verdict", display_tables.verdict(tables)),
        *(replace(section, folded=True) for section in folded),
    ]
    title = f"T cell kinetics: {', '.join([data._name, *data.conditions])}"
    subtitle = (
        f"{display_tables.run_line(posterior)}. Estimates are posterior medians with {interval} credible intervals."
    )
    return write_page(path, title, sections, subtitle=subtitle, converged=tables.converged)


def _names(tables: Tables) -> Text:
    names = "gamma (γ) is division, delta (δ) staying and alpha (α) death; brackets hold the generations."
    names += " m is migration, and rho (ρ) each organ's share of it." * bool(tables.spec.network.organs)
    names += " The last generation includes all later ones." * tables.spec.network.pooled_last_gate
    return Text(names, "Names.")


def _data(tables: Tables) -> Section:
    spec, names = tables.spec, list(compartment_bins(tables.spec))
    together = len(names) <= data_plots.MOST_COLUMNS and len(spec.samples.harvests) <= _MOST_ROWS
    profiles = [data_plots.predictive(tables)] if together else [data_plots.predictive(tables, name) for name in names]
    if spec.totals:
        totals = "The band is for the expected number. Single samples scatter around it, within the orange bars."
    else:
        totals = "Cell numbers were not fitted. Frequencies leave overall death open, so the prior sets these curves."
    return Section(
        "Data and predictions",
        [
            *(
                Picture(fig, "Each point is one replicate; each panel has its own scale.", "predictive")
                for fig in profiles
            ),
            Picture(data_plots.totals(tables), totals, "totals"),
            Picture(
                data_plots.residuals(tables),
                "Each frequency's distance from its prediction, in predictive standard deviations. About 95% should "
                "lie in the grey band, with no trend.",
            ),
            Table(
                display_tables.misfit(tables),
                "Fit at each harvest. Misplaced cells would have to change bin for the prediction to match the "
                "replicates' mean; scatter is what the replicates' variation alone would misplace.",
            ),
        ],
    )


def _animals(tables: Tables) -> Section:
    caption = "Recruited and migrated cells include their descendants."
    caption += " While antigen lasts, the source's cells all count as recruited." * tables.spec.network.naive_pool
    caption += " The times between divisions hold before any stop of division." * bool(tables.spec.network.outside)
    return Section("Where the cells are", [Picture(animals.whereabouts(tables), caption, "whereabouts")])


def _parameters(tables: Tables) -> Section:
    arrows = "An arrow's width is the organ's share of the migrants; a hollow arrow is prior-driven."
    return Section(
        "Parameters",
        [
            _names(tables),
            describe_parameters(tables.parameters),
            Picture(
                estimate_plots.parameters(tables),
                "Where the blue line is as long as the grey bar, little was learnt.",
                "parameters",
            ),
            *([Picture(diagram.network(tables), arrows, "network")] if tables.spec.network.organs else []),
            Table(display_tables.estimates(tables.spec, tables.parameters), "Parameters."),
            Text(
                "On the scale that makes a quantity's prior a standard normal, its shift is the posterior mean and its "
                "narrowing is one minus the posterior variance: 0 if nothing was learnt, 1 if it is known exactly. "
                f"It is prior-driven if it narrowed by less than {LITTLE_NARROWING:g} and shifted by less than "
                f"{LITTLE_SHIFT:g}, if it moves with the prior, or if data of this kind cannot fix it.",
                tone="small",
            ),
        ],
    )


def _derived(tables: Tables) -> Section:
    first = f"Generation 0's time to division counts from {words_for(tables.spec)['clock_start']}."
    return Section(
        "Times, half-lives and flows",
        [
            Picture(estimate_plots.derived(tables), first, "derived"),
            Table(display_tables.estimates(tables.spec, tables.derived), "Derived quantities."),
        ],
    )


def _indices(tables: Tables) -> Section:
    text = (
        f"{NOTATION} The names are FlowJo's; other programs give the same names to other ratios, so quote the formula. "
        "Death, migration and a last gate that holds several generations bias these indices, but not the findings."
    )
    if tables.spec.network.organs and not tables.spec.network.naive_pool:
        text += " The model has no undivided cells in the organs, so theirs count divided cells only."
    return Section(
        "Proliferation indices",
        [
            text,
            Picture(
                data_plots.indices(tables), "Indices of the expected counts, and of each replicate's own.", "indices"
            ),
            Table(display_tables.indices(tables), "Indices of the expected counts."),
        ],
    )


def _diagnostics(tables: Tables) -> Section:
    overlap = "Chains that have converged overlap and show no trend."
    return Section(
        "Sampler diagnostics",
        [
            f"A fit has converged if every R-hat is at most {MAX_R_HAT}, every bulk and tail effective sample size "
            f"(ESS) is at least {MIN_ESS}, and under {MAX_DIVERGENT:.1%} of the draws diverged. This one has "
            f"{tables.posterior.convergence.figures}.",
            *([] if tables.converged else [Picture(estimate_plots.trace(tables), overlap, "trace")]),
            Table(
                display_tables.chains(tables), "Chains. A BFMI below 0.3 suggests that the tails were poorly explored."
            ),
            Table(display_tables.mixing(tables), "The ten parameters with the smallest effective sample size."),
        ],
    )


def _settings(tables: Tables) -> Section:
    groups = {
        name: rows[["name", "value"]].rename(columns=str.title) for name, rows in tables.settings.groupby("group")
    }
    leads = {
        "setting": "Every setting, with priors that this model does not use; a range is [low, high, probability].",
        "sampling": "Sampling.",
        "version": "Versions that made the fit.",
    }
    groups["sampling"] = groups["sampling"].query("Name != 'bfmi'")  # the table of chains has it
    listed = {name: "; ".join(groups[name]["Name"] + " = " + groups[name]["Value"]) for name in leads}
    return Section(
        "Settings and priors",
        [
            Table(groups["model"], "The model."),
            Table(
                groups["prior"],
                "Priors. “fates” is (α, δ, γ); “division” is γ / (γ + δ); “steps” are changes in logit from one "
                "generation to the next.",
            ),
            *(Text(listed[name], lead, "small") for name, lead in leads.items()),
        ],
    )
