import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st

from tuner import Categorical, InputError, Integer, Ordinal, Real, Space
from tuner.space import Expression

PARAMETERS = Space(
    [
        Real("a", 0, 9),
        Real("b", 0, 9),
        Real("off", 0, 9),
        Categorical("mode", ["x", "y", "10"]),
        Ordinal("level", ["low", "medium", "high"]),
        Categorical("odd-name:1", [True, False]),
    ]
).by_name
VALUES = {"a": 0.1, "b": 0.2, "mode": "10", "level": "medium", "odd-name:1": True}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b == 0.3", True),
        ("1 + 2 * 3 ^ 2", 19),
        ("-2 ^ 2", -4),
        ("2 ** -1", 0.5),
        ("7 %% 4 * 2", 6),
        ("min(a, b, 3) + ceiling(b) + round(2.5)", 3.1),
        ("mode == 10 and mode > 9", True),
        ("mode in ['x', 'y']", False),
        ("mode %in% c('x', 10) & !(a > b)", True),
        ("mode not in ('x',)", True),
        ("3 %in% 1:1e12 && !(2.5 %in% c(1:5, 9))", True),
        ("level > 'low' and level < 'high'", True),
        ("`odd-name:1` == TRUE", True),
        ("a / 0 > 1", None),
        ("9 ^ 9 ^ 9 ^ 9", None),
        # An inactive parameter is unknown, as R's NA is.
        ("off > 1", None),
        ("not off > 1", None),
        ("off > 1 or a < 1", True),
        ("off > 1 and a > 1", False),
        ("off in [1, 2]", False),
        ("!(off %in% c(1, 2))", True),
        ("is.na(off)", True),
        ("off %in% c(NA, 1)", True),
        ("xor(a < 1, b < 1)", False),
        ("xor(a < 1, off < 1)", None),
        ("isTRUE(off > 1) | isFALSE(off > 1)", False),
        ("any(c(a, b, off) > 0.15) & !all(a > 1, off > 1)", True),
        ("sum(c(a, b) > 0.15, 7 %/% 2)", 4),
        ("ifelse(mode == 'x', 1, round(digits = 1, 0.26))", 0.3),
        ("b %in% seq(0, 1, by = 0.2) & !(a %in% seq_len(3))", True),
        ("grepl('^m.*M$', level, ignore.case = TRUE) & !grepl('.', mode, fixed = TRUE)", True),
    ],
)
def test_meaning(text, expected):
    assert Expression(text, PARAMETERS).evaluate(VALUES) == expected


terms = st.recursive(
    st.sampled_from(["a", "b", "1", "2", "5"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | inner.map("({})".format)
    ),
    max_leaves=5,
)
conditions = st.recursive(
    st.builds("{} {} {}".format, terms, st.sampled_from(["<", "<=", "==", "!=", ">"]), terms),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
        | inner.map("not {}".format)
        | inner.map("({})".format)
    ),
    max_leaves=5,
)


@given(conditions, st.integers(0, 9), st.integers(0, 9))
def test_it_agrees_with_python_and_so_does_its_r_spelling(text, a, b):
    values = {"a": a, "b": b}
    in_r = text.replace("and", "&").replace("or", "|").replace("not", "!")
    expected = eval(text, {}, values)
    assert Expression(text, PARAMETERS).holds(values) == expected
    assert Expression(in_r, PARAMETERS).holds(values) == expected


tokens = [
    "a",
    "mode",
    "level",
    "'x'",
    "1",
    "1e999",
    "(",
    ")",
    "[",
    "]",
    ",",
    "c",
    "min",
    "round",
    ":",
    "-",
    "^",
    "%in%",
    "in",
    "not",
    "&",
    "==",
    "<",
    "`",
    '"',
    "TRUE",
]


@given(st.text(max_size=30) | st.lists(st.sampled_from(tokens), max_size=8).map(" ".join))
def test_any_text_gives_a_verdict_or_a_clear_error(text):
    try:
        outcome = Expression(text, PARAMETERS).holds(VALUES)
    except InputError as error:
        outcome = error
    assert isinstance(outcome, bool | InputError)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mdoe == 'x'", "Did you mean 'mode'"),
        ("mode = 'x'", "Compare with =="),
        ("a >", "ends too early"),
        ("level > 'hgih'", "Did you mean 'high'"),
        ("system('touch pwned')", "unknown function"),
        ("__import__('os').getcwd()", "cannot read"),
        ("!" * 500 + "a", "nested more than 50"),
        ("a + " * 9000 + "a", "20,000 characters"),
    ],
)
def test_a_bad_expression_says_what_is_wrong(text, message):
    with pytest.raises(InputError, match=message):
        Expression(text, PARAMETERS)


def test_sampling_reaches_exactly_the_allowed_configurations():
    space = Space(
        [
            Integer("depth", 1, "min(width, 2)", when="mode != 'flat'"),
            Categorical("mode", ["flat", "tree"]),
            Integer("width", 1, 3),
        ],
        forbidden=["mode == 'tree' and width + depth == 5"],
    )
    expected = {(None, "flat", width) for width in (1, 2, 3)} | {
        (depth, "tree", width)
        for depth, width in itertools.product((1, 2), (1, 2, 3))
        if depth <= width and depth + width != 5
    }
    rng = np.random.default_rng(0)
    drawn = [space.sample(rng) for _ in range(300)]
    assert {(c.get("depth"), c["mode"], c["width"]) for c in drawn} == expected


def test_values_of_inactive_parameters_make_no_difference():
    space = Space([Categorical("on", [False, True]), Real("x", 0, 1, when="on")])
    assert len({space.decode([0.1, 0.2]), space.check({"on": False, "x": 0.9})}) == 1


def test_a_circle_of_conditions_is_refused():
    with pytest.raises(InputError, match="in a circle"):
        Space([Real("a", 0, 1, when="b > 0"), Real("b", 0, 1, when="a > 0")])


def test_a_forbidden_default_is_refused():
    with pytest.raises(InputError, match="the default is not allowed"):
        Space([Real("a", 0, 1, default=1)], forbidden=["a > 0.5"])


def test_a_comparison_that_can_never_hold_is_reported():
    with pytest.warns(UserWarning, match="Did you mean 'tree'"):
        Space([Categorical("mode", ["flat", "tree"]), Real("x", 0, 1, when="mode == 'tere'")])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a == c(1, 2)", "after %in%"),
        ("any(c(a, b) == c(1, 2, 3))", "differ in length"),
        ("a %in% seq(1, b)", "must be constants"),
        ("a %in% seq(1, 1e9)", "1,000 elements"),
        ("a %in% c(seq(900), seq(900))", "1,000 numbers in all"),
        ("a %in% seq('x')", "made of numbers"),
        ("a %in% seq(1, 2, length.out = 3)", "length.out"),
        ("any(c(a, b) > sum(c(a, b) > 1))", "too many vectors"),
        ("any(a > 1, na.rm = TRUE)", "na.rm"),
        ("xor(a)", "takes 2 at least"),
        ("min()", "takes 1 at least"),
        ("round(digits = 1)", "needs its argument x"),
        ("grepl('a', b)", "a pattern and a choice"),
        ("grepl('(x+)+y', mode)", "too complex"),
        ("grepl('[', mode)", "no regular expression"),
    ],
)
def test_r_calls_that_cannot_be_followed_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        Expression(text, PARAMETERS)
