"""ConfigSpace's hyperparameters as our parameters, with the defaults that it would give them."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

from tuner.errors import InputError, quoted, unknown
from tuner.formats.configspace.entries import Entry, listed, number_in, one_of, required
from tuner.space import Categorical, Integer, Numeric, Ordinal, Parameter, Real, format_value
from tuner.space.parameters import is_number

_COMMON = ("type", "name", "meta", "default", "default_value")
_RANGE = ("lower", "upper", "log", "q")
_SHAPES = {"uniform": (), "normal": ("mu", "sigma"), "beta": ("alpha", "beta")}
_OPTIONS = {
    **{f"{s}_{kind}": (*_RANGE, *own) for s, own in _SHAPES.items() for kind in ("float", "int")},
    "categorical": ("choices", "weights", "probabilities"),
    "ordinal": ("sequence",),
    "constant": ("value",),
    "unparametrized": ("value",),
}
_DEFAULT_PLACES = 13  # to which ConfigSpace rounds


def read_hyperparameter(entry: Entry, place: str) -> Parameter:
    """`place` begins any warning."""
    name = required(entry, "name")
    try:
        return _parameter(name, entry, place)
    except InputError as error:
        if error.key:  # the parameter's own check, which names it
            raise
        raise InputError(f"parameter {quoted(name)}: {error.problem}") from None


def has_prior(entry: Entry) -> bool:
    """Whether ConfigSpace would draw some of its values more often than others."""
    return entry["type"].startswith(("normal", "beta")) or len(set(_weights(entry))) > 1


def _parameter(name: str, entry: Entry, place: str) -> Parameter:
    kind = one_of(entry, "type", _OPTIONS, "type")
    for key in entry:
        if key not in (allowed := (*_OPTIONS[kind], *_COMMON)):
            raise InputError(unknown(f"key of a {kind}:", key, allowed))
    if "value" in _OPTIONS[kind]:
        return Categorical(name, [required(entry, "value")], default=entry["value"])
    default = entry.get("default_value", entry.get("default"))
    if kind not in ("categorical", "ordinal"):
        return _numeric(name, entry, default, place)
    values = listed(entry, _OPTIONS[kind][0])
    weights = _weights(entry)
    if default is None and not (None in values and entry.keys() & {"default", "default_value"}):
        default = values[weights.index(max(weights)) if weights else 0]
    return (Ordinal if kind == "ordinal" else Categorical)(name, values, default=default)


def _weights(entry: Entry) -> list[float]:
    weights = entry.get("weights") or entry.get("probabilities") or []
    if weights and not (
        isinstance(weights, list)
        and len(weights) == len(entry["choices"])
        and all(map(is_number, weights))
    ):
        raise InputError(f"its weights must be a number for each choice, not {quoted(weights)}")
    return weights


def _numeric(name: str, entry: Entry, default: object, place: str) -> Numeric:
    if entry.get("lower") is None or entry.get("upper") is None:
        raise InputError(f"this {entry['type']} is unbounded. Give it a lower and an upper")
    low, high = _number(entry, "lower"), _number(entry, "upper")
    kind = Integer if entry["type"].endswith("_int") else Real
    parameter = kind(name, low, high, log=entry.get("log") or False)
    usual = _usual_default(parameter, entry) if default is None else default
    value = float(parameter.parse(usual))
    if entry.get("q") is not None:
        parameter = replace(parameter, step=_number(entry, "q"))
        wanted, value = value, parameter.scale(low, high).nearest(value)
        if default is not None and not math.isclose(wanted, value):
            warnings.warn(
                f"{place}: the default of {quoted(name)}, {format_value(wanted)}, is not on the "
                f"grid of its q. It is taken as {format_value(value)}",
                stacklevel=2,
            )
    return replace(parameter, default=value)


def _usual_default(parameter: Numeric, entry: Entry) -> float:
    """The middle of the range on its own scale, or the distribution's mode."""
    low, high, share = float(parameter.low), float(parameter.high), 0.5
    if entry["type"].startswith("beta"):
        alpha, beta = _number(entry, "alpha"), _number(entry, "beta")
        if min(alpha, beta) >= 1 and alpha + beta > 2:
            share = (alpha - 1) / (alpha + beta - 2)
    value = low ** (1 - share) * high**share if parameter.log else low + share * (high - low)
    if entry["type"].startswith("normal"):
        value = _number(entry, "mu")
    value = round(value, 0 if isinstance(parameter, Integer) else _DEFAULT_PLACES)
    return min(high, max(low, value))


def _number(entry: Entry, key: str) -> float:
    if (number := number_in(required(entry, key))) is None:
        raise InputError(f"{key} must be a number, not {quoted(entry[key])}")
    return number
