"""ConfigSpace's files, read as the library itself reads them."""

import itertools
import json
import warnings

import ConfigSpace as CS  # noqa: N817
import numpy as np
import pytest
from ConfigSpace import forbidden
from hypothesis import Phase, given, reject, settings, strategies as st

import tuner
from tests.support import TOYS, tune
from tuner.errors import InputError
from tuner.space import plain

CLAUSES = [
    *(forbidden.ForbiddenLessThanClause, forbidden.ForbiddenLessThanEqualsClause),
    *(forbidden.ForbiddenGreaterThanClause, forbidden.ForbiddenGreaterThanEqualsClause),
]
RELATIONS = [
    *(forbidden.ForbiddenLessThanRelation, forbidden.ForbiddenLessThanEqualsRelation),
    *(forbidden.ForbiddenGreaterThanRelation, forbidden.ForbiddenGreaterThanEqualsRelation),
    forbidden.ForbiddenEqualsRelation,
]
# Each has few values, so that every configuration can be put to both sides.
DOMAINS = {
    "a:kind": (CS.CategoricalHyperparameter, ["it's", 'say "x"', None]),
    "b flag": (CS.CategoricalHyperparameter, [True, False]),
    "c-level": (CS.OrdinalHyperparameter, ["low", "mid", "high"]),
    "in": (CS.OrdinalHyperparameter, [2, -1.5, 0]),
    "n": (CS.UniformIntegerHyperparameter, [-1, 0, 1, 2]),
    "word": (CS.OrdinalHyperparameter, ["mid", "a"]),
}
COMPARABLE = [("in", "n"), ("n", "in"), ("c-level", "word"), ("word", "c-level")]
MOVE = {"type": "categorical", "name": "move", "choices": ["swap", "insert"]}
SIZE = {"type": "uniform_int", "name": "size", "lower": 1, "upper": 30}


@st.composite
def small_spaces(draw):
    space = CS.ConfigurationSpace(seed=0)
    for name, (kind, values) in DOMAINS.items():
        domain = (values[0], values[-1]) if name == "n" else (values,)
        space.add(kind(name, *domain, default_value=draw(st.sampled_from(values))))

    def pick(names):
        name = draw(st.sampled_from(names))
        values = st.lists(st.sampled_from(DOMAINS[name][1]), min_size=1, max_size=2, unique=True)
        return space[name], draw(values), DOMAINS[name][0] is not CS.CategoricalHyperparameter

    def nested(leaf, joints, depth=2):
        if not depth or draw(st.booleans()):
            return leaf()
        return draw(st.sampled_from(joints))(*(nested(leaf, joints, depth - 1) for _ in "ab"))

    def condition(child, parents):
        parent, values, ordered = pick(parents)
        kinds = [CS.EqualsCondition, CS.NotEqualsCondition, CS.InCondition]
        kind = draw(
            st.sampled_from(kinds + [CS.LessThanCondition, CS.GreaterThanCondition] * ordered)
        )
        return kind(space[child], parent, values if kind is CS.InCondition else values[0])

    def clause():
        if draw(st.booleans()):
            left, right = draw(st.sampled_from(COMPARABLE))
            return draw(st.sampled_from(RELATIONS))(space[left], space[right])
        parameter, values, ordered = pick(list(DOMAINS))
        kinds = [CS.ForbiddenEqualsClause, CS.ForbiddenInClause, *CLAUSES * ordered]
        kind = draw(st.sampled_from(kinds))
        return kind(parameter, values if kind is CS.ForbiddenInClause else values[0])

    order = draw(st.permutations(list(DOMAINS)))
    rules = [
        nested(lambda n=n: condition(order[n], order[:n]), [CS.AndConjunction, CS.OrConjunction])
        for n in draw(st.sets(st.integers(1, len(order) - 1), max_size=3))
    ]
    joints = [CS.ForbiddenAndConjunction, forbidden.ForbiddenOrConjunction]
    rules += [nested(clause, joints) for _ in range(draw(st.integers(0, 2)))]
    try:
        space.add(rules)
    except ValueError:  # the default is forbidden, or a conjunction repeats itself
        reject()
    return space


def allowed_by(space, values):
    try:
        CS.Configuration(space, dict(values)).check_valid_configuration()
    except ValueError:
        return False
    return True


