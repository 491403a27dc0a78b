"""The whole `fit` command against an earlier release, in turns, each with its own defaults.

That is a checkout, such as one of commit 84a79b3, whose dependencies this environment also meets.
"""

import tempfile
from pathlib import Path

import pandas as pd
from common import SERIES, four_organs, parser, show, timed_fit

import tcellbayes as tb


def cases(data: Path, scratch: Path) -> dict[str, tuple[object, ...]]:
    tb.export(four_organs().to_frame(), simulated := scratch / "four-organs.csv")
    found: dict[str, tuple[object, ...]] = {"network": (data / "simulated" / "network.csv", "--initial-cells", 1e5)}
    found |= {f"{x}, {name}": (data / x / "tidy.csv", "--condition", name, "--model", "timed") for x, name in SERIES}
    for name in ("in step", "inhibited", "resting"):
        found[name] = (data / "simulated" / "cultures.csv", "--condition", name, "--model", "timed")
    return found | {
        f"four organs, {x}": (simulated, "--model", x, "--initial-cells", 1e5) for x in ("timed", "in_vivo")
    }


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--earlier", type=Path, help="its checkout; without it, only this release is timed")
    arguments.add_argument("--only", nargs="+", default=[""], help="the cases whose names hold one of these words")
    arguments.add_argument("--cold", action="store_true", help="with empty caches, as after installing")
    arguments.add_argument("--limit", type=float, default=3600, help="seconds after which a run is stopped")
    args = arguments.parse_args()
    releases = {"now": Path(tb.__file__).parents[1]} | ({"earlier": args.earlier} if args.earlier else {})
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        chosen = {
            k: x for k, x in cases(args.data.resolve(), Path(scratch)).items() if any(word in k for word in args.only)
        }
        for name, case in chosen.items():
            for release, checkout in releases.items():
                caches = {"NUMBA_CACHE_DIR": f"{scratch}/{release}", "PYTENSOR_FLAGS": f"base_compiledir={scratch}"}
                rows[name, release] = timed_fit(
                    checkout, args.limit, *case, "--seed", 1, **(caches if args.cold else {})
                )
                print(name, release, rows[name, release], flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["case", "release"])
    show("Whole command", table)
    if args.earlier:
        seconds = table["processor_seconds"].unstack()
        show("Times faster, in processor time", seconds["earlier"] / seconds["now"])
