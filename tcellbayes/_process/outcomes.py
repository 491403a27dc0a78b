"""The one description of the process: everything that can happen to a cell in one step.

A row is an outcome: a cell in state `source` becomes one or two `cells` in state `target`. Death is what
is left over. The probability of a row is a product of three factors, which the row names by position:
a fate (δ_i or γ_i), a route (1 − m_j or m_j) and a destination (ρ_k); `fate_labels` and `route_labels` list them.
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
# The fates. Where cycles may be short, a cell in its first phase advances by one phase (BEGIN) or by two (SKIP).
# A naive cell may turn out not to respond (DECLINE), and a divided one may leave the cycle (RETIRE). Both then REST.
# On a cycle clock, JUMP + k takes the place of ADVANCE: it advances k + 1 phases, or from generation 0 to phase k.
# HELD has no rows of its own: it is the part of a divided cell's STAY, or a naive one's DECLINE, that the stop causes.
# In the first step a cell may prove to be HARMED by plating. It never divides, and can only LINGER.
STAY, HELD, ADVANCE, BEGIN, SKIP, DECLINE, RETIRE, REST, HARMED, LINGER, JUMP = range(11)
ALWAYS, REMAIN, LEAVE = range(3)  # the routes
TRANSIT_SPREAD = 0.3  # steps: the scale of the logistic distribution of a transit that varies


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
        gates, first_organ = self.network.last_generation + self.network.naive_pool, self.network.transit_steps
        place, generation, _ = np.array(self.states).T
        in_organ = np.where(place >= first_organ, (place - first_organ + 1) * gates + generation, -1)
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
        undivided = np.array([generation == 0 for _, generation in self.network.bins])
        return (occupied @ self.gates() > 0) | undivided


@lru_cache(maxsize=32)
def outcome_table(network: Network) -> OutcomeTable:
    places = network.transit_steps + len(network.organs) if network.organs else 1
    states = [
        State(place, generation, phase)
        for place in range(places)
        for generation in range(0 if place == 0 else 1, network.last_generation + 1)
        for phase in range(network.states_of(generation))
    ]
    position = {state: index for index, state in enumerate(states)}
    fates, routes = fate_labels(network).index, route_labels(network).index
    rows = [
        (
            *(position[state], position[State(place, generation, phase)], cells),
            *(fates((network.zone_of(state.place), fate, state.generation)), routes(route), destination),
        )
        for state in states
        for generation, phase, cells, fate in _fates(network, state)
        for place, route, destination in _moves(network, state.place, generation)
    ]
    return OutcomeTable(network, states, np.array(rows, dtype=np.int64))


def fate_labels(network: Network) -> list[tuple[int, int, int]]:
    """The zone, kind and generation of each fate factor."""
    every, dividing = network.last_generation + 1, network.dividing_generations
    generations = {
        STAY: every,
        HELD: every,
        ADVANCE: dividing * (not network.cycle_clock),
        BEGIN: dividing * network.short_cycles,
        SKIP: dividing * network.short_cycles,
        DECLINE: int(network.nonresponders),
        RETIRE: dividing * network.destiny,
        REST: every * (network.destiny or network.nonresponders),
        **dict.fromkeys((HARMED, LINGER), int(network.plating_loss)),
        **{JUMP + k: dividing for k in range(network.longest_jump * network.cycle_clock)},
    }
    return [(zone, kind, i) for zone in range(network.zones) for kind in generations for i in range(generations[kind])]


def held_parts(network: Network) -> np.ndarray:
    """For each fate factor, the position of the HELD that belongs to it, or −1."""
    labels = fate_labels(network)
    return np.array(
        [labels.index((zone, HELD, i)) if kind == (STAY if i else DECLINE) else -1 for zone, kind, i in labels]
    )


def route_labels(network: Network) -> list[tuple[int, int]]:
    """The kind and generation of each route factor."""
    leaving = [(kind, j + 1) for kind in (REMAIN, LEAVE) for j in range(network.migrating_generations)]
    return [(ALWAYS, 0), *leaving]


def _fates(network: Network, state: State) -> Iterator[tuple[int, int, int, int]]:
    """Staying and advancing: the generation and phase afterwards, the number of cells, the kind of fate."""
    _, generation, phase = state
    if network.plating_loss and not generation:
        harmed = network.states_of(0) - 1
        if phase in (0, harmed):
            yield 0, harmed, 1, LINGER if phase else HARMED
        if phase == harmed:
            return
    if generation >= network.dividing_generations or phase == network.phases_of(generation):
        yield generation, phase, 1, REST if network.destiny or network.nonresponders else STAY
        return
    yield generation, phase, 1, STAY
    if network.destiny if generation else network.nonresponders:
        yield generation, network.phases_of(generation), 1, RETIRE if generation else DECLINE
    following = min(generation + 1, network.last_generation)
    if network.cycle_clock:
        for k in range(network.longest_jump):
            reached = phase + k + 1
            if (past := reached - network.phases_of(generation)) < 0:
                yield generation, reached, 1, JUMP + k
            else:
                yield following, past % network.phases_of(following), 2, JUMP + k
    elif phase + 1 == network.phases_of(generation):
        yield following, 0, 2, ADVANCE
    elif phase == 0 and network.short_cycles:
        yield generation, 1, 1, BEGIN
        yield generation, 2, 1, SKIP
    else:
        yield generation, phase + 1, 1, ADVANCE


def _moves(network: Network, place: int, generation: int) -> Iterator[tuple[int, tuple[int, int], int]]:
    """Where a cell, or two sisters together, of that generation go: place, route, destination factor."""
    first_organ, onward = network.transit_steps, (ALWAYS, 0)
    if place >= first_organ or (place == 0 and not 0 < generation <= network.migrating_generations):
        yield place, onward, CERTAIN
        return
    if place == 0:
        yield place, (REMAIN, generation), CERTAIN
        onward = (LEAVE, generation)
    if place == 0 and network.variable_transit:  # the destinations go on with transits of 2, 3, … steps
        for steps in range(2, first_organ + 1):
            yield first_organ + 1 - steps, onward, len(network.organs) + steps - 1
        return
    if place + 1 < first_organ:
        yield place + 1, onward, CERTAIN
    else:
        for organ in range(len(network.organs)):
            yield first_organ + organ, onward, 1 + organ
