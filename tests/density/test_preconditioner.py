import numpy as np
import pytest

from tcellbayes._density.preconditioner import Preconditioner


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spread", [[1, 1, 1, 0, 1, 1], [1e-12] * 6], ids=["one coordinate", "all coordinates"])
@pytest.mark.parametrize("seed", range(3))
def test_stuck_chains_leave_a_preconditioner_that_works(spread, seed):
    rng = np.random.default_rng(seed)
    points = np.concatenate(rng.normal(size=(2, 1, 6)) * np.sign(spread) + rng.normal(size=(2, 500, 6)) * spread)
    learnt = Preconditioner.identity(6).refined(points)
    np.testing.assert_allclose(learnt.place(learnt.locate(points)), points, atol=1e-4)


def test_draws_and_their_gradients_whiten_a_normal_posterior_better_than_draws_alone():
    rng = np.random.default_rng(0)
    root = np.diag(rng.lognormal(0, 0.5, 60)) @ np.linalg.qr(rng.normal(size=(60, 60)))[0]
    points = rng.normal(size=(150, 60)) @ root.T
    scale = Preconditioner.identity(60).balanced(points, -points @ np.linalg.inv(root @ root.T)).scale
    both, alone = (np.linalg.cond(np.linalg.solve(x, root)) for x in (scale, np.linalg.cholesky(np.cov(points.T))))
    assert both < 0.6 * alone
