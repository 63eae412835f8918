from . import grammar as grammar
from .expression import CONSTANTS as CONSTANTS, Expression as Expression, Values as Values
from .feasibility import check_searchable as check_searchable
from .grammar import rename as rename
from .operations import (
    FUNCTIONS as FUNCTIONS,
    ORDERINGS as ORDERINGS,
    VALUE_FUNCTIONS as VALUE_FUNCTIONS,
    as_number as as_number,
    equal as equal,
    truth as truth,
)
from .parameters import (
    NO_DEFAULT as NO_DEFAULT,
    Categorical as Categorical,
    Integer as Integer,
    Numeric as Numeric,
    Ordinal as Ordinal,
    Parameter as Parameter,
    Real as Real,
    is_number as is_number,
    is_whole as is_whole,
)
from .space import (
    Space as Space,
    fixed_at as fixed_at,
    fixed_values as fixed_values,
    literal as literal,
    with_fixed as with_fixed,
)
from .values import (
    Configuration as Configuration,
    Scale as Scale,
    Value as Value,
    as_written as as_written,
    exact as exact,
    format_value as format_value,
    plain as plain,
    toml_entry as toml_entry,
)
