"""Parameters, conditions, forbidden combinations and exact values."""

from tuner.space.configuration import Configuration, Value, format_value
from tuner.space.parameters import Categorical, Integer, Numeric, Ordinal, Parameter, Real
from tuner.space.space import Point, Space

__all__ = [
    "Categorical",
    "Configuration",
    "Integer",
    "Numeric",
    "Ordinal",
    "Parameter",
    "Point",
    "Real",
    "Space",
    "Value",
    "format_value",
]
