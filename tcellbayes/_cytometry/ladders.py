"""Finding each sample's ladder of peaks, before it is known which rung holds the undivided cells."""

from dataclasses import replace
from itertools import product

import numpy as np

from tcellbayes._cytometry.histograms import Histogram
from tcellbayes._cytometry.joint import USUAL, Problem, Solution, fit, starting_at
from tcellbayes._cytometry.mixture import solve
from tcellbayes._cytometry.shape import Shape

_PHASES = 7  # tried within one division
_SCOUTS = 4  # samples on which the starting shapes are tried
_STARTS = 3


def find_ladders(histograms: list[Histogram], harvest: np.ndarray, dyed: np.ndarray, top: float) -> Solution:
    """Every ladder starts above the brightest cells of the experiment, at `top`."""
    count = len(histograms)
    problem = Problem(histograms, harvest, dyed, np.full(count, np.log(top)), np.ones(count))
    state = starting_at(_scout(problem), problem)
    for steps in (6, 25):  # the better the shape, the surer the phase
        phases = [_phase(h, shape, np.log(top))[1] for h, shape in zip(histograms, state.shapes, strict=True)]
        state.shapes[:, 0] = phases
        solution = fit(replace(problem, undivided=np.array(phases)), state, steps)
        state = solution.state
    return solution


def _phase(histogram: Histogram, shape: np.ndarray, top: float, tries: int = 2 * _PHASES) -> tuple[float, float]:
    """The best score, and the top rung that gives it."""
    rungs = top + Shape(*shape).ratio * np.linspace(-0.5, 0.5, tries, endpoint=False)
    return max((solve(histogram, np.array([rung, *shape[1:]]), steps=1).score, rung) for rung in rungs)


def _scout(problem: Problem) -> np.ndarray:
    """The shape that suits the samples with the most peaks, climbed from the best of several backgrounds."""
    widest = np.argsort([-_breadth(histogram) for histogram in problem.histograms], kind="stable")
    chosen = [*widest[problem.dyed[widest]][:_SCOUTS], *np.flatnonzero(~problem.dyed)[:1]]
    histograms, top = [problem.histograms[i] for i in chosen], problem.undivided[0]
    scouts = Problem(histograms, np.arange(len(chosen)), problem.dyed[chosen], np.zeros(0), np.ones(len(chosen)))
    usual, starts = Shape(*USUAL), []
    for background in (-1, -0.4, 0, 0.5, 1, 1.6):
        tried = []
        for noise, width in product((0.08, 0.3, 0.8), (0.1, 0.2)):
            shape = np.array(usual._replace(background=background, knee=np.log(noise / width), width=np.log(width)))
            scores, phases = np.array([_phase(histogram, shape, top, _PHASES) for histogram in histograms]).T
            tried.append((scores.sum(), shape, replace(scouts, undivided=phases)))
        starts.append(max(tried, key=lambda start: start[0]))
    starts.sort(key=lambda start: -start[0])
    climbed = [fit(placed, starting_at(shape, placed), 15) for _, shape, placed in starts[:_STARTS]]
    return max(climbed, key=lambda solution: solution.score).state.experiment


def _breadth(histogram: Histogram) -> float:
    """Larger for many events spread over many bins."""
    return float(np.sqrt(histogram.counts[1:-1]).sum())
