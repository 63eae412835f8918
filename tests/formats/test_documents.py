import json
import tomllib
import warnings

import pytest
import yaml
from hypothesis import given, settings, strategies as st

from tuner.errors import InputError
from tuner.formats import document_text, read_document

quick = settings(derandomize=True, deadline=None, database=None)
READERS = {"json": json.loads, "toml": tomllib.loads, "yaml": yaml.safe_load}
SAMPLES = {
    "json": '{"algo": "pso",\n "params": {\n  "w": 1e-5}}',
    "toml": 'algo = "pso"\n[params]\nw = 1e-5',
    "yaml": "algo: pso\nparams:\n  w: 1e-5",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("documents")

    def read(extension, content):
        path = folder / f"study.{extension}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_document(path)

    return read


@pytest.mark.parametrize("format", READERS)
def test_data_and_lines_with_any_extension(read, format):
    for extension in (format, format.upper(), "txt"):
        document = read(extension, SAMPLES[format].encode("utf-16"))
        assert document.data == {"algo": "pso", "params": {"w": 1e-5}}
        keys = [("algo",), ("params", "w"), ("params", "absent"), ("absent",)]
        assert [document.line_of(key) for key in keys] == [1, 3, 2, None]


@pytest.mark.parametrize("format", READERS)
def test_text_pasted_with_its_code_fence(read, format):
    assert read(format, f"```{format}\n{SAMPLES[format]}\n```\n").line_of(("params", "w")) == 4


def test_toml_lines_are_not_misled_by_strings_or_arrays(read):
    text = '''\
note = """
[space]
"""  # w = 1
sizes = [
  [1],
  {low = 2},
]
[space]
"a.b" = {low = 0.5, range = {high = 1}}
w.low = 0
w.high = 1
[[phase]]
method = 'nm'
'''
    expected = {
        ("sizes", "low"): 6,
        ("space",): 8,
        ("space", "a.b", "range", "high"): 9,
        ("space", "w"): 10,
        ("space", "w", "high"): 11,
        ("phase", "method"): 13,
    }
    document = read("toml", text)
    assert {key: document.line_of(key) for key in expected} == expected


def test_yaml_keeps_text_as_text(read):
    data = read("yml", "on: [no, 007, 2024-01-02, 1:30, true, ~, 1_000, -2.]\n1: x").data
    assert data == {"on": ["no", "007", "2024-01-02", "1:30", True, None, 1000, -2.0], "1": "x"}


def test_yaml_aliases_and_merges(read):
    data = read("yaml", "a: &base {w: 1, c: 2}\nb: {<<: *base, c: 3}").data
    assert data["b"] == {"w": 1, "c": 3}


ALIAS_BOMB = "a0: &a0 x\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{f'*a{level}, ' * 9}]\n" for level in range(12)
)


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("toml", "a = 1\nalgo = \u201cpso\u201d", "line 2: .*curly quotes"),
        ("toml", 'instances = "C:\\Users\\me"', "line 1: .*for each backslash"),
        ("toml", "w = 0,5", "line 1: .*decimals with a point"),
        ("toml", "w = .5", "both sides of the point"),
        ("toml", "algo = pso", "Put text in quotes"),
        ("toml", "algo: 1", "key = value"),
        ("toml", "log = True", "lower case"),
        ("toml", "a = 1\na = 2\n", "line 2: .*given twice"),
        ("toml", "a." * 9999 + "a = 1", "32 levels"),
        ("toml", "a = " + "[" * 9999, "32 levels"),
        ("toml", "a = " + "9" * 9999, "thousands of digits"),
        ("toml", "#" * (2 << 20), "limit of 1 MB"),
        ("toml", "\n", "the file is empty"),
        ("json", '{"a": 1,\n"\\u0061": 2}', "line 2: the key 'a' is given twice, first on line 1"),
        ("json", '{\n"a": NaN}', "line 2: .*finite numbers, not NaN"),
        ("json", '{"a": [1e999]}', "not Infinity"),
        ("json", '{"a": 0,5}', "decimals with a point"),
        ("json", '{"a": 1,\n}', "comma"),
        ("json", "{'a': 1}", "double quotes"),
        ("json", '{"a": "\\ud800"}', "half of a Unicode character"),
        ("json", "[1]", r"must hold a table .* \[1\]"),
        ("json", "[" * 9999, "32 levels"),
        ("txt", '{"a": NaN}', "not NaN"),
        ("yaml", "a: 1\na: 2", "line 2: the key 'a' is given twice"),
        ("yaml", "a:\n\tb: 2", "line 2: .*not tabs"),
        ("yaml", "a:\xa01\nb: 2", "line 1: .*non-breaking"),
        ("yaml", "a:\n\xa0\xa0b: 2", "line 2: .*non-breaking"),
        ("yaml", "a: \u201cpso\u201d", "curly quote"),
        ("yaml", 'a: "open\nb: 2\n', "line 1: not valid YAML"),
        ("yaml", "a: !!python/name:os.getcwd", "tag 'python/name:os.getcwd' is not allowed"),
        ("yaml", "a: !!bool maybe", "tag 'bool' is not allowed"),
        ("yaml", 'a: "\\UFFFFFFFF"', "escape"),
        ("yaml", "[a]: 1", "a key must be a name"),
        ("yaml", "a: &a [*a]", "32 levels"),
        ("yaml", "[" * 9999, "32 levels"),
        ("yaml", ALIAS_BOMB, "limit of 50,000 values"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_errors_give_the_line_and_the_fix(read, format, text, message):
    with pytest.raises(InputError, match=f"study.{format}.*{message}"):
        read(format, text)


@pytest.mark.parametrize(("format", "value"), [("json", float("inf")), ("toml", None)])
def test_what_a_format_cannot_hold_is_not_written(format, value):
    with pytest.raises(InputError, match=r"cannot write params\.w"):
        document_text({"params": {"w": value}}, format)


TEXTS = st.text(st.characters(codec="utf-8"), max_size=8) | st.sampled_from(
    ["no", "007", "1e-5", "null", "<<", "2024-01-02", "a\r\nb", "\u201cx", "```"]
)
VALUES = st.recursive(
    TEXTS | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=6,
)


@settings(quick, max_examples=80)
@given(st.dictionaries(TEXTS, VALUES, max_size=4))
def test_written_documents_read_back_exactly(read, data):
    for format, ordinary_reader in READERS.items():
        text = document_text(data, format)
        # As JSON text, 1, 1.0 and True all differ.
        for again in (read(format, text).data, ordinary_reader(text)):
            assert json.dumps(again, sort_keys=True) == json.dumps(data, sort_keys=True)


PIECES = ["a", "1", ": ", " = ", "- ", "&a ", "*a", "<<", "!!int ", '"""', *"[]{},.\n \"'\\#?|%"]


@settings(quick, max_examples=100)
@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=20).map("".join))
def test_any_content_gives_a_table_or_an_input_error(read, content):
    for extension in (*READERS, "txt"):
        with warnings.catch_warnings(action="ignore"):
            try:
                is_sound = isinstance(read(extension, content).data, dict)
            except InputError as error:
                is_sound = error.path.name == f"study.{extension}"
        assert is_sound
