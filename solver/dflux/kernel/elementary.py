"""exp, log, powers, sin, cos, tan and tanh, built from basic floating-point operations.

Library versions differ between NumPy and C, and cannot be inlined in a vector loop. These versions
give identical bits in NumPy and in compiled code, and are accurate to a few units in the last
place. They use no fused multiply-add, which NumPy lacks.

Each function is a list of recipes: a formula, and the condition under which it is valid. An
argument takes the first valid one. The last may call the C library, for arguments that a flux
hardly ever meets.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dflux.formula.tree import Node, Term, apply, as_node, minimum, where

# The recipes use these operations besides the usual ones. "C sin" and the like call the C library.
TWO_TO = "two to"  # 2^k, given k + _BIASED, for k from -1022 to 1023
EXPONENT, SIGNIFICAND = "exponent", "significand"  # e and m of a normal 2^e m, √½ <= m < √2

_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which then fills the lowest bits
_BIASED = _WHOLE + 1023
_TINY = 2.0**-1022

# ln 2 and π/2 as sums of doubles, for Cody-Waite argument reduction. All terms but the last have
# trailing zero bits, so that their products with moderate integers are exact.
_LN2 = 0.6931471803691238, 1.9082149292705877e-10
_HALF_PI = 1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21

# (2 atanh(s) - 2s) / s^3 in powers of s^2, interpolated at Chebyshev points for |s| < 0.1716
_ATANH = (
    0.666666666666667,
    0.39999999999899505,
    0.28571428625975487,
    0.2222221113479508,
    0.18182889125261723,
    0.15331721600556042,
    0.14616449685043406,
)
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(1, 9)]


class Recipe(NamedTuple):
    value: Node
    holds: Node | None = None  # None means always


def _polynomial(x: Node, coefficients: Sequence[Term]) -> Node:
    """Evaluate a polynomial, with its coefficients given from the constant term up. Estrin's scheme
    has a shorter chain of dependent operations than Horner's rule."""
    while len(coefficients) > 1:
        pairs = [low + high * x for low, high in zip(coefficients[::2], coefficients[1::2])]
        coefficients, x = [*pairs, *coefficients[2 * len(pairs) :]], x * x
    return as_node(coefficients[0])


def _rounded(x: Node, unit: float = 1.0) -> Node:
    """x rounded to the nearest multiple of `unit`, which is a power of 2."""
    return (x + unit * _WHOLE) - unit * _WHOLE


def _equal(a: Node, b: Term) -> Node:
    return apply("==", a, b)


def _where(condition: Node, then: Term, otherwise: Term) -> Node:
    return as_node(where(condition, then, otherwise))


class _Exponential:
    """The decomposition exp(x) = 2^k (1 + excess). If `high` and `low` are given, their sum is x to
    more than double precision, and is used in the argument reduction."""

    def __init__(self, x: Node, high: Node | None = None, low: Node | None = None) -> None:
        self.x, biased = x, x * (1 / math.log(2)) + _BIASED
        self.k = k = biased - _BIASED
        self.scale = apply(TWO_TO, biased)
        if high is None or low is None:
            r = (x - k * _LN2[0]) - k * _LN2[1]
        else:
            r = (high - k * _LN2[0]) + (low - k * _LN2[1])
        # The Padé approximant of degree 6 is (even + odd) / (even - odd).
        z = r * r
        even = ((z + 840) * z + 75600) * z + 665280
        odd = ((42 * z + 10080) * z + 332640) * r
        self.excess = (odd + odd) / (even - odd)

    def moderate(self) -> Node:
        """For |x| < 708."""
        return (1 + self.excess) * self.scale

    def extreme(self) -> Node:
        """For any x. The scale comes in two factors, since it may itself be out of range."""
        half = _rounded(0.5 * self.k)
        first, second = (apply(TWO_TO, k + _BIASED) for k in (half, self.k - half))
        value = (1 + self.excess) * first * second
        return _where(self.x < -750, 0.0, _where(self.x > 750, math.inf, value))


def _exp(x: Node) -> list[Recipe]:
    parts = _Exponential(x)
    return [Recipe(parts.moderate(), apply("abs", x) < 708), Recipe(parts.extreme())]


