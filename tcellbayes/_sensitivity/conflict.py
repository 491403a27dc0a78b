"""Whether the data contradict a prior.

A prior that gives way leaves the posterior far in its tail. A very tight one does not give way: the estimated
noise grows instead, and the draws look innocent. So each tight prior is also loosened, to see how much better the
data can then be fitted.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from threadpoolctl import threadpool_limits

from tcellbayes._model.distributions import Prior
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.reweighting import LogDraws, flat, logarithm
from tcellbayes._posterior.summary import by_parameter, learning
from tcellbayes._quantities.derived import derive, quantities, undetermined
from tcellbayes._quantities.meanings import family
from tcellbayes._tracing.machine import Formula, Machine

FAR = 3.0  # standard deviations; as rare as this is a conflict
_TIGHT, _LOOSE = 0.4, 1.5  # standard deviations of a prior on the logit or log scale
_LEAST_NARROWING = 0.25
_DISTORTED = 2.0  # posterior standard deviations
_STATED_IN_HOURS = ("hours_to_first_division", "division_hours")
_PROBABILITIES = ("gamma", "delta", "alpha", "m", "rho")
# Where one of these is next to nothing, how small it is changes no result.
_MAY_VANISH = r"^noise_|_width$|^(?:cycle_spread|onset_lag|nonresponder_odds)$"
_ITERATIONS, _STEP = 30, 1e-4


def find_conflicts(posterior: Posterior, base: LogDraws) -> pd.DataFrame:
    """A quantity is ``contradicted`` if the data want it outside its prior, and ``distorted`` if a contradicted prior
    on something else displaces it."""
    names, prior = base.names, flat(quantities(posterior, "prior").sel(parameter=base.names))
    shift, narrowing = learning(base.values, prior).T
    # If the truth were drawn from the prior, the shift would have mean zero and a variance equal to the narrowing.
    in_tail = np.abs(shift) > FAR * np.sqrt(np.maximum(narrowing, _LEAST_NARROWING))
    in_tail &= ~_at_a_bound(base, prior, shift)
    vanishes = names.str.contains(_MAY_VANISH) & (shift < 0) & (logarithm(prior).std(axis=0) > _TIGHT)
    in_tail &= ~vanishes
    if posterior.held_back:  # a later egress then only agrees with the prior that none leave
        in_tail &= ~names.str.startswith("egress_")
    stated = names.isin(posterior.parameters().indexes["parameter"]) | names.map(family).isin(_STATED_IN_HOURS)
    net = posterior.spec.network  # what a timer replaces has no prior of its own
    stated &= ~names.isin(["gamma[0]", "delta[0]"] * net.onset_timer + ["death_wave_half_life"] * net.death_timer)
    knowable = ~names.isin(undetermined(posterior))
    # No prior was chosen for the other quantities, so they can share a conflict but not start one.
    in_tail &= stated | (knowable & (in_tail & stated).any())
    blamed, displaced = np.zeros((2, len(names)), bool)
    with threadpool_limits(1, user_api="blas"):  # the matrices are tiny
        released = list(_released(posterior, names))
    for before, after in released:
        distance = np.abs(base.standardised(logarithm(after)) - base.standardised(logarithm(before)))
        moved, outside = distance > _DISTORTED, np.abs(learning(after[None], prior)[:, 0]) > FAR
        culprits = moved & outside & knowable
        if not culprits.any():  # as when the prior at fault ties generations together: blame what moves most
            culprits = distance == distance[stated & ~names.str.startswith("noise_")].max()
        blamed |= culprits
        displaced |= moved & ~culprits
    return pd.DataFrame({"contradicted": blamed | (in_tail & ~displaced), "distorted": displaced & ~blamed}, names)


def _at_a_bound(base: LogDraws, prior: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Probabilities so near 0 or 1 that a flat prior would hardly have more mass beyond them than this one has."""
    centre = np.median(base.values, axis=0)
    beyond = (np.where(shift < 0, prior < centre, prior > centre).sum(axis=0) + 0.5) / len(prior)
    return base.names.map(family).isin(_PROBABILITIES) & (5 * beyond > np.where(shift < 0, centre, 1 - centre))


