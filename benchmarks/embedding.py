"""The processor time before a user's own PyMC model of two cultures draws, with nothing in PyTensor's cache."""

import os
import tempfile

import numpy as np
from common import parser

import tcellbayes as tb


def spent() -> float:
    """Compilers included."""
    return sum(os.times()[:4])


if __name__ == "__main__":
    file = parser(__doc__).parse_args().data / "ruhle2023" / "tidy.csv"
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={empty}"
        import pymc as pm

        wt, ko = (tb.Model(tb.read(file, condition=name), "timed") for name in ("WT", "Bax/Bak KO"))
        began = spent()
        with pm.Model():
            onset, shift = pm.LogNormal("onset", np.log(35), 0.3), pm.Normal("shift", 0, 0.3)
            wt.add_to_pymc("WT", onset_median=onset)
            ko.add_to_pymc("KO", onset_median=onset * pm.math.exp(shift))
            built = spent()
            pm.sample(1, tune=1, chains=1, random_seed=1, progressbar=False, compute_convergence_checks=False)
        print(f"PyMC {pm.__version__}: {built - began:.0f} s to build, and {spent() - built:.0f} s to compile.")
