"""Float32 arithmetic that LLVM can vectorise on any CPU.

Numba's own exp and log call the C library one value at a time. These are plain polynomials,
good to a few parts in ten million.
"""

import numpy as np

from noisecomp.arrays import Array, f32
from noisecomp.compiled import kernel, scalar_kernel

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3F3504F3


@scalar_kernel
def fast_exp(x: float) -> float:
    """exp(x), with x held to [-60, 80] so that products neither overflow nor go subnormal."""
    x = min(max(x, f32(-60.0)), f32(80.0))
    twos = np.floor(x * f32(1 / _LN2) + f32(0.5))
    r = x - twos * f32(_LN2)
    tail = f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720))
    series = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * tail)))
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@scalar_kernel
def fast_log(x: float) -> float:
    """log(x) for a positive, normal x."""
    bits = f32(x).view(np.int32)
    twos = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (twos << 23)).view(np.float32)  # between √½ and √2
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    s2 = s * s
    series = f32(2) + s2 * (f32(2 / 3) + s2 * (f32(2 / 5) + s2 * f32(2 / 7)))
    return f32(twos) * f32(_LN2) + s * series


@kernel
def copy_into(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def matmul_into(out: Array, left: Array, right: Array) -> None:
    """out (I, N) = left (I, J) @ right (J, N), for per-frame products with a long N."""
    inner = left.shape[1]
    for i in range(left.shape[0]):
        row = out[i]
        row[:] = 0
        for j in range(0, inner - 3, 4):  # four terms a pass: the stores are the bottleneck
            a, b, c, d = left[i, j], left[i, j + 1], left[i, j + 2], left[i, j + 3]
            p, q, r, s = right[j], right[j + 1], right[j + 2], right[j + 3]
            for n in range(len(row)):
                row[n] += a * p[n] + b * q[n] + c * r[n] + d * s[n]
        for j in range(inner - inner % 4, inner):
            a, p = left[i, j], right[j]
            for n in range(len(row)):
                row[n] += a * p[n]
