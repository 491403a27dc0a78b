"""What the presets were in the earlier formats of model files, which keep them."""

from typing import Any

from tcellbayes._observation.terms import INDEPENDENT

FORMAT = 3
_TIMED_2: dict[str, Any] = {
    "step": 2,
    "totals": "auto",
    "phases": 3,
    "pooling": "partial",
    **dict.fromkeys(("onset", "nonresponders", "stop", "destiny", "death_wave"), True),
    **dict.fromkeys(("smooth_curves", "short_cycles", "pooled_last_gate"), True),
    "priors": {
        "first_division_hours": [4, 200],
        "division_hours": [6, 120],
        "death_half_life": [30, 2000],
        "noise_harvest_profile": [0.1, 0.8],
    },
}
_IN_VIVO_2 = _TIMED_2 | {"transit": "estimate", "outside": True, "last_gate_leaves": True, "egress": True}
_TIMED_1 = _TIMED_2 | {
    "noise": INDEPENDENT,
    **dict.fromkeys(("short_cycles", "smooth_curves", "destiny", "nonresponders"), False),
    "priors": _TIMED_2["priors"] | {"division_hours": [7, 120]},
}
# By format and preset, the settings that differ from those of `Settings()`. The preset `paper` has never changed.
EARLIER: dict[int, dict[str, dict[str, Any]]] = {
    1: {"network": {"noise": INDEPENDENT}, "timed": _TIMED_1, "in_vivo": _IN_VIVO_2},
    2: {"network": {}, "timed": _TIMED_2, "in_vivo": _IN_VIVO_2},
}
