"""How well `timed` predicts an interior harvest of a real series that it has not seen."""

import pandas as pd
from common import SERIES, parser, show

import tcellbayes as tb

if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--model", default="timed")
    arguments.add_argument("--out", help="a folder that keeps the fits, so that a second run resumes")
    args = arguments.parse_args()
    rows = {}
    for source, condition in SERIES[:5]:
        model = tb.Model(tb.read(args.data / source / "tidy.csv", condition=condition), args.model)
        out = args.out and f"{args.out}/{source}-{condition}"
        scores = tb.validate(model, "interior", prob=0.9, seed=1, out=out).summary()
        show(f"{source}, {condition}", scores)
        rows[f"{source}, {condition}"] = {
            "error": scores["misplaced"].mean(skipna=False),
            "held": (scores["coverage"] * scores["values"]).sum(),
            "values": scores["values"].sum(),
            "fits": len(scores),
            "converged": scores["converged"].sum(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.loc["all"] = {**table.sum(), "error": table["error"].mean(skipna=False)}
    show("Left-out interior harvests", table.assign(coverage_90=table["held"] / table["values"]))
