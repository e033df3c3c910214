"""Float32 arithmetic that LLVM can vectorise on any CPU.

Numba's own exp and log call the C library one value at a time. These are plain polynomials,
good to a few parts in ten million.
"""

from typing import Any

import numpy as np

from noisecomp.arrays import Array, f32
from noisecomp.kernels import lanes
from noisecomp.kernels.compiled import kernel, scalar_kernel
from noisecomp.kernels.lanes import Lanes

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3F3504F3
ABSENT = -1e18  # the log of nothing; finite, as kernels assume


def log_weights(weights: Array) -> Array:
    return np.where(weights > 0, np.log(np.maximum(weights, 1e-30)), ABSENT)


@scalar_kernel
def _exp_near_zero(r: Any) -> Any:
    tail = f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720))
    return f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * tail)))


@scalar_kernel
def _log_near_one(mantissa: Any) -> Any:
    """For a mantissa between √½ and √2."""
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    s2 = s * s
    return s * (f32(2) + s2 * (f32(2 / 3) + s2 * (f32(2 / 5) + s2 * f32(2 / 7))))


@scalar_kernel
def fast_exp(x: float) -> float:
    """exp(x), with x held to [-60, 80] so that products neither overflow nor go subnormal."""
    x = min(max(x, f32(-60.0)), f32(80.0))
    twos = np.floor(x * f32(1 / _LN2) + f32(0.5))
    series = _exp_near_zero(x - twos * f32(_LN2))
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@scalar_kernel
def fast_log(x: float) -> float:
    """log(x) for a positive, normal x."""
    bits = f32(x).view(np.int32)
    twos = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (twos << 23)).view(np.float32)
    return f32(twos) * f32(_LN2) + _log_near_one(mantissa)


@scalar_kernel
def exp_lanes(x: Lanes) -> Lanes:
    """exp(x) for x up to 80, with x held above -60."""
    x = lanes.larger(x, f32(-60.0))
    twos = lanes.floor(x * f32(1 / _LN2) + f32(0.5))
    return _exp_near_zero(x - twos * f32(_LN2)) * lanes.power_of_two(twos)


@scalar_kernel
def log_lanes(x: Lanes) -> Lanes:
    twos = lanes.exponent(x * f32(2**0.5))
    return twos * f32(_LN2) + _log_near_one(x * lanes.power_of_two(f32(0) - twos))


@kernel
def copy_into(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
