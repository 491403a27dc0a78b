"""Honest is not vague: what the shared errors cost on data that lack them, and whether they hide a wrong model."""

from common import parser, show

import tcellbayes as tb

if __name__ == "__main__":
    folder = parser(__doc__).parse_args().data
    data, widths = tb.read(folder / "simulated" / "network.csv"), {}
    for noise in ("full", "estimated"):
        table = tb.Model(data, noise=noise, initial_cells=1e5).sample(2000, seed=1, progress=False).summary()
        widths[noise] = (table["upper"] - table["lower"])[~table.index.str.startswith("noise_")]
    ratios = widths["full"] / widths["estimated"]
    show("Width of 95% intervals, over those of independent samples", ratios.sort_values())
    show("Of those", ratios.describe())
    for source, condition in (("ruhle2023", "WT"), ("hogan2013", "OTI")):
        real = tb.read(folder / source / "tidy.csv", condition=condition)
        print(tb.Model(real, "network").sample(seed=1, progress=False).verdict.fit)