def _logarithm(x: Node) -> tuple[Node, Node, Node]:
    """log(x) of a normal x > 0 as three terms, of which the first two are exact."""
    e, f = apply(EXPONENT, x), apply(SIGNIFICAND, x) - 1
    s = f / (2 + f)  # log(1 + f) = 2 atanh(s), and 2s = f - s f
    z = s * s
    return e * _LN2[0], f, s * (z * _polynomial(z, _ATANH) - f) + e * _LN2[1]


def _log(x: Node) -> list[Recipe]:
    whole, f, rest = _logarithm(x)
    undefined = _where(x < 0, math.nan, _where(_equal(x, 0), -math.inf, x))
    return [
        Recipe(whole + (f + rest), (x >= _TINY) & (x < math.inf)),
        Recipe(undefined, apply("not", (x > 0) & (x < _TINY))),
        Recipe(apply("C log", x)),
    ]


def _power(x: Node, y: Node) -> list[Recipe]:
    """exp(y log|x|), whose argument needs more digits than a double has."""
    size = apply("abs", x)
    whole, f, rest = _logarithm(size)
    logarithm = (whole + f) + rest
    high, y_high = _rounded(logarithm, 2.0**-16), _rounded(y, 2.0**-20)  # their product is exact
    low = ((whole - high) + f) + rest
    parts = _Exponential(y * logarithm, y_high * high, (y - y_high) * high + y * low)
    modest = apply("abs", y) <= 24  # y multiplies the error of the logarithm

    integer = _equal(_rounded(y), y)
    odd = integer & apply("!=", _rounded(y, 2.0), y)
    sign = _where(x < 0, _where(odd, -1.0, _where(integer, 1.0, math.nan)), 1.0)
    signed = _where(size > 0, sign * parts.extreme(), _where(odd, x, size))
    # A base of 0 or NaN is replaced by 1 if y > 0, so that it meets the second recipe's condition.
    special = _where(y > 0, _where(size > 0, size, 1.0), size)
    return [
        Recipe(parts.moderate(), (x > 2.0**-42) & (x < _where(modest, 2.0**42, 0.0))),
        Recipe(signed, modest & (special >= _TINY) & (special < math.inf)),
        Recipe(apply("C pow", x, y)),
    ]


def _tanh(x: Node) -> list[Recipe]:
    size = apply("abs", x)
    parts = _Exponential(as_node(2 * minimum(20.0, size)))  # in this order, NaN stays NaN
    less_one = parts.excess * parts.scale + (parts.scale - 1)
    value = less_one / (less_one + 2)
    return [Recipe(_where(size < 1e-9, x, _where(x < 0, -value, value)))]


def _circular(x: Node) -> tuple[Node, Node, Node]:
    """sin(x) and cos(x), by the reduction x = k π/2 + r; and the condition that |x| is small enough
    for that reduction to be accurate."""
    k = _rounded(x * (2 / math.pi))
    r = ((x - k * _HALF_PI[0]) - k * _HALF_PI[1]) - k * _HALF_PI[2]
    z = r * r
    sine, cosine = r + r * z * _polynomial(z, _SINE), 1 + z * _polynomial(z, _COSINE)
    turn = k - _rounded(k, 4.0)  # from -2 to 2
    away = apply("abs", turn)
    across, sign = _equal(away, 1), 1 - away
    size = apply("abs", x)
    return (
        _where(size < 1e-9, x, _where(across, turn * cosine, sign * sine)),
        _where(across, -turn * sine, sign * cosine),
        apply("not", size > 1e5),
    )


def _trigonometric(choose: Callable[[Node, Node], Node]) -> Callable[[Node], list[Recipe]]:
    def recipes(x: Node) -> list[Recipe]:
        sine, cosine, near = _circular(x)
        far = choose(apply("C sin", x), apply("C cos", x))
        return [Recipe(choose(sine, cosine), near), Recipe(far)]

    return recipes


RECIPES: dict[str, Callable[..., list[Recipe]]] = {
    "exp": _exp,
    "log": _log,
    "^": _power,
    "tanh": _tanh,
    "sin": _trigonometric(lambda sine, cosine: sine),
    "cos": _trigonometric(lambda sine, cosine: cosine),
    "tan": _trigonometric(lambda sine, cosine: sine / cosine),
}
