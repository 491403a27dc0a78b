"""The whole `fit` command against an earlier release, each with its own defaults.

That is a checkout, such as one of commit 84a79b3, whose dependencies this environment also meets.
"""

import tempfile
from pathlib import Path
from typing import Any

from common import SERIES, WORKBOOKS, four_organs, kept_rows, parser, show, timed_fit
from cultures import series

import tcellbayes as tb


def cases(data: Path, scratch: Path) -> dict[str, tuple[object, ...]]:
    groups = {name: group for name, (group, _) in series(data).items()}
    tb.export(four_organs().to_frame(), simulated := scratch / "four-organs.csv")
    found: dict[str, tuple[object, ...]] = {"network": (data / "simulated" / "network.csv", "--initial-cells", 1e5)}
    found |= {f"{x}, {name}": (data / x / "tidy.csv", "--condition", name, "--model", "timed") for x, name in SERIES}
    for name in ("in step", "inhibited", "resting"):
        found[name] = (data / "simulated" / "cultures.csv", "--condition", name, "--model", "timed")
    for workbook in WORKBOOKS:  # some that this release was not tuned on
        names = tb.read(file := data / "ruhle2023" / workbook).conditions
        held_back = [name for name in (f"{file.stem}, {x}" for x in names) if "held back" in groups[name]]
        found |= {x: (file, "--condition", x.split(", ", 1)[1], "--model", "timed") for x in held_back[::3]}
    for name in tb.read(zoo := data / "simulated" / "zoo.csv").conditions[1::4]:
        found[name] = (zoo, "--condition", name, "--model", "timed")
    return found | {
        f"four organs, {x}": (simulated, "--model", x, "--initial-cells", 1e5) for x in ("timed", "in_vivo")
    }


def measure(checkout: Path, case: tuple[object, ...], limit: int, cold: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        return timed_fit(checkout, limit, *case, "--seed", 1, **(caches if cold else {}))


if __name__ == "__main__":
    arguments = parser(__doc__, kept=True)
    arguments.add_argument("--earlier", type=Path, help="its checkout; without it, only this release is timed")
    arguments.add_argument("--only", nargs="+", default=[""], help="the runs whose names hold one of these words")
    arguments.add_argument("--cold", action="store_true", help="with empty caches, as after installing")
    arguments.add_argument("--limit", type=int, default=3600, help="processor seconds after which a run is stopped")
    arguments.set_defaults(workers=1)
    args = arguments.parse_args()
    releases = {"now": Path(tb.__file__).parents[1]} | ({"earlier": args.earlier} if args.earlier else {})
    with tempfile.TemporaryDirectory() as scratch:
        jobs = {
            f"{name}: {release}": (checkout, case, args.limit, args.cold)
            for name, case in cases(args.data.resolve(), Path(scratch)).items()
            for release, checkout in releases.items()
            if any(word in f"{name}: {release}" for word in args.only)
        }
        table = kept_rows(measure, jobs, args)
    show("Whole command", table)
    seconds = table["processor_seconds"].set_axis(table.index.str.split(": ", expand=True)).unstack()
    if len(seconds.columns) == 2:
        show("Times faster, in processor time", seconds["earlier"] / seconds["now"])
