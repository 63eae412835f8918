"""What a program is given: switches, a configuration file, variables, and an instance's fields."""

import configparser
import json
import shlex
import tomllib
import xml.etree.ElementTree as ET

import pytest
import yaml
from hypothesis import given, strategies as st

import tuner
from tuner.engine import prepare
from tuner.records import InstanceSeed, Request
from tuner.space import Space
from tuner.targets import SCRATCH, ConfigTemplate, exported_config

X = tuner.Real("x", 0, 1, default=0.5)
FLAG = tuner.Categorical("luby", [True, False], default=True)
AWKWARD = "a \"b\" $(touch c) `d` {seed} \\ *; 'é'"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """One run, made here as a worker makes it."""
    scratch = tmp_path / "scratch"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(SCRATCH, str(scratch))

    def run(params=(), **settings):
        setup = prepare(tuner.Study(**{"parameters": [X]} | settings))
        setup.workload.target.prepare()
        request = Request(dict(params or setup.default), InstanceSeed(0, 0), seed=7, time_limit=3)
        result = setup.workload.target.run(request, setup.instances.loaded[0])
        assert list(scratch.glob("*")) == []
        return result

    return run


@pytest.mark.parametrize(
    ("forms", "luby", "words"),
    [
        ({}, True, "--x 0.5 --luby true +1"),
        ({"switch": "-{name}="}, False, "-x=0.5 -luby=false +1"),
        ({"switch": "--set {name}="}, True, "--set x=0.5 --set luby=true +1"),
        ({"switch_on": "-{name}", "switch_off": "-no-{name}"}, True, "--x 0.5 -luby +1"),
        ({"switch_on": "-{name}", "switch_off": "-no-{name}"}, False, "--x 0.5 -no-luby +1"),
        ({"switch_on": "--{name}"}, False, "--x 0.5 +1"),
    ],
)
def test_the_forms_of_switches(run, forms, luby, words):
    parameters = [X, FLAG, tuner.Integer("n", 0, 1, switch="+", default=0)]
    params = {"x": 0.5, "luby": luby, "n": 1}
    assert run(params, command="echo {params}", parameters=parameters, **forms).output == words


@pytest.mark.parametrize(
    ("code", "accepted", "status"),
    [(10, None, "crash"), (10, [10, 20], "ok"), (0, [10, 20], "crash"), (1, [0, 1], "ok")],
)
def test_exit_statuses(run, code, accepted, status):
    command = ["sh", "-c", f"echo {{x}}; exit {code}"]
    assert run(command=command, ok_exit_codes=accepted).status == status


def test_a_value_is_data_in_a_variable_and_in_a_template(run, tmp_path):
    (tmp_path / "in.json").write_text('{"v": "{v}"}')
    result = run(
        command=[
            "sh",
            "-c",
            'cat "$1" > seen; printf %s "$V" > variable; echo $N',
            "-",
            "{config}",
        ],
        config_template="in.json",
        env={"V": "{v}", "N": "{seed}"},
        parameters=[tuner.Categorical("v", [AWKWARD, "other"], default=AWKWARD)],
    )
    assert json.loads((tmp_path / "seen").read_text()) == {"v": AWKWARD}
    assert ((tmp_path / "variable").read_text(), result.cost) == (AWKWARD, 7)
    assert shlex.split(result.command)[:3] == ["env", f"V={AWKWARD}", "N=7"]
    assert not (tmp_path / "c").exists()


def test_the_variable_of_an_inactive_parameter_is_unset(run, monkeypatch):
    monkeypatch.setenv("X", "9")
    settings = {"command": ["sh", "-c", "echo ${X-2}", "{params}"], "env": {"X": "{x}"}}
    parameters = [FLAG, tuner.Real("x", 0, 1, when="luby", default=0.5)]
    assert run({"luby": False}, **settings, parameters=parameters).cost == 2
    assert run(**settings, parameters=parameters).cost == 0.5