def as_plain(configuration):
    return {name: plain(value) for name, value in dict(configuration).items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("spaces")


@pytest.fixture
def load(tmp_path):
    def load(*hyperparameters, **more):
        content = {"hyperparameters": hyperparameters, **more}
        entries = json.dumps(content).replace('{"type"', '\n{"type"')
        (tmp_path / "space.json").write_text(entries)
        return tuner.load_space(tmp_path / "space.json")

    return load


@settings(max_examples=20, phases=[Phase.generate])  # shrinking takes minutes
@given(theirs=small_spaces(), format=st.sampled_from(["json", "yaml"]))
def test_both_sides_allow_the_same_configurations(folder, theirs, format):
    getattr(theirs, f"to_{format}")(path := folder / f"space.{format}")
    ours = tuner.load_space(path)
    assert ours.default == as_plain(theirs.get_default_configuration())
    grid = itertools.product(*(values for _, values in DOMAINS.values()))
    for values in {ours.complete(dict(zip(DOMAINS, row, strict=True))) for row in grid}:
        assert ours.allows(values) == allowed_by(theirs, values), values
    # The library's sampler sometimes breaks a forbidden relation that its own check enforces.
    for sampled in map(as_plain, theirs.sample_configuration(20)):
        assert ours.allows(sampled) == allowed_by(theirs, sampled), sampled


@pytest.mark.parametrize("format", ["json", "yaml"])
@pytest.mark.parametrize("with_defaults", [True, False])
def test_ranges_scales_and_defaults_are_the_librarys(tmp_path, format, with_defaults):
    theirs = CS.ConfigurationSpace(seed=0)
    theirs.add(
        CS.Float("rate", (1e-7, 0.3), log=True),
        CS.Float("shift", (-2.5, 1e22)),
        CS.Integer("trees", (1, 5000), log=True),
        CS.Integer("depth", (1, 4)),
        CS.Float("normal", (0, 9), distribution=CS.Normal(2, 1)),
        CS.Integer("beta", (0, 10), distribution=CS.Beta(4, 2)),
        CS.Categorical("weighted", ["on", "1e3", "no"], weights=[1, 3, 2]),
        CS.Categorical("even", [0.5, 2], weights=[1, 1]),
        CS.Constant("fixed", "yes"),
        CS.Constant("nothing", None),
    )
    getattr(theirs, f"to_{format}")(path := tmp_path / f"space.{format}")
    if not with_defaults:
        data = theirs.to_serialized_dict()
        for entry in data["hyperparameters"]:
            entry.pop("default_value", None)
        path.write_text(json.dumps(data))  # which is YAML too
    with pytest.warns(UserWarning, match="of 'beta', 'normal', 'weighted' are not honoured"):
        ours = tuner.load_space(path)
    assert dict(ours.default) == pytest.approx(as_plain(theirs.get_default_configuration()))
    rng = np.random.default_rng(0)
    drawn, sampled = [ours.sample(rng) for _ in range(300)], theirs.sample_configuration(300)
    assert all(allowed_by(theirs, values) for values in drawn)
    assert all(ours.allows(as_plain(values)) for values in sampled)
    for name in ("rate", "trees"):
        means = [np.mean([np.log10(each[name]) for each in side]) for side in (drawn, sampled)]
        assert means[0] == pytest.approx(means[1], abs=0.5)


def test_the_form_of_releases_before_1(load):
    space = load(
        MOVE | {"default": "insert", "probabilities": None},
        SIZE | {"default": 7, "q": 3, "log": False},
        {"type": "uniform_float", "name": "x", "lower": 0, "upper": 9, "default": 0.4, "q": None},
        {"type": "unparametrized", "name": "u", "value": 3},
        forbiddens=[{"type": "RELATION", "lambda": "GREATER", "left": "x", "right": "size"}],
        json_format_version=0.4,
    )
    assert space.default == {"move": "insert", "size": 7, "x": 0.4, "u": 3}
    assert (space.by_name["size"].step, space.forbidden) == (3, ("x > size",))
    with pytest.warns(UserWarning, match="line 2: the default of 'size', 8, .* taken as 7"):
        assert load(SIZE | {"default": 8, "q": 3}).default == {"size": 7}


@pytest.mark.parametrize(
    ("key", "active"), [("json_format_version", False), ("format_version", True)]
)
def test_not_equal_to_an_inactive_parent_follows_the_release_that_wrote_it(load, key, active):
    conditions = [
        {"type": "EQ", "child": "size", "parent": "move", "value": "insert"},
        {"type": "NEQ", "child": "x", "parent": "size", "value": 3},
    ]
    space = load(MOVE, SIZE, SIZE | {"name": "x"}, conditions=conditions, **{key: 0.4})
    assert ("x" in space.default) == active


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"type": "normal_float", "mu": 0, "sigma": 1}, "'p': this normal_float is unbounded"),
        ({"type": "poisson"}, "'p': unknown type 'poisson'"),
        ({"type": "categorical", "choices": [[8, 8], [4]]}, r"'p': \[8, 8\] is not text"),
        ({"type": "categorical", "choices": [1, "1"]}, "'p': '1' is listed twice"),
        ({"type": "categorical", "choices": "ab"}, "'p': choices must be a list"),
        (MOVE | {"weights": [1]}, "'p': its weights must be a number for each"),
        (SIZE | {"logg": True}, "'p': .* Did you mean 'log'"),
        (SIZE | {"lower": "move"}, "'p': lower must be a number"),
        (SIZE | {"default_value": 31}, "'p': 31 is outside its range"),
    ],
)
def test_a_hyperparameter_is_refused_by_name_and_line(load, entry, message):
    with pytest.raises(InputError, match=f"space.json, line 3: parameter {message}"):
        load(MOVE, entry | {"name": "p"}, SIZE)


