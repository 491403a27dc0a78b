"""Known parameter values, as users give them to `moments` and `simulate`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from tcellbayes import _checks as check
from tcellbayes._errors import InputError, log
from tcellbayes._process.cycles import LEAST_PHASES
from tcellbayes._process.network import BY_ORGAN, LONGEST_TRANSIT, Network, announce_rounded_transit, transit_steps
from tcellbayes._process.options import OPTIONS, ORGANS, RATIOS, Option
from tcellbayes._process.probabilities import Values

MAX_PHASES = 20
_SWITCHES = (
    "pooled_last_gate",
    "variable_transit",
    "onset_timer",
    *(option.name for option in OPTIONS if not option.scalars),
)
_WITH_NUMBERS = [option for option in OPTIONS if option.scalars and option.keyword != "transit"]
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Parameters:
    """The probabilities of one step, and the clock they refer to.

    Parameters
    ----------
    delta : sequence of float
        δ_0..δ_p, the probabilities of staying as one is.
    gamma : sequence of float
        γ_0..γ_(p−1), the probabilities of dividing (with `phases`, of advancing one stage). With
        `pooled_last_gate`, γ_p too. Death is α = 1 − δ − γ.
    m : sequence of float, optional
        m_1..m_(p−1), the probabilities of leaving the source. With `last_gate_leaves`, m_p too. Omit it for one
        compartment.
    rho : mapping of str to float, optional
        Each organ's share of the migrants. Omit it for one compartment.
    step, transit : float
        Hours in one step, and from the source to an organ.
    phases : int
        Stages that a divided cell passes through to divide again.
    pooled_last_gate : bool
        Whether generation p holds all later generations and goes on dividing.
    onset, stop : (median, width), optional
        Logistic curves in log time that switch γ_0 on and every γ off. The median is in hours.
    death_wave : (median, width, half_life), optional
        A curve that switches on extra death, with that half-life in hours at its height.
    source : str
        The name of the compartment in which the cells start.
    short_cycles : bool
        Whether a cell whose chance of advancing is above 0.9 may skip its second phase.
    smooth_curves : bool
        Whether the curves are blurred, so that none rises within one step.
    outside : (division, death), optional
        In transit and in the organs: the odds of dividing, and the hazard of death, over those in the source.
    organ_ratios : mapping of str to (division, death), optional
        The same for the organs that differ from `outside`.
    last_gate_leaves : bool
        Whether generation p migrates.
    egress : (median, width), optional
        A curve that switches every m on.
    variable_transit : bool
        Whether `transit` is the mean of a time that varies by about a step from cell to cell, and not rounded.
    destiny_odds : float, optional
        How the stop acts on divided cells: by their leaving the cycle for good, against by all slowing down.
    nonresponder_odds : float, optional
        The starting cells that will never divide, per cell that can. γ_0 describes the latter.
    onset_timer, death_timer : bool
        Whether the time of first division, or of the extra death, is log-normal, with its curve's median and slope.
        A timer takes the place of γ_0, or of the wave's half-life, which may then be left out.
    onset_lag : float, optional
        With `onset_timer`: the hours that the last cells wait on average, since the rate levels off at one over it.
    plating : (odds, half_life), optional
        The cells that are lost soon after plating, per cell that is not, and their half-life in hours.
    cycle_spread : float, optional
        With it, a cell may pass several phases in a step, and γ / (γ + δ) is the shortest cycle (4 h, or a longer step)
        over the mean one. Near 0 the cycles are as alike as the step allows; when it is large, they are irregular.
    naive_shares : mapping of str to float, optional
        How naive cells are spread over the source and the organs, if they do not all start in the source.
    recruitment : (hours, antigen_median, antigen_width, unseen_odds), optional
        With `naive_shares`: the time in which the source recruits as many cells as it holds, the curve that ends
        that, and the recirculating cells that are in no harvested organ, per cell that is.
    """

    delta: Sequence[float]
    gamma: Sequence[float]
    m: Sequence[float] = ()
    rho: Mapping[str, float] = field(default_factory=dict)
    _: KW_ONLY
    step: float = 4.0
    transit: float = 12.0
    phases: int = 1
    pooled_last_gate: bool = False
    onset: Sequence[float] | None = None
    stop: Sequence[float] | None = None
    death_wave: Sequence[float] | None = None
    source: str = "draining"
    short_cycles: bool = False
    smooth_curves: bool = False
    outside: Sequence[float] | None = None
    organ_ratios: Mapping[str, Sequence[float]] | None = None
    last_gate_leaves: bool = False
    egress: Sequence[float] | None = None
    variable_transit: bool = False
    destiny_odds: float | None = None
    nonresponder_odds: float | None = None
    onset_timer: bool = False
    death_timer: bool = False
    onset_lag: float | None = None
    plating: Sequence[float] | None = None
    cycle_spread: float | None = None
    naive_shares: Mapping[str, float] | None = None
    recruitment: Sequence[float] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "delta": _probabilities("delta", self.delta),
            "gamma": _probabilities("gamma", self.gamma),
            "m": _probabilities("m", () if self.m is None else self.m, first=1),
            "rho": _shares("rho", {} if self.rho is None else self.rho),
            "step": check.number("step", self.step),
            "transit": check.number("transit", self.transit, inclusive=True),
            "phases": check.whole("phases", self.phases, high=MAX_PHASES),
        }
        checked |= {name: check.switch(name, getattr(self, name)) for name in _SWITCHES}
        checked |= {option.keyword: self._numbers(option) for option in _WITH_NUMBERS}
        checked["naive_shares"] = None if self.naive_shares is None else _shares("naive_shares", self.naive_shares)
        checked["organ_ratios"] = _organ_ratios(self.organ_ratios, checked["rho"])
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_lengths()
        self._check_options()
        for generation, (delta, gamma) in enumerate(zip(self.delta, self.gamma, strict=False)):
            if delta + gamma > 1 + 1e-12:
                raise InputError(
                    f"delta[{generation}] + gamma[{generation}] is {delta + gamma:g}; lower one of them, "
                    "so that the sum is at most 1."
                )
        if self.rho and self.variable_transit and not 2 * self.step <= self.transit <= LONGEST_TRANSIT:
            log.warning(f"A variable transit takes from two steps to {LONGEST_TRANSIT:g} h, not {self.transit:g} h.")
        if self.rho and not self.variable_transit:
            announce_rounded_transit(self.transit, self.step)

    def _numbers(self, option: Option) -> float | tuple[float, ...] | None:
        given, parts = (
            getattr(self, option.keyword),
            [x.name.removeprefix(f"{option.keyword}_") for x in option.scalars],
        )
        if len(parts) == 1:
            return None if given is None else check.number(option.keyword, given)
        if option.name == "death_wave" and self.death_timer and given is not None:
            return _parts(option.keyword, _listed(option.keyword, given)[:2], parts[:2])
        return _parts(option.keyword, given, parts)

    def _check_options(self) -> None:
        if self.source in self.rho:
            raise InputError(
                f"rho names the source compartment {self.source!r}; list only the organs that cells go to."
            )
        for given, needed, remedy in (
            (self.destiny_odds, self.stop, "destiny_odds says how the stop acts; give stop too"),
            (self.onset_timer, self.onset, "onset_timer says how the onset acts; give onset too"),
            (self.onset_lag, self.onset_timer, "onset_lag belongs to the timer; give onset_timer too"),
            (self.death_timer, self.death_wave, "death_timer says how the wave acts; give death_wave too"),
            (self.cycle_spread, self.phases > 1, "cycle_spread needs phases of 2 or more; give those"),
            (self.recruitment, self.naive_shares, "recruitment draws on naive cells; give naive_shares too"),
            (self.naive_shares, self.recruitment and self.rho, "naive_shares needs recruitment and rho; give both"),
        ):
            if given and not needed:
                raise InputError(f"{remedy}, or leave it out.")
        if self.naive_shares and set(self.naive_shares) != {self.source, *self.rho}:
            raise InputError(f"naive_shares must name each of {', '.join([self.source, *self.rho])}, and no other.")

    def _check_lengths(self) -> None:
        p = len(self.delta) - 1
        if p < 1:
            raise InputError("delta needs a value for each generation 0..p, and at least two.")
        if len(self.gamma) != p + self.pooled_last_gate:
            raise InputError(
                f"gamma has {len(self.gamma)} values; delta makes p = {p}, so give {p} (generations 0 to "
                f"{p - 1}), or {p + 1} with pooled_last_gate=True."
            )
        if self.rho and len(self.m) != p - 1 + self.last_gate_leaves:
            raise InputError(
                f"m has {len(self.m)} values; delta makes p = {p}, so give {p - 1} (m_1..m_{p - 1}), or {p} with "
                "last_gate_leaves=True."
            )
        if not self.rho and any(self.m):
            raise InputError("m lets cells leave but rho names no organ; give rho, or leave m out.")

    @property
    def alpha(self) -> tuple[float, ...]:
        """α_0..α_p, the probabilities of dying."""
        return tuple(max(0.0, 1 - d - g) for d, g in zip(self.delta, (*self.gamma, 0.0), strict=False))

    def _network(self) -> Network:
        varies = bool(self.rho) and self.variable_transit
        return Network(
            last_generation=len(self.delta) - 1,
            organs=tuple(self.rho),
            source=self.source,
            step=self.step,
            transit_steps=transit_steps("varies" if varies else self.transit, self.step),
            phases=self.phases,
            pooled_last_gate=self.pooled_last_gate,
            short_cycles=self.short_cycles and self.phases >= LEAST_PHASES and not self.cycle_spread,
            smooth_curves=self.smooth_curves,
            outside=BY_ORGAN if self.organ_ratios else bool(self.rho and self.outside),
            last_gate_leaves=bool(self.rho) and self.last_gate_leaves,
            variable_transit=varies,
            destiny=self.destiny_odds is not None,
            nonresponders=self.nonresponder_odds is not None,
            plating_loss=self.plating is not None,
            cycle_clock=self.cycle_spread is not None,
            onset_timer=self.onset_timer,
            death_timer=self.death_timer,
            naive_pool=self.naive_shares is not None,
        )

    def _values(self) -> dict[str, np.ndarray]:
        values: dict[str, Any] = {"delta": self.delta, "gamma": self.gamma}
        for option in _WITH_NUMBERS:
            if (given := getattr(self, option.keyword)) and (self.rho or ORGANS not in option.requires):
                values |= {scalar.name: x for scalar, x in zip(option.scalars, np.atleast_1d(given), strict=False)}
        if self.rho:
            values |= {"m": self.m, "rho": list(self.rho.values())}
            values |= {"transit_hours": self.transit} if self.variable_transit else {}
        common = self.outside or (1.0, 1.0)
        for i, fate in enumerate(RATIOS if self.organ_ratios else ()):
            values[f"outside_{fate}"] = common[i]
            values[f"organ_{fate}"] = [(self.organ_ratios or {}).get(organ, common)[i] for organ in self.rho]
        if self.naive_shares:
            values["naive_shares"] = [self.naive_shares[name] for name in (self.source, *self.rho)]
        return {name: np.array(value, dtype=float) for name, value in values.items()}


def given_parameters(source: Any) -> Parameters:
    """Themselves, or the typical ones of a fit."""
    parameters = source.parameters() if hasattr(source, "what_if") else source
    if not isinstance(parameters, Parameters):
        raise InputError(f"parameters is a {type(source).__name__}; give tb.Parameters, or a fit.")
    return parameters


def option_keywords(scalars: Values) -> dict[str, Any]:
    """The keywords of `Parameters` that hold these scalars. A `KeyError` names one that the others need."""
    keywords: dict[str, Any] = {}
    for option in _WITH_NUMBERS:
        if any(x.name in scalars for x in option.scalars):
            numbers = [float(scalars[x.name]) for x in option.scalars]
            keywords[option.keyword] = numbers if len(numbers) > 1 else numbers[0]
    return keywords


def as_parameters(network: Network, values: Values) -> Parameters:
    """One set of values in the form that users give."""
    keywords = option_keywords(values) | {name: getattr(network, name) for name in _SWITCHES}
    if network.outside == BY_ORGAN:
        ratios = np.transpose([values[f"organ_{fate}"] for fate in RATIOS]).tolist()
        keywords["organ_ratios"] = dict(zip(network.organs, ratios, strict=True))
    if network.naive_pool:
        keywords["naive_shares"] = dict(zip((network.source, *network.organs), values["naive_shares"], strict=True))
    return Parameters(
        values["delta"],
        values["gamma"],
        values.get("m", ()),
        dict(zip(network.organs, values.get("rho", ()), strict=True)),
        step=network.step,
        transit=float(values.get("transit_hours", network.transit_steps * network.step)),
        phases=network.phases,
        source=network.source,
        **keywords,
    )


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {values!r}; give a list of numbers.")
    return list(values)


def _probabilities(name: str, values: Any, first: int = 0) -> tuple[float, ...]:
    listed = enumerate(_listed(name, values), first)
    return tuple(check.number(f"{name}[{i}]", value, high=1, inclusive=True) for i, value in listed)


def _shares(name: str, given: Any) -> dict[str, float]:
    if not hasattr(given, "items"):
        raise InputError(f"{name} must name its organs, as in {{'spleen': 0.7, 'iliac': 0.3}}.")
    shares = {str(k): check.number(f"{name}[{k}]", v, high=1, inclusive=True) for k, v in given.items()}
    total = sum(shares.values())
    if shares and abs(total - 1) > _ROUNDING:
        raise InputError(f"{name} sums to {total:g}; give shares that sum to 1.")
    return {organ: share / total for organ, share in shares.items()}


def _organ_ratios(ratios: Any, rho: Mapping[str, float]) -> dict[str, Any] | None:
    if ratios is None:
        return None
    if not isinstance(ratios, Mapping) or not set(ratios) <= set(rho):
        raise InputError(f"organ_ratios is {ratios!r}; give (division, death) for organs that rho names.")
    return {organ: _parts(f"organ_ratios[{organ}]", pair or (), RATIOS) for organ, pair in ratios.items()}


def _parts(name: str, values: Any, parts: Sequence[str]) -> tuple[float, ...] | None:
    if values is None:
        return None
    listed = _listed(name, values)
    if len(listed) != len(parts):
        raise InputError(f"{name} is {values!r}; give ({', '.join(parts)}).")
    return tuple(check.number(f"{name}'s {part}", value) for part, value in zip(parts, listed, strict=True))
