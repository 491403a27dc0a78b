"""Does a culture differ from itself? `timed` is fitted to a real series' odd and even harvests, which are compared."""

from common import kept_rows, parser, show
from cultures import series

import tcellbayes as tb


def split(data: tb.Experiment, sampling: dict[str, int]) -> dict[str, float]:
    """Time zero is in both halves."""
    table, later, fits = data.to_frame(events=True), [time for time in data.times if time > 0], {}
    for name, times in (("odd", later[::2]), ("even", later[1::2])):
        half = tb.read(table[table["time_h"].isin([0, *times])], unit=data.unit)
        fits[name] = tb.Model(half, "timed").sample(seed=1, cores=1, progress=False, **sampling)
    rows = tb.compare(fits).summary()
    excluded = (rows["difference_lower"] > 0) | (rows["difference_upper"] < 0)
    return {"excluding_zero": excluded.sum(), "intervals": len(rows), "differs": int(rows["differs"].any())}


if __name__ == "__main__":
    arguments = parser(__doc__, many=True, kept=True)
    arguments.add_argument("--held-back", action="store_true", help="only the series that timed was not tuned on")
    args = arguments.parse_args()
    groups = ("real, held back", "real, tuned on")[: 2 - args.held_back]
    real = {name: x for name, x in series(args.data).items() if x[0] in groups}
    table = kept_rows(split, {name: (data, args.quick) for name, (_, data) in real.items()}, args)
    table = table.assign(series=1).groupby(lambda name: real[name][0]).sum()
    show("95% intervals of the differences", table.assign(share=table["excluding_zero"] / table["intervals"]))
