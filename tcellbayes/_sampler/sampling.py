"""From a density to draws: find the modes, learn a preconditioner from pilot runs, then draw until it converges."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from tcellbayes._density.density import Density
from tcellbayes._density.libraries import versions
from tcellbayes._errors import log
from tcellbayes._posterior.diagnostics import MAX_DIVERGENT, MAX_R_HAT, MIN_ESS, Convergence, convergence
from tcellbayes._sampler.chains import Chains, Draws
from tcellbayes._sampler.nuts import Stage
from tcellbayes._sampler.optima import Optimum
from tcellbayes._sampler.options import DEFAULT_DRAWS, SamplerOptions

Monitored = Callable[[np.ndarray], xr.DataArray]  # from points to the draws whose convergence is checked
RIVAL_MASS = 0.05  # a mode with this fraction of the best one's mass gets a chain, and a mention
MOST_DRAWS = 20_000  # made by each chain, if the user left their number open
_MOST_KEPT = 2000  # and kept; chains that need more move so slowly that thinning loses next to nothing
_BOLD, _GENTLEST = 0.87, 0.995  # target acceptance rates
_FEW = 0.002  # the share of divergences at which the step size aims
_HOPELESS = 1.2  # an R-hat that further draws will not mend
_LEAST_TUNING, _RETUNING = 10, 60  # iterations
_PILOT_PATH = 1.6  # standard deviations. A pilot's paths end about there: a U-turn takes twice as long, for little gain


def draw(
    density: Density,
    optima: list[Optimum],
    monitored: Monitored,
    options: SamplerOptions,
    rng: np.random.Generator,
    cores: int,
    progress: bool,
) -> tuple[Draws, dict[str, Any]]:
    """The draws, and a record of what was run."""
    modes = [optimum for optimum in optima if optimum.log_mass > optima[0].log_mass + np.log(RIVAL_MASS)]
    chains = Chains(density, modes, options, rng, cores, progress)
    draws, stage = _until_settled(chains, monitored, options)
    return draws, asdict(options) | {
        "final_target_accept": stage.target_accept,
        "thinning": stage.stride,
        "interrupted": draws.interrupted,
        "reweighted": False,
        "discarded": max(0, chains.iterations - draws.points.shape[1] * stage.stride),
        "bfmi": np.resize(chains.bfmi, len(draws.points)).tolist(),
        "deepest_share": float(np.mean(draws.statistics["n_steps"] >= 2**stage.max_depth - 1)),
        "rival_modes": [float(np.exp(mode.log_mass - modes[0].log_mass)) for mode in modes[1:]],
        "changes": list(density.changes),
        "versions": versions(),
    }


def _warm_up(chains: Chains, options: SamplerOptions) -> Stage:
    """The warm-up is spent, in sixteenths: 1 + 3 on a first pilot, 2 + 8 on a second, and 2 on tuning the real run.

    One too short for pilots goes wholly on that tuning, of which NUTS needs at least one iteration.
    """
    part, accept, depth = options.tune // 16, _BOLD, 4
    pilots = ((part, 3 * part, False), (2 * part, 8 * part, True)) if part >= _LEAST_TUNING else ()
    for tune, draws, last in pilots:
        pilot = chains.run(Stage(tune, draws, accept, depth), "Warming up")
        if pilot is None or pilot.interrupted:
            raise KeyboardInterrupt
        chains.learn(pilot.points)
        divergent = pilot.statistics["diverging"].mean()  # fewer will in the next run, above all after the first
        accept = _gentler(accept, divergent / 1.5 if last else min(divergent / 8, 2 * _FEW))
        depth = int(np.clip(np.ceil(np.log2(1 + _PILOT_PATH / np.median(pilot.statistics["step_size"]))), 3, 6))
    tune = max(1, options.tune - 14 * part * bool(pilots))
    return Stage(tune, options.draws or DEFAULT_DRAWS, options.target_accept or accept, max_depth=8)


def _gentler(accept: float, divergent: float) -> float:
    """The acceptance rate at which few draws should diverge, if that share did at this one."""
    kept = np.clip((_FEW / max(divergent, _FEW)) ** 0.7, 0.15, 1)
    return max(accept, min(round(float(1 - (1 - accept) * kept), 4), _GENTLEST))


def _until_settled(chains: Chains, monitored: Monitored, options: SamplerOptions) -> tuple[Draws, Stage]:
    """Warm up and draw. If their number was left open, go on until the checks are met."""
    stage, boldest = _warm_up(chains, options), options.target_accept or _BOLD
    open_ended = options.draws is None and options.chains > 1
    draws = chains.run(stage, "Sampling")
    if draws is None:
        raise KeyboardInterrupt
    made = stage.draws
    while open_ended and not draws.interrupted and made < MOST_DRAWS:
        found = convergence(monitored(draws.points), draws.statistics["diverging"])
        if found.passed or (found.r_hat > _HOPELESS and made > 2 * DEFAULT_DRAWS):
            break
        lately = draws.statistics["diverging"][:, -stage.draws // stage.stride :].mean()
        accept = _gentler(stage.target_accept, lately)
        if lately < _FEW / 3:  # needless caution costs most in the long runs
            accept = max(boldest, round(1 - 1.6 * (1 - accept), 4))
        too_bold = found.divergent >= MAX_DIVERGENT
        if chains.progress:
            log.info(f"Not settled yet ({found.figures}): sampling on{' with smaller steps' * bool(too_bold)}.")
        chains.learn(draws.points)
        # Chains that were still finding their way, or that diverged often, were in effect still warming up.
        afresh = found.divergent > 3 * MAX_DIVERGENT or found.r_hat > 1.05
        count = DEFAULT_DRAWS if afresh and too_bold else _more_draws(found, draws.points.shape[1]) * stage.stride
        stage = replace(
            stage,
            tune=min(stage.tune, _RETUNING),
            target_accept=accept,
            draws=min(count, max(MOST_DRAWS - made, DEFAULT_DRAWS)),
        )
        while stage.draws // stage.stride + draws.points.shape[1] * (not afresh) > _MOST_KEPT:
            stage, draws = replace(stage, stride=2 * stage.stride), draws.thinned(2)
        more = chains.run(stage, "Sampling on")
        if more is None or len(more.points) < len(draws.points) or (afresh and more.interrupted):
            return replace(draws, interrupted=True), stage
        draws, made = more if afresh else draws.followed_by(more), made + stage.draws
    return draws, stage


def _more_draws(found: Convergence, so_far: int) -> int:
    """As many as the worst diagnostic asks for, if it improves in proportion: from half to twice those so far."""
    wanting = max(
        MIN_ESS / max(min(found.ess_bulk, found.ess_tail), 1),
        (found.r_hat - 1) / (MAX_R_HAT - 1),
        found.divergent / MAX_DIVERGENT,
    )
    return int(so_far * np.clip(1.2 * wanting - 1, 0.5, 2))
