import numpy as np
import pytest

from tcellbayes._density.preconditioner import Frame


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spread", [[1, 1, 1, 0, 1, 1], [1e-12] * 6], ids=["one coordinate", "all coordinates"])
@pytest.mark.parametrize("seed", range(3))
def test_stuck_chains_leave_a_frame_that_works(spread, seed):
    rng = np.random.default_rng(seed)
    points = np.concatenate(rng.normal(size=(2, 1, 6)) * np.sign(spread) + rng.normal(size=(2, 500, 6)) * spread)
    frame = Frame.identity(6).refined(points)
    np.testing.assert_allclose(frame.place(frame.locate(points)), points, atol=1e-4)