def _released(posterior: Posterior, names: pd.Index) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each tight prior that the data contradict: the best-fitting quantities with it, and with it loosened."""
    tight = [prior for prior in posterior.spec.priors if (_spread(prior) < _TIGHT).any()]
    if not tight:
        return
    surface = _Surface(posterior)
    held, height = surface.climb(surface.centre)
    for prior in tight:
        freed, greater = surface.climb(held, prior)
        dimensions = (_spread(prior) < _TIGHT).sum() * (prior.numbers.shape[-1] - 1)
        if stats.chi2.sf(2 * (greater - height), dimensions) < 2 * stats.norm.sf(FAR):
            yield surface.quantities(held)[names].to_numpy(), surface.quantities(freed)[names].to_numpy()


class _Surface:
    """The log posterior density over logits and logarithms, with every prior's peak at zero.

    Twice the height gained by loosening a true prior is then at most chi-squared.
    """

    def __init__(self, posterior: Posterior) -> None:
        self.spec = posterior.spec
        draws = [np.asarray(posterior.idata["posterior"][prior.name]) for prior in self.spec.priors]
        parts = [_logs_of(p, x.reshape(-1, *p.shape)) for p, x in zip(self.spec.priors, draws, strict=True)]
        self.shapes = [part.shape[1:] for part in parts]
        points = np.hstack([part.reshape(len(part), -1) for part in parts])
        self.owners = np.repeat([prior.name for prior in self.spec.priors], [part[0].size for part in parts])
        self.centre, self.covariance = points.mean(axis=0), np.cov(points.T) + 1e-8 * np.eye(points.shape[1])
        self.spreads = [_spread(prior) for prior in self.spec.priors]
        shapes = {prior.name: prior.shape for prior in self.spec.priors}
        self.machine = Machine(Formula(lambda **free: {"total": self.spec.log_likelihood(free, None)[None]}, shapes))

    def climb(self, start: np.ndarray, loosened: Prior | None = None) -> tuple[np.ndarray, float]:
        """The highest point found, and its height."""
        room = 0.2**2 * (self.owners == (loosened.name if loosened else ""))
        scale = np.linalg.cholesky(self.covariance + np.diag(room))
        steps = np.vstack([np.zeros(len(start)), _STEP * np.eye(len(start))])

        def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
            heights = self._heights(start + (z + steps) @ scale.T, loosened)
            if not np.isfinite(heights).all():
                return 1e12, np.zeros_like(z)
            return -heights[0], (heights[0] - heights[1:]) / _STEP

        options = {"maxfun": _ITERATIONS, "maxcor": _ITERATIONS, "gtol": 0.05}
        found = optimize.minimize(loss, steps[0], jac=True, method="L-BFGS-B", options=options)
        return start + scale @ found.x, -found.fun

    def quantities(self, point: np.ndarray) -> pd.Series:
        values = self.spec.values(self._free(point[None]))
        parameters = by_parameter(self.spec, {name: x[None] for name, x in values.items()})[:, 0, 0].to_series()
        return pd.concat([parameters, pd.Series({name: x[0] for name, x in derive(self.spec, values).items()})])

    def _free(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {
            prior.name: _values_of(prior, points[:, self.owners == prior.name].reshape(-1, *shape))
            for prior, shape in zip(self.spec.priors, self.shapes, strict=True)
        }

    def _heights(self, points: np.ndarray, loosened: Prior | None) -> np.ndarray:
        """Of one point and its near neighbours, whose likelihood follows from the gradient at the first."""
        with np.errstate(all="ignore"):
            free = self._free(points)
            heights = self.machine.forward(**{name: x[0] for name, x in free.items()})["total"].copy()
            slopes = self.machine.backward(total=1.0)
            for prior, spread in zip(self.spec.priors, self.spreads, strict=True):
                x, power = (
                    free[prior.name],
                    np.where((prior is loosened) & (spread < _TIGHT), (spread / _LOOSE) ** 2, 1),
                )
                for part in (slopes[prior.name] * (x - x[0]), power * _below_peak(prior, x)):
                    heights = heights + part.reshape(len(points), -1).sum(axis=1)
        return heights


def _spread(prior: Prior) -> np.ndarray:
    """Element by element, the standard deviation on the logit or log scale; a Dirichlet's narrowest."""
    if prior.kind in ("LogNormal", "Normal"):
        return prior.numbers[..., 1]
    others = prior.numbers.sum(axis=-1, keepdims=True) - prior.numbers
    return np.sqrt(special.polygamma(1, prior.numbers) + special.polygamma(1, others)).min(axis=-1)


def _below_peak(prior: Prior, x: np.ndarray) -> np.ndarray:
    if prior.kind in ("LogNormal", "Normal"):
        return -(((_logs_of(prior, x) - prior.numbers[..., 0]) / prior.numbers[..., 1]) ** 2) / 2
    shares = np.stack([x, 1 - x], axis=-1) if prior.kind == "Beta" else x
    peak = prior.numbers / prior.numbers.sum(axis=-1, keepdims=True)
    return (prior.numbers * np.log(shares / peak)).sum(axis=-1)


def _logs_of(prior: Prior, x: np.ndarray) -> np.ndarray:
    if prior.kind == "Dirichlet":
        return logarithm(x[..., 1:]) - logarithm(x[..., :1])
    if prior.kind == "Beta":
        return logarithm(x) - logarithm(1 - x)
    return logarithm(x) if prior.kind == "LogNormal" else x


def _values_of(prior: Prior, logs: np.ndarray) -> np.ndarray:
    if prior.kind == "Dirichlet":
        return special.softmax(np.insert(logs, 0, 0, axis=-1), axis=-1)
    if prior.kind == "Beta":
        return special.expit(logs)
    return np.exp(logs) if prior.kind == "LogNormal" else logs
