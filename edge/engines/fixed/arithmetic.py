"""Integer building blocks. The C kernel repeats each of them, bit for bit.

Qn means an integer that stands for itself / 2^n. Values between stages fit 32 bits, sums fit 64, right shifts
round down, and a result too large for its format saturates.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

INPUT_FRAC = 10
INPUT_LIMIT = (1 << 30) - 1  # about 1 V, above every amplifier's rail; a difference of two still fits 32 bits
LIMIT = (1 << 31) - 1
LOG_FRAC = 20
PROBABILITY_FRAC = 24
DEPTH_FRAC = 12  # of the argument of `decay`
MAX_DEPTH = 62 << DEPTH_FRAC
LN2 = 726817  # Q20

# Chebyshev fits on [0, 1] in Q30, highest power first; both are within 2e-6.
_LOG1P = (-18285405, 87534845, -202958194, 338272999, -533868012, 1073562074, 1819)
_HALF_POWER = (7339192, -57137150, 257086653, -744155626, 1073739719)
EINSUM_FROM = 12_000  # multiplications, above which einsum's faster loop outweighs its slower call


def scalar(value: int) -> np.ndarray:
    """An operand that numpy need not convert on every call, and that is 64 bits on a 32-bit machine too."""
    return np.array(value, dtype=np.int64)


def _table(coefficients: tuple[int, ...]) -> np.ndarray:
    """The polynomial in Q30 at the middle of each of 4096 steps."""
    middles = 2 * np.arange(4096, dtype=np.int64) + 1
    values = np.zeros(4096, np.int64)
    for coefficient in coefficients:
        values = (values * middles >> 13) + coefficient
    return values


_POWERS = np.int64(1) << np.arange(63, dtype=np.int64)
_TO_TOP = 63 - np.arange(64, dtype=np.int64)
_LOG_OF_MANTISSA = np.tile(_table(_LOG1P) >> (30 - LOG_FRAC), 2)  # indexed with the leading one still on
_LOG_OF_OCTAVE = (np.arange(64, dtype=np.int64) - 1) * LN2
_DECAY = _table(_HALF_POWER)
_MANTISSA_SHIFT, _DEPTH_SHIFT, _DEPTH_MASK = scalar(50), scalar(DEPTH_FRAC), scalar(4095)
_HIGH, _LOW, _MAX_DEPTH = scalar(LIMIT), scalar(-LIMIT), scalar(MAX_DEPTH)


def saturate(x: np.ndarray, high: np.ndarray = _HIGH, low: np.ndarray = _LOW) -> np.ndarray:
    """Clamp in place."""
    return np.maximum(np.minimum(x, high, out=x), low, out=x)


def bit_length(x: np.ndarray) -> np.ndarray:
    return _POWERS.searchsorted(x, "right")


def logarithm(offset: int = 0) -> Callable[[np.ndarray], np.ndarray]:
    """x from 1 to 2^63 - 1 -> ln(x) + offset in Q20, within 1.6e-4."""
    octaves = _LOG_OF_OCTAVE + offset

    def log(x: np.ndarray) -> np.ndarray:
        lengths = bit_length(x)
        mantissas = x << _TO_TOP[lengths]
        mantissas >>= _MANTISSA_SHIFT
        result = _LOG_OF_MANTISSA[mantissas]
        result += octaves[lengths]
        return result

    return log


def decay(depth: np.ndarray, table: np.ndarray = _DECAY) -> np.ndarray:
    """depth >= 0 in Q12, which is overwritten -> 2^-depth in Q30, within a factor of 1 ± 9e-5."""
    np.minimum(depth, _MAX_DEPTH, out=depth)
    result = table[depth & _DEPTH_MASK]
    depth >>= _DEPTH_SHIFT
    result >>= depth
    return result


def decay_from(top: int) -> Callable[[np.ndarray], np.ndarray]:
    """`decay`, giving 2^(top - depth) as a whole number; top is 30 or more."""
    return partial(decay, table=_DECAY << (top - 30))


def product(rows: int, matrices: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """x (rows, inputs) -> (rows, outputs): each equal group of rows times its matrix (groups, outputs, inputs).

    It takes whichever of numpy's integer loops is quicker at this size.
    """
    groups, outputs, inputs = matrices.shape
    if groups > 1:
        stack = np.ascontiguousarray(matrices.transpose(0, 2, 1))
        return lambda x: (x.reshape(groups, -1, inputs) @ stack).reshape(rows, outputs)
    matrix, transposed = matrices[0], np.ascontiguousarray(matrices[0].T)
    if rows * matrix.size >= EINSUM_FROM:
        return lambda x: np.einsum("ik,jk->ij", x, matrix)
    return lambda x: x.dot(transposed)


def square_bits(terms: int) -> int:
    """The most bits that each of `terms` values may have if their squares are to sum to at most 2^61."""
    return (61 - (terms - 1).bit_length()) // 2


def quantise_input(samples_uv: np.ndarray) -> np.ndarray:
    """Finite microvolts -> Q10, the one step between the amplifier and the integers."""
    scaled = np.multiply(samples_uv, float(1 << INPUT_FRAC), dtype=np.float64, order="C")
    np.maximum(np.minimum(scaled, INPUT_LIMIT, out=scaled), -INPUT_LIMIT, out=scaled)
    return np.rint(scaled, out=scaled).astype(np.int64)
