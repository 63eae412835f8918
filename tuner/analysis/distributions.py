"""The t and binomial distributions. Loading SciPy's would double the time of `tune list`."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import count

_PRECISION, _TINY = 1e-15, 1e-300


def t_tails(t: float, freedom: int) -> float:
    """The chance that Student's t is further from 0 than this."""
    return _beta_cdf(freedom / (t * t) if t * t else math.inf, freedom / 2, 0.5)


def t_critical(tails: float, freedom: int) -> float:
    """The inverse of `t_tails`."""
    return math.sqrt(freedom / _beta_odds(tails, freedom / 2, 0.5))


def fair_tail(heads: int, tosses: int) -> float:
    """The chance of at most so many heads."""
    return _beta_cdf(1, tosses - heads, heads + 1) if heads < tosses else 1.0


def least_share(wins: int, losses: int, tail: float) -> float:
    """Clopper and Pearson's lower bound on the chance of a win."""
    return 1 / (1 + 1 / _beta_odds(tail, wins, losses + 1)) if wins else 0.0


def _beta_cdf(odds: float, a: float, b: float) -> float:
    """At x = odds / (1 + odds), a form in which x is precise near both 0 and 1.

    This is the incomplete beta function's continued fraction, by Lentz's method.
    """
    if not odds > 0:
        return 0.0 if odds == 0 else math.nan
    if odds > (a + 1) / (b + 1):  # the fraction converges quickly only below this
        return 1 - _beta_fraction(1 / odds, b, a) if odds < math.inf else 1.0
    return _beta_fraction(odds, a, b)


def _beta_fraction(odds: float, a: float, b: float) -> float:
    x, fraction, above, below = odds / (1 + odds), 1.0, 1.0, 0.0
    for step in count(1):
        m = step // 2
        term = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
        term *= x / ((a + step - 1) * (a + step))
        above, below = 1 + term / above or _TINY, 1 / (1 + term * below or _TINY)
        fraction *= above * below
        if abs(above * below - 1) < _PRECISION:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(-a * math.log1p(1 / odds) - b * math.log1p(odds) - log_beta) / a / fraction


@lru_cache(maxsize=1024)
def _beta_odds(chance: float, a: float, b: float) -> float:
    """The inverse of `_beta_cdf`, by bisection."""
    low, high = 1e-50, 1e50
    while high > low * (1 + _PRECISION):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _beta_cdf(middle, a, b) < chance else (low, middle)
    return low