@pytest.mark.parametrize(
    ("section", "rule", "message"),
    [
        ("conditions", {"type": "EQ", "child": "size", "parent": "mov"}, "Did you mean 'move'"),
        ("conditions", {"type": "EQ", "child": "size", "parent": "move"}, "has no 'value'"),
        ("conditions", {"type": "LT", "child": "size", "parent": "move", "value": "swap"}, "order"),
        ("forbiddens", {"type": "XOR"}, "unknown type of forbidden clause 'XOR'"),
        ("forbiddens", {"type": "EQUALS", "name": "move", "value": "swop"}, "unknown value 'swop'"),
        (
            "forbiddens",
            {"type": "EQUALS", "name": "move", "value": "swap"},
            "default is not allowed",
        ),
        ("forbiddens", {"type": "RELATION_LT", "left": "move", "right": "size"}, "be compared"),
    ],
)
def test_a_rule_is_refused_at_its_line(load, section, rule, message):
    with pytest.raises(InputError, match=f"space.json, line 4: .*{message}"):
        load(MOVE, SIZE, **{section: [rule]})


def test_a_mistake_in_yaml_names_its_entrys_line(tmp_path):
    text = "hyperparameters:\n- name: a\n  type: constant\n  value: 1\n- name: b\n  type: ordinal\n"
    (tmp_path / "space").write_text(text)
    with pytest.raises(InputError, match=r"space, line 5: parameter 'b': .* no 'sequence'"):
        tuner.load_space(tmp_path / "space")


def test_a_tuple_in_yaml_is_passed_over_in_meta_and_refused_by_name_as_a_choice(tmp_path):
    space = CS.ConfigurationSpace()
    space.add(CS.Integer("size", (1, 30), meta={"shape": (2, 3)}))
    space.to_yaml(path := tmp_path / "space.yaml")
    assert tuner.load_space(path).parameters[0].high == 30
    space.add(CS.Categorical("layers", [(8,), (8, 4)]))
    space.to_yaml(path)
    with pytest.raises(InputError, match=r"line \d+: parameter 'layers': \[8\] is not text"):
        tuner.load_space(path)


def test_numpy_objects_in_yaml_are_refused_with_the_fix(tmp_path):
    CS.ConfigurationSpace({"size": list(np.arange(3))}).to_yaml(path := tmp_path / "space.yaml")
    with pytest.raises(InputError, match=r"line \d+: .*numpy.*tolist\(\)"):
        tuner.load_space(path)


JUNK = st.sampled_from([None, True, -1, 0, 1e308, 10**400, "", "size", [], [[]], [None], {}, [{}]])