def test_the_program_is_looked_for_on_the_studys_path(run, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/solver").write_text('#!/bin/sh\necho "$1"')
    (tmp_path / "bin/solver").chmod(0o755)
    assert run(command="solver {x}", env={"PATH": "bin"}).cost == 0.5


def from_ini(text):
    parser = configparser.ConfigParser(interpolation=None)
    parser.read_string(text)
    return {key: value[1:-1] for key, value in parser["main"].items()}


FORMATS = {
    "a.json": ('{"v": "{v}", "w": "1"}', json.loads),
    "a.toml": ('v = "{v}"\nw = "1"', tomllib.loads),
    "b.toml.in": ("v = '{v}'\nw = '1'", tomllib.loads),
    "a.yaml": ('v: "{v}"\nw: "1"', yaml.safe_load),
    "a.xml": ('<a v="{v}" w="1"/>', lambda text: ET.fromstring(text).attrib),
    "a.ini": ('[main]\nv = "{v}"\nw = "1"', from_ini),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_value_is_read_back_whole_or_is_refused(tmp_path, name):
    text, parse = FORMATS[name]
    (tmp_path / name).write_text(text)
    template = ConfigTemplate(tmp_path / name, {"v": ""})

    @given(st.text("\"'\\\n\r\t\0\x7f\x85\x9f\u2028 <&>{}#=:,;wé😀"))
    def check(value):
        try:
            filled = template.fill({"v": value}, {})
        except tuner.InputError:
            assert name not in ("a.json", "a.toml", "a.yaml")  # these can escape anything
        else:
            assert parse(filled) == {"v": value, "w": "1"}

    check()


def test_params_and_inactive_parameters_in_a_template(run, tmp_path):
    (tmp_path / "a.cfg").write_text("[main]\n  {params}\ndepth {depth}\n{{kept}} ${HOME}\n")
    (tmp_path / "a.json").write_text('{\n"luby": {luby},\n"x": {x},\n"depth": {depth}\n}')
    parameters = [X, FLAG, tuner.Integer("depth", 1, 9, when="luby", default=4)]
    settings = {"command": "cat {config}", "parameters": parameters, "switch": "{name} = "}
    off, lines = {"x": 1, "luby": False}, "[main]\n  x = {}\n  luby = {}\n{}{{kept}} ${{HOME}}"
    assert run(**settings, config_template="a.cfg").output == lines.format(0.5, "true", "depth 4\n")
    assert run(off, **settings, config_template="a.cfg").output == lines.format(1, "false", "")
    assert json.loads(run(off, **settings, config_template="a.json").output) == off


def test_a_template_filled_for_export_keeps_what_only_a_run_has(tmp_path):
    (tmp_path / "a.cfg").write_text("x {x}\nseed {seed}\nin {instance}\n")
    study = tuner.Study(command="cat {config}", config_template=tmp_path / "a.cfg")
    with pytest.warns(UserWarning, match="has changed"), pytest.warns(match="{instance}"):
        text = exported_config(study, Space([X]), {"x": 0.25}, {"entries": {}})
    assert text == "x 0.25\nseed 1\nin {instance}\n"


@pytest.mark.parametrize(
    ("script", "last", "result_file"),
    [
        ('echo $1 > "$2"', "{result_file}", "deep/out.txt"),
        ('echo $1 > "$2/7.txt"', "{workdir}", "{workdir}/{seed}.txt"),
        ("echo $1 > out.txt", "", "out.txt"),
        ('echo $1 > "$2"', "out.txt", "out.txt"),
    ],
)
def test_a_result_file_is_read_in_place_of_stdout(run, tmp_path, script, last, result_file):
    (tmp_path / "solver.sh").write_text(f"{script}; echo 9")
    (tmp_path / "out.txt").write_text("8")
    assert run(command=f"sh solver.sh {{x}} {last}", result_file=result_file).cost == 0.5
    assert (tmp_path / "out.txt").read_text() == "8"


@pytest.mark.parametrize("script", ["touch other", "touch other; mkfifo out", "mkdir other out"])
def test_a_missing_result_file_is_named(run, script):
    result = run(command=["sh", "-c", f"{script}; echo {{x}}"], result_file="out")
    assert result.status == "unreadable"
    assert "did not write its result_file, 'out'. Its folder holds 'other'" in result.message


def test_a_folder_is_fresh_and_its_links_are_not_followed(run, tmp_path):
    (tmp_path / "kept").mkdir()
    (tmp_path / "kept/file").touch()
    script = 'ls -A "$1" | wc -l; ln -s "$PWD/kept" "$1"; mkdir -p "$1/a/b"; chmod 0 "$1/a"'
    assert run(command=["sh", "-c", script, "{x}", "{workdir}"]).cost == 0
    assert (tmp_path / "kept/file").exists()


def test_a_parameter_keeps_a_name_that_became_a_placeholder(run):
    parameters = [tuner.Categorical("config", [3, 4], default=3)]
    assert run(command="echo {config}", parameters=parameters).cost == 3


def test_the_fields_of_instances(run, tmp_path):
    (tmp_path / "a.b.txt").write_text("5")
    table = {"n": 3, "more": {"sizes": [1, 2]}, "file": "a.b.txt"}
    command = "echo {instance.n} {instance.more.sizes.1} {instance.more} {x}"
    assert run(command=command, instances=[table]).output == '3 2 {"sizes": [1, 2]} 0.5'
    command = "echo {instance.name} {instance.stem} {x}"
    assert run(command=command, instances="a.b.txt").output == "a.b.txt a.b 0.5"
    command = ["sh", "-c", 'cp "$1" out', "{x}", "{instance.file}"]
    assert run(command=command, instances=[table], result_file="out").cost == 5


@pytest.mark.parametrize(
    ("lines", "template", "message"),
    [
        ("ok_exit_codes = 10", "", "line 2: ok_exit_codes must be a list"),
        ('switch = "--"', "", "line 2: switch must have {name}"),
        ('switch_on = "-{name}{x}"', "", "no other braces"),
        ('clock = "cup"', "", "Did you mean 'cpu'"),
        ("cores_per_run = 0", "", "cores_per_run must be a whole number"),
        ('result_file = "../out"', "", "not in the run's own folder"),
        ('result_file = "/tmp/out"', "", "not in the run's own folder"),
        ('[env]\n"A=B" = 1', "", "line 3: in env, 'A=B' is no name"),
        ("[env]\nbudget = 1", "", "Move it above"),
        ('[env]\nA = "{sed}"', "", "line 3: unknown placeholder 'sed'"),
        ('[env]\nA = "{params}"', "", "several words"),
        ('[env]\nA = "{config}"', "", "config_template is not set"),
        ('instances = [{ n = 1 }, { m = 2 }]\n[env]\nA = "{instance.n}"', "", "unknown field 'n'"),
        ('config_template = "absent"', "", "line 2: config_template names 'absent'"),
        ('config_template = "a.cfg"', "{x}", "never receives the filled"),
        ('config_template = "a.cfg"\n[env]\nA = "{config}"', "\n{y}", "a.cfg, line 2: unknown"),
        ('config_template = "a.cfg"\n[env]\nA = "{config}"', "v={v}", "line 1: .* line break"),
        ('config_template = "a.cfg"\n[env]\nA = "{config}"', "{x} {w}", "x would be lost"),
    ],
)
def test_a_mistake_is_refused_before_any_run(tmp_path, lines, template, message):
    (tmp_path / "a.cfg").write_text(template)
    (tmp_path / "s.toml").write_text(
        f'command = "echo {{params}}"\n{lines}\n[parameters]\nx = [1, 2]\nv = ["a", "a\\nb=1"]\n'
        'w = { values = [1, 2], when = "x == 1" }'
    )
    with pytest.raises(tuner.InputError, match=message):
        tuner.check(tuner.load_study(tmp_path / "s.toml"))
