"""How often does `compare` find a drug's effect, and how often a difference that is not there?

Each simulated plate has other cells and strengths. A delays the first division and lengthens the cycle; B shortens
life. Its untreated culture is grown again several times, with errors of its own, and all those pairs are compared.
"""

from dataclasses import replace
from itertools import combinations

import pandas as pd
from common import parser, show, workers
from simulators import plates

import tcellbayes as tb

CONTROL = "A 0 B 0"
ON_DIVISION, ON_DEATH = ["first_division_time"], ["death_time", "death_share"]
EFFECTS = {"A 50 B 0": ON_DIVISION, "A 100 B 0": ON_DIVISION, "A 0 B 3": ON_DEATH, "A 0 B 10": ON_DEATH}
UNTOUCHED = {"A 0 B 3": ["later_division_time"], "A 0 B 10": ["later_division_time"]}


def plate(seed: int, controls: int, harvests: list[float] | None, sampling: dict[str, int]) -> list[dict]:
    """A row for each pair of cultures."""
    settings = plates.varied(seed)
    settings = replace(settings, harvests=tuple(harvests or settings.harvests))
    untreated = replace(settings, a={0: {}}, b={0: {}})

    def fitted(counts: pd.DataFrame, condition: str) -> tb.Fit:
        model = tb.Model(tb.read(counts, condition=condition), "timed")
        return model.sample(seed=seed, cores=1, progress=False, **sampling)

    counts = plates.simulate(settings, seed)
    fits = {name: fitted(counts, name) for name in (CONTROL, *EFFECTS)}
    repeats = [fitted(plates.simulate(untreated, 1000 * seed + i), CONTROL) for i in range(1, controls)]
    drugs = tb.compare(fits).summary()
    rows = [judged(name, drugs.loc[name]) for name in EFFECTS]
    for pair in combinations([fits[CONTROL], *repeats], 2):
        rows.append(judged("identical", tb.compare(pair).summary().droplevel("condition")))
    return rows


def judged(name: str, table: pd.DataFrame) -> dict:
    clear, findings = table["differs"] == 1, table[table["kind"] == "finding"]
    row = {"pair": name, "any row differs": clear.any()}
    row |= {f"{kind} differs": clear[table["kind"] == kind].any() for kind in ("finding", "index", "parameter")}
    row["findings at least likely"] = (findings["evidence"] != "no evidence").mean()
    if name in EFFECTS:
        own = findings[findings.index.isin(EFFECTS[name]) & (findings["prior_driven"] == 0)]
        row["effect is clear"] = (own["evidence"] == "clear").any()
        row["at least likely"] = (own["evidence"] != "no evidence").any()
    if name in UNTOUCHED:
        row["cycle differs"] = clear[clear.index.isin(UNTOUCHED[name])].any()
    return row


if __name__ == "__main__":
    arguments = parser(__doc__, data=False, many=True)
    arguments.add_argument("--plates", type=int, default=20)
    arguments.add_argument("--controls", type=int, default=4, help="untreated cultures of each plate's cells")
    arguments.add_argument("--harvests", type=float, nargs="+", help="hours (default: eight, from 0 to 92)")
    args = arguments.parse_args()
    with workers() as pool:
        jobs = [
            pool.submit(plate, seed, args.controls, args.harvests, args.quick) for seed in range(1, args.plates + 1)
        ]
        by_pair = (
            pd.DataFrame([row for job in jobs for row in job.result()]).set_index("pair").astype(float).groupby("pair")
        )
    show("Shares of the pairs", by_pair.mean().assign(pairs=by_pair.size()).T)
