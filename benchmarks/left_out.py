"""How well `timed` predicts an interior harvest of a real series that it has not seen."""

import numpy as np
import pandas as pd
from common import SERIES, parser, show, workers

import tcellbayes as tb

if __name__ == "__main__":
    arguments = parser(__doc__, many=True)
    arguments.add_argument("--out", help="a folder that keeps the fits, so that a second run resumes")
    args = arguments.parse_args()
    rows = {}
    with workers() as pool:
        for source, condition in SERIES[:5]:
            data = tb.read(args.data / source / "tidy.csv", condition=condition)
            model, out = tb.Model(data, "timed"), args.out and f"{args.out}/{source}-{condition}"
            study = tb.validate(
                model, "interior", prob=0.9, seed=1, out=out, executor=pool, progress=False, **args.quick
            )
            scores, values = study.summary(), study.table
            overshoot = np.abs(values["observed"] - values["observed"].clip(values["lower"], values["upper"]))
            rows[f"{source}, {condition}"] = {
                "error": scores["misplaced"].mean(skipna=False),
                "interval_score": (values["upper"] - values["lower"] + 20 * overshoot).mean(),
                "held": values["covered"].sum(),
                "values": len(values),
            }
            show(f"{source}, {condition}", scores[["misplaced", "coverage", "converged"]])
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.loc["all"] = {**table.sum(), **table[["error", "interval_score"]].mean(skipna=False)}
    show("Left-out interior harvests", table.assign(coverage_90=table["held"] / table["values"]))
