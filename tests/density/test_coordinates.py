"""The other kernels and their adjoints are tested in test_density.py, and against the plain graph in tests/model."""

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._density.coordinates import Coordinates
from tcellbayes._density.preconditioner import Frame
from tcellbayes._kernels.coordinates import constrain, constrain_adjoint

MODELS = [
    ("network", {}),
    ("network", {"totals": True, "pooling": "shared"}),
    ("network", {"pooled_last_gate": True}),
    ("timed", {"totals": False}),
]


@pytest.fixture(params=MODELS, ids=str)
def case(request, data):
    spec = tb.Model(data, request.param[0], **request.param[1])._spec
    coordinates, rng = Coordinates(spec), np.random.default_rng(0)
    free = [{prior.name: prior.draw(1, rng)[0] for prior in spec.priors} for _ in range(300)]
    points = np.array([coordinates.unconstrain(one) for one in free])
    return coordinates, free, points, Frame.identity(coordinates.size).refined(points)


def test_points_and_free_variables_translate_both_ways(case):
    coordinates, free, points, frame = case
    for name, found in coordinates.constrain(points).items():
        np.testing.assert_allclose(found, [one[name] for one in free], rtol=1e-6)
    flat = constrain(frame.locate(points[0]), *frame, coordinates.blocks)[0]
    for name, found in coordinates.unpack(flat)[0].items():
        np.testing.assert_allclose(found, free[0][name], rtol=1e-6)


def test_the_log_jacobian_and_the_adjoint_match_finite_differences(case):
    coordinates, _, points, frame = case
    offsets, arguments = [], (*frame, coordinates.blocks)
    for z in frame.locate(points[:3]):
        outputs = constrain(z.copy(), *arguments)
        steps = 1e-6 * np.eye(len(z))
        slopes = np.array([constrain(z + h, *arguments)[0] - constrain(z - h, *arguments)[0] for h in steps]) / 2e-6
        # A simplex's redundant coordinate only multiplies this volume by a constant.
        offsets.append(np.log(np.abs(np.diag(np.linalg.qr(slopes[:, :-1].T)[1]))).sum() - outputs[0][-1])
        weights = np.random.default_rng(1).normal(size=len(outputs[0])) / np.maximum(np.abs(outputs[0]), 1)
        (gradient,) = constrain_adjoint(z.copy(), *arguments, *outputs, weights)
        np.testing.assert_allclose(gradient, slopes @ weights, rtol=1e-5, atol=1e-6)
    assert np.ptp(offsets) < 1e-4