@settings(max_examples=150)
@given(st.data())
def test_any_value_in_any_place_is_read_or_refused_plainly(folder, data):
    test = {"type": "IN", "child": "size", "parent": "move", "values": ["swap"]}
    entries = [
        MOVE | {"weights": [1, 2], "default": None},
        SIZE | {"type": "beta_int", "alpha": 2, "beta": 2, "log": True, "q": 1, "default": None},
        test,
        {"type": "OR", "child": "size", "conditions": [test]},
        {"type": "CLAUSE_GT", "name": "size", "value": 29},
        {"type": "RELATION", "lambda": "LESS", "left": "size", "right": "size"},
    ]
    space = {"hyperparameters": entries[:2], "conditions": entries[3:4], "forbiddens": entries[4:]}
    table, key = data.draw(st.sampled_from([(t, key) for t in [space, *entries] for key in t]))
    table[key] = data.draw(JUNK)
    (path := folder / "junk.json").write_text(json.dumps(space))
    try:
        with warnings.catch_warnings(action="ignore"):
            outcome = tuner.load_space(path).default is not None
    except InputError as error:
        outcome = error.path == path
    assert outcome


def test_a_study_file_names_a_space_and_adds_its_own_rules(load, tmp_path, capsys):
    load(
        {"type": "uniform_float", "name": "x", "lower": 0, "upper": 1},
        SIZE | {"name": "n"},
        MOVE | {"name": "mode", "choices": ["a", "b", "c"]},
        forbiddens=[{"type": "EQUALS", "name": "mode", "value": "c"}],
    )
    text = (
        f'function = {json.dumps(f"{TOYS}:bowl")}\ninstances = [1, 2]\nparameters = "space.json"\n'
    )
    (path := tmp_path / "study.toml").write_text(text + 'forbidden = ["n > 20"]')
    assert tuner.load_study(path).forbidden == ['mode == "c"', "n > 20"]
    status, output, _ = tune(capsys, "check", "--space", path, "--json")
    assert (status, json.loads(output)["forbidden"]) == (0, 2)
    summary = tuner.tune(tuner.load_study(path, method="random", budget=20), workers=1)
    assert summary.default.params == {"x": 0.5, "n": 16, "mode": "a"}
    with pytest.raises(InputError, match="the study was made from this file"):
        tuner.export(summary.study, tmp_path / "space.json")

    for wrong, message in {
        text + 'forbidden = ["m > 20"]': "study.toml, line 4: .*unknown parameter 'm'",
        text.replace("space.json", "spice.json"): "study.toml, line 3: .*spice.json.* is no file",
        text.replace("space.json", "study.toml"): "line 3: .*is not a ConfigSpace, irace",
    }.items():
        path.write_text(wrong)
        with pytest.raises(InputError, match=message):
            tuner.load_space(path)
    with pytest.raises(InputError, match=r'in a study file: parameters = "space.json"'):
        tuner.load_study(tmp_path / "space.json")


@pytest.mark.parametrize("line", ["n integer [1, 9] [2]", 'n "-n " i (1, 9)'])
def test_a_study_file_may_name_pcs_or_irace_parameters_too(tmp_path, line):
    (tmp_path / "space.txt").write_text(line)
    (tmp_path / "study.yaml").write_text("command: [solve, '{params}']\nparameters: space.txt")
    (parameter,) = tuner.load_space(tmp_path / "study.yaml").parameters
    assert (parameter.name, parameter.high, parameter.switch) == ("n", 9, "-n ")


def test_a_scenarios_wrapper_gets_the_values_as_smac3_writes_them(load, tmp_path):
    flag = {"type": "categorical", "name": "flag", "choices": [False, True], "default_value": True}
    load(flag, SIZE, conditions=[{"type": "EQ", "child": "size", "parent": "flag", "value": True}])
    (tmp_path / "scenario.txt").write_text("ta = echo\npcs_fn = space.json\nrun_obj = quality")
    checked = tuner.check(tuner.load_scenario(tmp_path / "scenario.txt", seed=1))
    assert "echo no_instance 0 2147483647 2147483647 -1 -flag True -size 16" in str(
        checked.to_dict()
    )
