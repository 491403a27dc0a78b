"""A log-density as C functions, which chains in threads call without Python's lock.

The sampler's position is first placed by the preconditioner (`_density.preconditioner` gives the formula), and the
traced program then gives the density at that point.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from tcellbayes._kernels.compiling import c_function, in_place
from tcellbayes._kernels.packing import ADDRESS, Integers, Matrix, Stack, Vector, invoke, unpacker
from tcellbayes._kernels.rows import inner

FAR = 36.0  # this far below its knee, a coordinate is unchanged to double precision
FORWARD, BACKWARD, PROGRAM = range(3)
_NUMBERS = types.CPointer(types.float64)
_NOT_FINITE = 1  # to nutpie, any positive status is a divergence


class Target(NamedTuple):
    centre: Vector
    scale: Matrix
    soft: Matrix
    bend: Stack
    knee: Matrix
    addresses: Integers
    point: Vector  # the program's input
    d_point: Vector
    density: Vector  # and its result
    d_density: Vector
    u: Vector  # room
    slope: Vector
    d_log_slope: Vector
    made: Integers  # counts the draws


_target = unpacker(Target)


@c_function(types.uint64, _NUMBERS, _NUMBERS, _NUMBERS, ADDRESS, returns=types.int64)
def evaluate(size: int, position: Any, gradient: Any, value: Any, address: int) -> int:
    target, z, d_z = _target(address), numba.carray(position, (size,)), numba.carray(gradient, (size,))
    log_jacobian = _place(target, z)
    invoke(target.addresses[FORWARD], target.addresses[PROGRAM])
    target.d_density[0] = 1.0
    invoke(target.addresses[BACKWARD], target.addresses[PROGRAM])
    _place_adjoint(target, d_z)
    value[0] = total = target.density[0] + log_jacobian
    for i in range(len(z)):
        total += d_z[i]
    return 0 if math.isfinite(total) else _NOT_FINITE


@c_function(types.uint64, types.uint64, _NUMBERS, _NUMBERS, ADDRESS, returns=types.int64)
def record(size: int, _stored: int, position: Any, draw: Any, address: int) -> int:
    for i in range(size):
        draw[i] = position[i]
    _target(address).made[0] += 1
    return 0


@in_place
def _place(target: Target, z: Vector) -> float:
    x, u, log_jacobian = target.point, target.u, 0.0
    for i in range(len(x)):
        x[i] = target.centre[i] + inner(target.scale, i, z)
    for a in range(len(u)):
        u[a] = inner(target.soft, a, z)
        for b in range(a + 1):  # bend is symmetric in a and b
            pair = u[a] * u[b] * (1 + (a != b))
            for i in range(len(x)):
                x[i] += target.bend[a, b, i] * pair
    for i in range(len(x)):
        knee, sharpness = target.knee[0, i], target.knee[1, i]
        past = sharpness * (x[i] - knee)
        target.slope[i], target.d_log_slope[i] = 1.0, 0.0
        if past > -FAR:
            softplus, rise = max(past, 0.0) + math.log1p(math.exp(-abs(past))), 1 / (1 + math.exp(-past))
            x[i] = knee + math.log(softplus) / sharpness
            target.slope[i], target.d_log_slope[i] = rise / softplus, sharpness * (1 - rise - rise / softplus)
            log_jacobian += math.log(target.slope[i])
    return log_jacobian


@in_place
def _place_adjoint(target: Target, d_z: Vector) -> None:
    d_w, u = target.d_point, target.u
    for i in range(len(d_z)):
        d_w[i], d_z[i] = d_w[i] * target.slope[i] + target.d_log_slope[i], 0.0
    for i in range(len(d_w)):
        given = d_w[i]
        for j in range(len(d_z)):
            d_z[j] += given * target.scale[np.uintp(i), np.uintp(j)]
    for a in range(len(u)):
        d_u = 0.0
        for b in range(len(u)):
            d_u += 2 * u[b] * inner(target.bend, a * len(u) + b, d_w)
        for j in range(len(d_z)):
            d_z[j] += d_u * target.soft[a, j]
