"""What a joint fit says: the levers that each term moves, whether treatments add up, and whether to trust it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from tcellbayes._contrasts import wording
from tcellbayes._contrasts.effects import from_joint_draws
from tcellbayes._contrasts.evidence import CLEAR, LIKELY, NO_EVIDENCE, contrast_table, differs, evidence
from tcellbayes._contrasts.matrices import estimable
from tcellbayes._files.sheets.cells import listing
from tcellbayes._joint.posterior import JointPosterior, ratios
from tcellbayes._joint.specification import DEPARTURE, EFFECT
from tcellbayes._posterior.adequacy import misses
from tcellbayes._posterior.marks import marks
from tcellbayes._posterior.reweighting import POWERS, flat, reweighting, total
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import Verdict, describe_changes, describe_convergence, with_and
from tcellbayes._process.levers import LEVERS
from tcellbayes._quantities.findings import findings_of
from tcellbayes._quantities.sentences import enumerated

LABELS = {name: lever.label for name, lever in LEVERS.items()}
ADDITIVITY = (
    "Treatments add up if their factors multiply, which is adding on the levers' logarithmic scale. An interaction "
    "term is the further factor that a combination shows beyond that."
)


class Results:
    def __init__(self, posterior: JointPosterior, interval: Interval) -> None:
        self.posterior, self.spec, self.interval = posterior, posterior.spec, interval
        self._ratios = ratios(self.spec, posterior.free())
        self._steps = [
            reweighting(total([posterior.idata["log_prior"].to_dataset()[EFFECT]]), power) for power in POWERS
        ]

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs.update(interval=str(self.interval), converged=bool(self.posterior.convergence.passed))
        return table

    @cached_property
    def levers(self) -> pd.DataFrame:
        spec, draws = self.spec, flat(self._ratios)
        table = contrast_table(np.ones(1), draws, list(self._ratios.indexes["parameter"]), self.interval)
        table["differs"] = differs([np.log(draws)], self.interval.prob)
        reasons = marks(self._ratios, ratios(spec, self.posterior.free("prior")), self._steps)
        levers, terms = np.repeat(spec.levers, len(spec.terms)), np.tile(spec.terms, len(spec.levers))
        blind = (levers == "lifespan") & (not spec.totals)
        for term in self._of_resting_alone():
            blind |= (terms == term) & (levers != "lifespan")
        table = table.assign(lever=levers, term=terms, evidence=evidence(table, self.interval.prob))
        table["prior_driven"] = (blind | ((reasons != "") & (table["differs"] == 0))).astype(int)
        table["compares"] = [spec.matrices.describe(term) for term in terms]
        columns = ["lever", "term", "ratio", "ratio_lower", "ratio_upper", "differs", "prior_driven", "evidence"]
        return self.labelled(table[[*columns, "prob_higher", "prob_lower", "compares"]].reset_index(drop=True))

    def _of_resting_alone(self) -> list[str]:
        """The terms that no condition with dividing cells can tell."""
        dividing = self.spec.matrices.columns[[not member.resting for member in self.spec.members.values()]]
        return [term for term, known in zip(self.spec.terms, estimable(dividing)[1:], strict=True) if not known]

    @cached_property
    def effects(self) -> pd.DataFrame:
        end = min(
            float(member.samples.harvests[-1])
            for member in self.spec.members.values()
            if len(member.samples.harvests) >= self._usual_harvests
        )
        findings = {name: findings_of(member, end) for name, member in self.posterior.members.items()}
        return self.labelled(from_joint_draws(findings, self.spec.matrices, self.interval))

    @property
    def _usual_harvests(self) -> float:
        return float(np.median([len(member.samples.harvests) for member in self.spec.members.values()]))

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """Each ratio with the effects' prior at half and at twice its strength."""
        table, draws = self.levers[["lever", "term", "ratio", "prior_driven"]].copy(), np.log(flat(self._ratios))
        for step in self._steps:
            moved = step.fraction * (step.weights @ draws - draws.mean(axis=0)) if step.trusted else np.nan
            table[f"ratio_{step.name}"] = table["ratio"] * np.exp(moved)
        return self.labelled(table.assign(verdict=np.where(table.pop("prior_driven"), "prior-driven", "robust")))

    def sentences(self) -> Iterator[wording.Sentence]:
        """One for each term."""
        for term, rows in self.levers.groupby("term", sort=False):
            firm, parts = rows[rows["prior_driven"] == 0], []
            for grade, adverb in ((CLEAR, ""), (LIKELY, "probably ")):
                if clauses := [_clause(row, ":" in str(term)) for _, row in firm[firm["evidence"] == grade].iterrows()]:
                    parts.append(f"It {adverb}{with_and(clauses)}.")
            if ":" in str(term) and not parts:
                parts.append("There is no evidence against their adding up.")
            if len(rest := firm[firm["evidence"] == NO_EVIDENCE]):
                most = np.maximum(rest["ratio_upper"], 1 / rest["ratio_lower"])
                limits = list(map(_limit, rest["lever"], most))
                parts.append(f"It does not change {with_and(limits, 'or')}.")
            if len(driven := rows[rows["prior_driven"] == 1]):
                parts.append(f"The data say little of: {enumerated(LABELS[x] for x in driven['lever'])}.")
            yield wording.Sentence(f"{rows['compares'].iloc[0]}.", " ".join(parts))

    def departures(self) -> list[str]:
        """Where a condition clearly does what the formula's levers cannot express."""
        spec = self.spec
        if not spec.departures:
            return []
        logs = spec.logs(self.posterior.free(), DEPARTURE)
        apart = (logs - np.median(logs, axis=2, keepdims=True)).reshape(-1, logs[0, 0].size)
        clear = np.flatnonzero(differs([apart], self.interval.prob))
        places = (divmod(i, len(spec.departures)) for i in clear)
        sizes = np.exp(np.median(apart, axis=0))[clear]
        return [
            f"{spec.names[c]} in {spec.departures[k]} ({x:.2f} times)" for (c, k), x in zip(places, sizes, strict=True)
        ]

    @cached_property
    def verdict(self) -> Verdict:
        posterior = self.posterior
        missed = {name: found for name, x in posterior.members.items() if (found := misses(x.spec, x.misfit))}
        misplaced = [member.misfit["misplaced"].mean() for member in posterior.members.values()]
        fit = f"The model fits every condition: on average {np.mean(misplaced):.1%} of the cells are in the wrong bin."
        if missed:
            first, found = next(iter(missed.items()))
            fit = f"The model MISSES {listing(missed)}. Of {first}: {found[0]} Fit such a condition alone, to see why."
        if departures := self.departures():
            fit += (
                f" The formula's levers do not express all that differs: {'; '.join(departures)}. The intervals allow "
                "for that. If a lever is named, the formula may lack a term, such as an interaction."
            )
        driven = self.levers.loc[self.levers["prior_driven"] == 1, "lever"].unique()
        determined = (
            f"The prior decides some effects on: {', '.join(driven)}."
            if len(driven)
            else "The data determine every effect."
        )
        sampling = describe_convergence(posterior.convergence, posterior.run, posterior.shape)
        notices = (*self.spec.notices, *describe_changes(posterior.run))
        return Verdict(bool(posterior.convergence.passed), not missed, sampling, fit, determined, notices)

    def combinations(self) -> dict[str, np.ndarray]:
        """For each condition with two treatments or more, its row of the design without the interactions."""
        matrices = self.spec.matrices
        changed = np.sum([matrices.table[name] != matrices.reference(name) for name in matrices.formula.covariates], 0)
        single = np.array([":" not in term for term in matrices.terms])
        return {
            name: row * single for name, row, n in zip(self.spec.names, matrices.columns, changed, strict=True) if n > 1
        }


def _clause(row: pd.Series, interaction: bool) -> str:
    lever, further = LEVERS[row["lever"]], "further " * interaction
    ratio, lower, upper = (f"{row[name]:#.3g}".rstrip(".") for name in ("ratio", "ratio_lower", "ratio_upper"))
    if row["ratio"] < 1:
        return f"{lever.below} by a {further}factor of {ratio} ({lower} to {upper})"
    return f"{lever.above} {'a ' * interaction}{further}{ratio}-fold ({lower} to {upper})"


def _limit(lever: str, factor: float) -> str:
    return f"{LABELS[lever].lower()} " + (f"by more than {factor - 1:.0%}" if factor < 2 else f"over {factor:.1f}-fold")
