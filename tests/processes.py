"""Random processes with every option, for property-based tests, and a way to evaluate graphs without compiling."""

import numpy as np
import pytensor
from hypothesis import strategies as st
from pytensor.compile.mode import Mode

import tcellbayes as tb

CURVES = {"onset": (7.0, 0.3), "stop": (16.0, 0.3), "death_wave": (14.0, 0.2, 20.0), "egress": (10.0, 0.4)}
hours = st.sampled_from([0.0, 1.0, 4.0, 9.5, 12.0, 17.0, 24.0])


@st.composite
def processes(draw):
    p, organs, pooled = draw(st.integers(1, 4)), draw(st.integers(0, 3)), draw(st.booleans())
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    fates, step = rng.dirichlet([2, 6, 6], p + 1), draw(st.sampled_from([2.0, 3.0, 4.0]))
    leaves, varies, outside = draw(st.booleans()), draw(st.booleans()), draw(st.sampled_from([0, 1, 2]))
    if draw(st.booleans()):  # so fast that cycles may be short
        fates[1] = 0.02, 0.03, 0.95
    curves = {name: curve for name, curve in CURVES.items() if draw(st.booleans())}
    phases, shares = (
        draw(st.integers(1, 3)),
        dict(zip(["draining", *"abc"], rng.dirichlet([3] * (organs + 1)), strict=False)),
    )
    pool = {"naive_shares": shares, "recruitment": (6, 12, 0.3, 0.5)} if organs and draw(st.booleans()) else {}
    return tb.Parameters(
        delta=fates[:, 1],
        gamma=fates[: p + pooled, 2],
        m=rng.uniform(0.1, 0.6, p - 1 + leaves) if organs else (),
        rho=dict(zip("abc", rng.dirichlet([3] * organs) if organs else (), strict=False)),
        step=step,
        transit=step * (rng.uniform(2, 6) if varies else draw(st.integers(1, 4))),
        phases=phases,
        pooled_last_gate=pooled,
        short_cycles=draw(st.booleans()),
        smooth_curves=draw(st.booleans()),
        outside=(0.4, 1.7) if outside else None,
        organ_ratios={"a": (1.5, 0.6)} if outside == 2 and organs else None,
        last_gate_leaves=leaves,
        variable_transit=varies,
        destiny_odds=3 if "stop" in curves and draw(st.booleans()) else None,
        nonresponder_odds=draw(st.sampled_from([None, 0.3])),
        onset_timer=(timer := "onset" in curves and draw(st.booleans())),
        onset_lag=draw(st.sampled_from([None, 3.0])) if timer else None,
        death_timer="death_wave" in curves and draw(st.booleans()),
        plating=draw(st.sampled_from([None, (0.4, 6)])),
        cycle_spread=draw(st.sampled_from([None, 0.5])) if phases > 1 else None,
        **curves,
        **pool,
    )


def untidy(data, unit="cells", **columns):
    """Unequal animals, a missing organ, a missing bin, an exact zero and an empty organ."""
    table = data.to_frame().query("not (time_h == 20 and replicate == '4')")
    table = table.query("not (time_h == 30 and replicate == '1' and compartment == 'iliac')").reset_index(drop=True)
    table.loc[2, "count"], table.loc[9, "count"] = np.nan, 0
    table.loc[table.eval("time_h == 20 and replicate == '2' and compartment == 'iliac'"), "count"] = 0
    return tb.read(table.assign(**columns), unit=unit)


def typical(spec):
    """Values of the free variables near the middle of their priors."""
    rng = np.random.default_rng(3)
    return {prior.name: prior.draw(5, rng).mean(axis=0) for prior in spec.priors}


def interpreted(inputs, outputs):
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        return pytensor.function(inputs, outputs, mode=Mode("py", "fast_compile"), on_unused_input="ignore")
