"""What the default priors say before any data: the 5%, 50% and 95% points of quantities that biologists know."""

import numpy as np
import pandas as pd
from common import show

import tcellbayes as tb
from tcellbayes._model.parameter_files import EXAMPLE
from tcellbayes._posterior.prediction import expected_counts
from tcellbayes._process.cycles import cycle_hours

DRAWS = 4000

if __name__ == "__main__":
    design, rng = tb.simulate(EXAMPLE, [48, 72], 2, seed=0), np.random.default_rng(0)
    for preset in ("network", "timed"):
        spec = tb.Model(design, preset, initial_cells=1)._spec
        network, values = spec.network, spec.values({prior.name: prior.draw(DRAWS, rng) for prior in spec.priors})
        alpha, gamma = values["alpha"][:, 1], values["gamma"][:, 1]
        counts, generation = expected_counts(spec, values, [72])[:, 0], np.array([i for _, i in network.bins])
        drawn = {
            "hours between divisions": cycle_hours(network, 1, gamma / (1 - alpha)),
            "death half-life, h": -np.log(2) * network.step / np.log1p(-alpha),
            "mean generation at 72 h": counts @ generation / counts.sum(axis=1),
            "cells at 72 h per starting cell": counts.sum(axis=1),
            "share in the organs at 72 h": counts[:, network.last_generation + 1 :].sum(axis=1) / counts.sum(axis=1),
        }
        show(preset, pd.DataFrame(drawn).quantile([0.05, 0.5, 0.95]).T)
