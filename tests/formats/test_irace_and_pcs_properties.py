"""Any text gives a result, or an error that names its file and line."""

import re
import warnings

import pytest
from hypothesis import given, strategies as st

from tuner import load_scenario
from tuner.errors import InputError
from tuner.formats import read_configurations, read_space
from tuner.space import Categorical, Real, Space

SPACE = Space([Categorical("a", ["x", "y"]), Real("b", 0, 1, step=0.01, when='a == "x"')])
PCS = """\
a ordinal {x, y, 1} [x]
b [1, 9] [2]il
c real [0, 1] [0.5]
c | a > x && b in {2, 3} || b != 4
{a=y, b=3}
{ (b - c > 7) && a == y }
"""


def named_by(scenario):
    def read(path):
        path.with_name("scenario.txt").write_text(scenario)
        return load_scenario(path.with_name("scenario.txt"))

    return read


READERS = {
    "irace space": (
        read_space,
        'a "-a " o (x, "y")\nb "" r,log (0.1, 9) | a > "x"\nc "" i (0, "b + 1")\n'
        "[forbidden]\nb %in% c(1, 2)\n[global]\ndigits = 2\n",
    ),
    "pcs": (read_space, PCS),
    "configurations": (lambda path: read_configurations(path, SPACE), 'a b\n"x" 0.5\ny NA\n'),
    "irace instances": (
        named_by('targetRunner = "space.pcs"; trainInstancesFile = "file.txt"'),
        "a --n 'b c'\nd\n",
    ),
    "aclib instances": (
        named_by("algo = run\nparamfile = space.pcs\nrun_obj = quality\ninstance_file = file.txt"),
        '1 "a b" c\n"2","d"\n',
    ),
    "irace scenario": (
        load_scenario,
        '.n <- 2; seed = .n * 3\ninstances = c("a", paste0("b", 1:3))\ntargetRunner = "space.pcs"\n'
        'capping = 1\nboundMax = 5\nmpi = 0\ntestType = "t-test"\n'
        'targetCmdline = "{seed} {instance} {bound} {targetRunnerArgs}"\n',
    ),
    "aclib scenario": (
        load_scenario,
        "algo = run 'a b'\nparamfile = space.pcs\nrun_obj = quality\ncutoff_time = 5\nseed = 1\n",
    ),
}
PIECES = [
    *"\"'`\\()[]{},|=#:;-\n 0abxy",
    *("", "1e999", "1e-320", "nan", "inf", "NA", "TRUE", "&&", "||", " in ", "c(", "9" * 400),
]
# These concern a file as a whole.
WITHOUT_LINE = re.compile(
    "the file (needs|declares|is empty)|is missing|no instances|does not exist|is runtime"
)


@st.composite
def damaged(draw, text):
    tokens = re.findall(r"[\w.]+|\W", text)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(tokens)))
        end = start + draw(st.integers(0, 2))
        tokens[start:end] = [draw(st.sampled_from(PIECES) | st.text(max_size=3))]
    return "".join(tokens)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    (folder / "space.pcs").write_text(PCS)
    (folder / "parameters.txt").write_text('a "" i (1, 2)')
    return folder / "file.txt"


def outcome(read, path, text):
    path.write_text(text, encoding="utf-8")
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(path)
    except InputError as error:
        return error


def check(read, path, text):
    result = outcome(read, path, text)
    if isinstance(result, InputError):
        assert result.path
        assert result.line or WITHOUT_LINE.search(result.problem)
    else:
        assert result is not None


@pytest.mark.parametrize("reader", READERS)
@given(data=st.data())
def test_any_text(path, reader, data):
    read, sample = READERS[reader]
    check(read, path, data.draw(damaged(sample) | st.text()))


@pytest.mark.parametrize("reader", READERS)
def test_long_runs_that_would_make_a_pattern_backtrack(path, reader):
    read, sample = READERS[reader]
    assert not isinstance(outcome(read, path, sample), InputError)
    for start in ("", 'z "" c (', "z {", "{ ", "c | ", "seed = "):
        for piece in (" ", "a", '"', "(", "1"):
            check(read, path, f"{sample}{start}{piece * 30_000}!")
