"""The one description of the process: everything that can happen to a cell in one step.

A row is an outcome: a cell in state `source` becomes one or two `cells` in state `target`. Death is what
is left over. The probability of a row is a product of three factors, which the row names by position:
a fate (δ_i or γ_i), a route (1 − m_j or m_j) and a destination (ρ_k); see `probabilities.Factors`.
The moments, their fast form and the simulator all read this table.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tcellbayes._process.network import Network

SOURCE, TARGET, CELLS, FATE, ROUTE, DESTINATION = range(6)
CERTAIN = 0  # the route and the destination whose probability is 1


class State(NamedTuple):
    place: int  # 0 is the source; then come the transit stages, then the organs
    generation: int
    phase: int


@dataclass(frozen=True)
class OutcomeTable:
    """`rows` has the columns above. State 0 holds the naive cells with which every experiment starts."""

    network: Network
    states: list[State]
    rows: np.ndarray

    @property
    def places(self) -> np.ndarray:
        return np.array([state.place for state in self.states])

    def labels(self) -> list[tuple[str, int]]:
        """The compartment and generation of each state."""
        net = self.network
        names = [net.source, *(f"TR{stage}" for stage in range(1, net.transit_steps)), *net.organs]
        return [(names[state.place], state.generation) for state in self.states]

    def bin_of_state(self) -> np.ndarray:
        """The position in `Network.bins` at which each state is counted; −1 in transit."""
        p, first_organ = self.network.last_generation, self.network.transit_steps
        place, generation, _ = np.array(self.states).T
        in_organ = np.where(place >= first_organ, (place - first_organ + 1) * p + generation, -1)
        return np.where(place == 0, generation, in_organ)

    def gates(self) -> np.ndarray:
        """The 0/1 matrix that sums states into bins."""
        return (self.bin_of_state()[:, None] == np.arange(len(self.network.bins))).astype(float)

    def reachable_bins(self, steps: int) -> np.ndarray:
        """Which bins can hold a cell after that many steps."""
        occupied = np.arange(len(self.states)) == 0
        for _ in range(steps):
            targets = self.rows[occupied[self.rows[:, SOURCE]], TARGET]
            occupied = np.bincount(targets, minlength=len(self.states)) > 0
        return occupied @ self.gates() > 0


@lru_cache(maxsize=32)
def outcome_table(network: Network) -> OutcomeTable:
    places = network.transit_steps + len(network.organs) if network.organs else 1
    states = [
        State(place, generation, phase)
        for place in range(places)
        for generation in range(0 if place == 0 else 1, network.last_generation + 1)
        for phase in range(network.phases_of(generation))
    ]
    position = {state: index for index, state in enumerate(states)}
    rows = [
        (position[state], position[State(place, generation, phase)], cells, fate, route, destination)
        for state in states
        for generation, phase, cells, fate in _fates(network, state)
        for place, route, destination in _moves(network, state.place, generation)
    ]
    return OutcomeTable(network, states, np.array(rows, dtype=np.int64))


def _fates(network: Network, state: State) -> Iterator[tuple[int, int, int, int]]:
    """Staying and advancing: the generation and phase afterwards, the number of cells, the fate factor."""
    p, (_, generation, phase) = network.last_generation, state
    yield generation, phase, 1, generation
    if generation < network.dividing_generations:
        advance = p + 1 + generation
        if phase + 1 < network.phases_of(generation):
            yield generation, phase + 1, 1, advance
        else:
            yield min(generation + 1, p), 0, 2, advance


def _moves(network: Network, place: int, generation: int) -> Iterator[tuple[int, int, int]]:
    """Where a cell, or two sisters together, of that generation go: place, route factor, destination factor."""
    p, first_organ = network.last_generation, network.transit_steps
    if place >= first_organ or (place == 0 and not (network.organs and 0 < generation < p)):
        yield place, CERTAIN, CERTAIN
        return
    onward = CERTAIN
    if place == 0:
        yield place, generation, CERTAIN
        onward = p - 1 + generation
    if place + 1 < first_organ:
        yield place + 1, onward, CERTAIN
    else:
        for organ in range(len(network.organs)):
            yield first_organ + organ, onward, 1 + organ
