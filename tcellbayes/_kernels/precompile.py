"""The first time, half of the kernels are compiled by a second process while this one compiles the rest."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import types

from tcellbayes._kernels.chances import chances, chances_adjoint
from tcellbayes._kernels.coordinates import constrain, constrain_adjoint
from tcellbayes._kernels.full import all_harvests
from tcellbayes._kernels.means import means, means_adjoint
from tcellbayes._kernels.native import COURSE, DATA, FACTORS, FRAME, MATRIX, SPREADING, STACK, VECTOR, WHOLE
from tcellbayes._kernels.organs import spread, spread_adjoint
from tcellbayes._kernels.recursion import recursion, recursion_adjoint

Signatures = dict[Any, tuple[types.Type, ...]]
_CONSTRAIN, _CHANCES, _RECURSION = (VECTOR, *FRAME, WHOLE), (MATRIX, *FACTORS), (STACK, *COURSE)
_MEANS, _SPREAD = (STACK, MATRIX, *COURSE, *SPREADING[:2]), (MATRIX, STACK, STACK, VECTOR, *SPREADING)
_RESULTS, _ROOM = types.Tuple([VECTOR, STACK, MATRIX, STACK, MATRIX]), types.UniTuple(STACK, 3)
HERE: Signatures = {
    constrain: _CONSTRAIN,
    constrain_adjoint: (*_CONSTRAIN, VECTOR, MATRIX, VECTOR, VECTOR),
    chances: _CHANCES,
    chances_adjoint: (*_CHANCES, *[STACK] * 4),
    recursion: _RECURSION,
    recursion_adjoint: (*_RECURSION, *[MATRIX, STACK] * 3),
    means: _MEANS,
    means_adjoint: (*_MEANS, *[STACK] * 4),
}
THERE: Signatures = {
    all_harvests: (STACK, MATRIX, STACK, MATRIX, *DATA, _RESULTS, _ROOM),
    spread: _SPREAD,
    spread_adjoint: (*_SPREAD, *[MATRIX, STACK] * 2),
}


def compile_in_two() -> None:
    """Unless the kernels are cached, or cannot be. What the second process fails to compile waits for its first use."""
    folder = all_harvests.stats.cache_path
    if all_harvests.signatures or not folder or any(Path(folder).glob(f"*{all_harvests.__qualname__}*.nbi")):
        return
    environment, quiet = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    with (
        suppress(OSError),
        subprocess.Popen([sys.executable, "-m", __name__], env=environment, stdout=quiet, stderr=quiet) as process,
    ):
        try:
            _compile(HERE)
            process.wait()
        finally:
            process.kill()


def _compile(signatures: Signatures) -> None:
    for kernel, signature in signatures.items():
        kernel.compile(signature)


if __name__ == "__main__":
    _compile(THERE)
