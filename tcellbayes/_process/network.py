"""The shape of the process: generations, compartments and the clock. It holds no probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcellbayes._errors import InputError, log

BY_ORGAN = "by_organ"
LONGEST_TRANSIT = 30.0  # hours, where it varies
_SHORTEST_CYCLE = 4.0  # hours; a cycle clock has no longer jumps than this takes
MAX_STEPS = 5_000
MAX_STATES = 4_000
MAX_MATRIX_ENTRIES = 50_000_000  # steps × states², the numbers a gradient keeps in memory


@dataclass(frozen=True)
class Network:
    """Where a cell can be.

    `transit_steps` counts the paper's subcompartments TR1, TR2, TR3. The first is entered in the step in
    which a cell leaves, and the last is the organ itself. With `variable_transit` that is the longest
    transit, and a cell that leaves may enter a later stage at once.
    `outside` says whether cells behave differently there and in the organs.
    With `destiny`, each generation that cycles has one more state, for the cells that have stopped for good.
    With `nonresponders`, so has generation 0, for those that will never divide; and with `plating_loss` a last one,
    for those that are about to be lost.
    With `naive_pool`, organs have a bin for generation 0; `start` fills it, and no state does.
    """

    last_generation: int
    organs: tuple[str, ...] = ()
    source: str = "draining"
    step: float = 4.0
    transit_steps: int = 3
    phases: int = 1
    pooled_last_gate: bool = False
    short_cycles: bool = False
    smooth_curves: bool = False
    outside: bool | str = False  # or BY_ORGAN
    last_gate_leaves: bool = False
    variable_transit: bool = False
    destiny: bool = False
    nonresponders: bool = False
    plating_loss: bool = False
    cycle_clock: bool = False
    onset_timer: bool = False
    death_timer: bool = False
    naive_pool: bool = False

    def __post_init__(self) -> None:
        if self.state_count > MAX_STATES:
            raise InputError(
                f"The model has {self.state_count:,} cell states and the limit is {MAX_STATES:,}. "
                "Use a longer step, a shorter transit or fewer phases."
            )

    @property
    def dividing_generations(self) -> int:
        """How many generations, counted from 0, have a γ."""
        return self.last_generation + self.pooled_last_gate

    @property
    def longest_jump(self) -> int:
        """The most phases that a cell passes in one step."""
        return min(self.phases, math.ceil(self.phases * self.step / _SHORTEST_CYCLE - 1e-9)) if self.cycle_clock else 1

    @property
    def least_rise(self) -> float:
        """The hours that blur every curve. One that rose within a step would make the likelihood a staircase."""
        return 0.2 * self.step * self.smooth_curves

    @property
    def migrating_generations(self) -> int:
        """How many generations, counted from 1, have an m."""
        return self.last_generation - 1 + self.last_gate_leaves if self.organs else 0

    @property
    def zones(self) -> int:
        """The sets of places with fates of their own: the source; all outside it; each organ."""
        return 1 + bool(self.outside) + len(self.organs) * (self.outside == BY_ORGAN)

    def zone_of(self, place: int) -> int:
        return min(self.zones - 1, max(1, 2 + place - self.transit_steps)) if place else 0

    @property
    def bins(self) -> list[tuple[str, int]]:
        """What is observed: the source's generations 0..p, then each organ's 1..p, or 0..p with a pool."""
        p = self.last_generation
        distal = [(organ, generation) for organ in self.organs for generation in range(1 - self.naive_pool, p + 1)]
        return [(self.source, generation) for generation in range(p + 1)] + distal

    @property
    def state_count(self) -> int:
        places = 1 + (self.transit_steps - 1 + len(self.organs) if self.organs else 0)
        return self.states_of(0) + places * sum(self.states_of(i) for i in range(1, self.last_generation + 1))

    def generation_label(self, generation: int) -> str:
        """``8+`` for a last gate that holds all later generations."""
        return f"{generation}{'+' * (self.pooled_last_gate and generation == self.last_generation)}"

    def phases_of(self, generation: int) -> int:
        """The stages a cell passes through to divide. Naive cells and a resting last generation have one."""
        return self.phases if 0 < generation < self.dividing_generations else 1

    def states_of(self, generation: int) -> int:
        """Its phases, and then the state of having stopped."""
        stops = self.destiny and generation < self.dividing_generations if generation else self.nonresponders
        return self.phases_of(generation) + stops + (self.plating_loss and not generation)

    def interpolation(self, times: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """The steps next to `times`, ascending, and each time's linear weights on them."""
        position = np.round(np.asarray(times, dtype=float) / self.step, 9)
        if position.max() > MAX_STEPS:
            raise InputError(
                f"{max(times):g} h is {position.max():,.0f} steps of {self.step:g} h and the limit is "
                f"{MAX_STEPS:,}. Times must be in hours; if they are, use a longer step."
            )
        steps = np.unique([np.floor(position), np.ceil(position)]).astype(np.int64)
        return steps, np.maximum(0.0, 1 - np.abs(position[:, None] - steps))


def require_memory(steps: int, states: int) -> None:
    if steps * states**2 > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"Covariances of {states:,} cell states over {steps:,} steps are too large (steps × states² may "
            f"reach {MAX_MATRIX_ENTRIES:,}). Use a longer step or fewer phases."
        )


def transit_steps(transit: float | str, step: float) -> int:
    """The whole number of steps, at least one, nearest to the transit time; if it varies, to the longest."""
    return max(3, round(LONGEST_TRANSIT / step)) if isinstance(transit, str) else max(1, round(transit / step))


def announce_rounded_transit(transit: float, step: float) -> None:
    used = transit_steps(transit, step) * step
    if not np.isclose(used, transit):
        log.warning(f"A transit of {transit:g} h is not a whole number of {step:g} h steps: using {used:g} h.")
