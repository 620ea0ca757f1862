"""Single-precision logarithms and powers that vectorise. The library's do not, and are ten times slower."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pipeline._jit import float32, inline

# Least-squares polynomials, highest power first, good to 2e-7: log2(1 + t) / t about 0, and (2^t - 1) / t within 1/2.
_LOG2 = tuple(
    map(
        float32,
        (-0.146203534, 0.234209851, -0.248821806, 0.287075611, -0.360241986, 0.480924039, -0.721352759, 1.44269496),
    )
)
_EXP2 = tuple(map(float32, (0.00133908674, 0.00966637369, 0.055503571, 0.240223489, 0.693147188)))
_ROOT_HALF = 0x3F3504F3  # the bits of the root of 1/2
_LEAST_EXPONENT = float32(-40)  # products of smaller values would be denormal, and slow


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), generate))


_to_bits, _from_bits = _reinterpret(types.float32, types.int32), _reinterpret(types.int32, types.float32)


@inline
def log2(x: float) -> float:
    """For x >= 0; that of 0 is -127."""
    bits = _to_bits(float32(x))
    exponent = np.int32(np.int32(bits - _ROOT_HALF) >> 23)
    t, c = _from_bits(np.int32(bits - (exponent << 23))) - float32(1), _LOG2
    series = ((((((c[0] * t + c[1]) * t + c[2]) * t + c[3]) * t + c[4]) * t + c[5]) * t + c[6]) * t + c[7]
    return float32(exponent) + t * series  # type: ignore[no-any-return]


@inline
def power(x: float, exponent: float) -> float:
    """For x >= 0. The result is at least 1e-12, and must be under 1e38."""
    y = max(float32(exponent) * log2(x), _LEAST_EXPONENT)
    whole = np.floor(y + float32(0.5))
    t, c = y - whole, _EXP2
    series = (((c[0] * t + c[1]) * t + c[2]) * t + c[3]) * t + c[4]
    return (float32(1) + t * series) * _from_bits(np.int32((np.int32(whole) + 127) << 23))  # type: ignore[no-any-return]
