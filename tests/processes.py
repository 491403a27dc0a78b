"""Random processes with every option, for property-based tests, and a way to evaluate graphs without compiling."""

import numpy as np
import pytensor
from hypothesis import strategies as st
from pytensor.compile.mode import Mode

import tcellbayes as tb

CURVES = {"onset": (7.0, 0.3), "stop": (16.0, 0.3), "death_wave": (14.0, 0.2, 20.0)}
hours = st.sampled_from([0.0, 1.0, 4.0, 9.5, 12.0, 17.0, 24.0])


@st.composite
def processes(draw):
    p, organs, pooled = draw(st.integers(1, 4)), draw(st.integers(0, 3)), draw(st.booleans())
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    fates, step = rng.dirichlet([2, 6, 6], p + 1), draw(st.sampled_from([2.0, 3.0, 4.0]))
    return tb.Parameters(
        delta=fates[:, 1],
        gamma=fates[: p + pooled, 2],
        m=rng.uniform(0.1, 0.6, p - 1) if organs else (),
        rho=dict(zip("abc", rng.dirichlet([3] * organs) if organs else (), strict=False)),
        step=step,
        transit=step * draw(st.integers(1, 4)),
        phases=draw(st.integers(1, 3)),
        pooled_last_gate=pooled,
        **{name: curve for name, curve in CURVES.items() if draw(st.booleans())},
    )


def interpreted(inputs, outputs):
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        return pytensor.function(inputs, outputs, mode=Mode("py", "fast_compile"), on_unused_input="ignore")
