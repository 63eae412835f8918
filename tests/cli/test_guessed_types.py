"""`tune init --function` takes a parameter's type from how the function uses it."""

import tomllib

import pytest

import tuner
from tuner.cli import main

PRELUDE = """\
import random
from typing import Literal

NEH = "neh"
MOVES = {"swap": min, "insert": max}

def build(size, *, order: Literal["up", "down"] = "up", scale: int = 1):
    return [0] * size

def helper(config):
    return build(1) if config["x"] else helper(config)

def solve(params, instance, seed):
"""
SWITCH, WHOLE = {"values": [True, False]}, {"type": "integer"}
CASES = [
    ('if params["x"] == "neh": pass', {"values": ["neh", "other"], "default": "neh"}),
    ('if NEH != params["x"]: pass', {"values": ["neh", "other"]}),
    ('x = params["x"]\nif x == "a": pass\nelif x == "b": pass', {"values": ["a", "b"]}),
    (
        'x = params["x"]\nif x == "a": pass\nelif x == "b": pass\nelse: pass',
        {"values": ["a", "b", "other"]},
    ),
    (
        'x = params["x"]\nif x == "a": pass\nelif x == "b": pass\nelse: raise ValueError',
        {"values": ["a", "b"]},
    ),
    (
        'y = 1 if params.get("x", "rnd") == "neh" else 2',
        {"values": ["neh", "rnd"], "default": "rnd"},
    ),
    ('assert params["x"] in ("a", "b", "c")', {"values": ["a", "b", "c"]}),
    ('MOVES[params["x"]](1, 2)', {"values": ["swap", "insert"]}),
    (
        'match params["x"]:\n    case "a" | "b": 1\n    case "c": 2',
        {"values": ["a", "b", "c"]},
    ),
    ('build(1, order=params["x"])', {"values": ["up", "down"]}),
    ('if params["x"]: pass', SWITCH),
    ('if seed and not params["x"]: pass', SWITCH),
    ("helper(params)", SWITCH),
    ('for _ in range(params["x"]): pass', WHOLE),
    ('a, b = 1, params["x"]\nif b: random.sample([], b)', WHOLE),
    ('build(params["x"])', WHOLE),
    ('build(1, scale=params["x"])', WHOLE),
    ('[][: params["x"]]', WHOLE),
    ('while len([]) < params["x"]: pass', WHOLE),
    ('if (x := params.get("x", 7)) == 0: range(x)', WHOLE | {"default": 7}),
    ('if params.get("x", 1) == "1": pass', {"values": [1, "other"], "default": 1}),
    ('params.get("x", -1e-30)', {"type": "real", "default": -1e-30}),
    ('float(params.get("x", 100))', {"type": "real", "default": 100}),
    ('own = params or {}\nparams["y"] = range(own["x"])', WHOLE),
    ('random.random() < params["x"]', {"type": "real", "low": 0, "high": 1}),
    ('random.random() < params.get("x", 0)', {"type": "real", "high": 1, "default": 0}),
    ('params.get("x", -2.5)\nparams["x"]', {"type": "real", "default": -2.5}),
]


def line_for(body, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    (tmp_path / "own.py").write_text(PRELUDE + lines)
    assert main(["init", "--function", "own.py:solve"]) == 0
    assert [p.name for p in tuner.load_study("study.toml").parameters] == ["x"]
    return (tmp_path / "study.toml").read_text().splitlines()[-1]


@pytest.mark.parametrize(("body", "expected"), CASES)
def test_a_use_shows_the_type(body, expected, tmp_path, monkeypatch):
    line = line_for(body, tmp_path, monkeypatch)
    assert expected.items() <= tomllib.loads(line)["x"].items()
    assert "guess" not in line
    assert ("any further value" in line) == ("other" in expected.get("values", ()))


@pytest.mark.parametrize(
    "body",
    [
        *('return params["x"] * 2', 'print(params["x"] == 3)', '"%s" % params["x"]'),
        *(
            'if (x := params["x"]): 2 * x',
            'if params["x"]: open(params["x"])',
            'seed / params.get("x", 100)',
        ),
        *(f'params.get("x", {odd})' for odd in ("1e999", "b''", "...", r"'\ud800'", "10**99")),
        'match params["x"]:\n    case b"a": params[""]',
    ],
)
def test_a_type_that_no_use_shows_is_called_a_guess(body, tmp_path, monkeypatch):
    assert line_for(body, tmp_path, monkeypatch).endswith("# the type is a guess too")
