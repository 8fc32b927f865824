"""The min-sum rule of a parity check, on lines of int16. A positive value says that a bit is 0."""

from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import (
    Vec,
    computed_now,
    fill,
    magnitude,
    maximum,
    minimum,
    signed,
    times_fraction,
    unsigned,
    where,
)
from sinter_rlls._jit.structs import Lines

CERTAIN = 4000  # The largest message, and what messages take for the weight of an impossible mechanism.
HEAVIEST = 1600  # Messages treat a rarer mechanism as this heavy. Solutions are ranked by the true weights.
UNIT = 32  # Integer steps in one unit of log-likelihood.


@inline
def two_least(least: Vec, second: Vec, value: Vec) -> tuple[Vec, Vec]:
    """The two least magnitudes so far, with `value` taken in."""
    return minimum(least, magnitude(value)), minimum(second, maximum(least, magnitude(value)))


@inline
def with_sign(size: Vec, sign: Vec) -> Vec:
    return signed(where(sign < 0, 0 - size, size))


@inline
def from_others(value: Vec, parity: Vec, least: Vec, usual: Vec, for_least: Vec) -> Vec:
    """The message to the edge that sent `value`: the sign and the least magnitude of all the others.

    `parity` is the XOR of all values. The size is `for_least` where this edge was the least, and `usual` elsewhere.
    """
    return with_sign(where(magnitude(value) == least, for_least, usual), parity ^ value)


@inline
def scaled(least: Vec, second: Vec, scales: Lines, which: int) -> tuple[Vec, Vec]:
    """Both times a line of `scales`, which is read here each time: LLVM would hold it in a form that is slow to use."""
    scale = unsigned(scales[which])
    return computed_now(times_fraction(least, scale)), computed_now(times_fraction(second, scale))


@inline
def through_one_pair(value: Vec, weight: Vec) -> Vec:
    """What a tie with just one pair passes on, either way: `from_others` of that value and the part's own weight."""
    return maximum(minimum(value, weight), minus(fill(weight, 0), weight))


@inline
def plus(a: Vec, b: Vec) -> Vec:
    """A sum that does not saturate, which is faster. `highest_message` keeps it in range."""
    return signed(unsigned(a) + unsigned(b))


@inline
def minus(a: Vec, b: Vec) -> Vec:
    return signed(unsigned(a) - unsigned(b))


def highest_message(most_checks: int) -> int:
    """What a check may tell a part that has up to so many, so that its belief fits int16 even with memory."""
    return max(1, min(CERTAIN, 14_000 // max(1, most_checks)))
