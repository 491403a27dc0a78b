import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._density.coordinates import Coordinates
from tcellbayes._density.preconditioner import Preconditioner

MODELS = [
    ("network", {}),
    ("network", {"totals": True, "pooling": "shared"}),
    ("network", {"pooled_last_gate": True}),
    ("timed", {"totals": False}),
]


@pytest.fixture(params=MODELS, ids=str)
def case(request, data):
    spec = tb.Model(data, request.param[0], **request.param[1])._spec
    coordinates, rng = Coordinates(spec.priors, spec.totals), np.random.default_rng(0)
    free = [{prior.name: prior.draw(1, rng)[0] for prior in spec.priors} for _ in range(300)]
    return coordinates, free, np.array([coordinates.unconstrain(one) for one in free])


def test_points_and_free_variables_translate_both_ways(case):
    coordinates, free, points = case
    for name, found in coordinates.constrain(points).items():
        np.testing.assert_allclose(found, [one[name] for one in free], rtol=1e-6)


def test_the_log_jacobians_match_finite_differences(case):
    coordinates, _, points = case
    preconditioner, offsets = Preconditioner.identity(coordinates.size).refined(points), []

    def flat(z):
        return np.hstack([x.reshape(len(z), -1) for x in coordinates.constrain(preconditioner.place(z)).values()])

    for z in preconditioner.locate(points[:3]):
        steps = 1e-6 * np.eye(len(z))
        slopes = (flat(z + steps) - flat(z - steps)) / 2e-6
        stated = coordinates.with_jacobian(preconditioner.place(z))[1] + preconditioner.log_jacobian(z)
        # A simplex's redundant coordinate only multiplies this volume by a constant.
        offsets.append(np.log(np.abs(np.diag(np.linalg.qr(slopes.T)[1]))).sum() - stated)
    assert np.ptp(offsets) < 1e-4
