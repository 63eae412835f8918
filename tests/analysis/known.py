"""Functions whose importances and ablations can be worked out by hand."""

import math
import os


def linear(params, instance, seed):
    """On the unit cube, each term's variance is its weight squared over 12."""
    return instance * (10 + 3 * params["a"] + 2 * params["b"] + params["c"])


def ishigami(params, instance, seed):
    a, b, c = (math.pi * (2 * params[name] - 1) for name in "abc")
    return math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a)


def gated(params, instance, seed):
    """Switching on gains 1, and only then can the depth gain up to 8."""
    return 20 - (params["on"] == "yes") - 4 * params.get("depth", 0) - 3 * params["wide"]


def lucky(params, instance, seed):
    """Any move from 0.5 gains, until the test sets LUCK to -1."""
    return -abs(params["a"] - 0.5) * float(os.environ.get("LUCK", 1))


def repaired(params, instance, seed):
    return math.inf if instance % 5 and not params["on"] else instance


def slow(params, instance, seed):
    return {"time": 1 if params["on"] else 2}


def scaled(params, instance, seed):
    return instance * (0.8 if params["on"] else 1)


def specialists(params, instance, seed):
    """Each parameter halves the cost of one size of instance."""
    return instance * (2 - params["small" if instance < 10 else "large"])
