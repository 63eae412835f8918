"""An expression that cannot mean what its author meant is refused before a study starts."""

import pytest

import tuner
from tuner.engine import prepare, prepare_new

pytestmark = pytest.mark.filterwarnings("ignore:.*(unknown value|infinite in irace)")


def study(choice, written):
    parameters = [tuner.Categorical("mode", [choice, "other"]), tuner.Integer("n", 1, 9)]
    forbidden = [f'mode == "{written}" and n > 5']
    return tuner.Study(function=lambda params, seed: 0, parameters=parameters, forbidden=forbidden)


@pytest.mark.parametrize("written", ["Tabu", "tabbu", "taub", "tabu "])
def test_a_misspelt_choice_is_refused_but_stops_no_stored_study(written):
    with pytest.raises(tuner.InputError, match="Did you mean 'tabu'"):
        prepare_new(study("tabu", written))
    assert prepare(study("tabu", written)).task.space.rules


@pytest.mark.parametrize(
    "variants",
    ["as ras", "2-opt 3-opt", "move1 move12", "increasing decreasing", "cross_a cross_b"],
)
def test_a_choice_that_was_narrowed_away_may_still_be_named(variants):
    assert prepare_new(study(*variants.split())).task.space.rules


def test_irace_s_division_by_zero_must_be_ruled_out(tmp_path):
    def load(rule):
        file = tmp_path / "parameters.txt"
        file.write_text(f'a "-a " i (1, 9)\nb "-b " i (0, 9)\n[forbidden]\n{rule}\n')
        return tuner.load_space(file)

    with pytest.raises(tuner.InputError, match=r"line 4: where b is 0.*Add a test such as b == 0"):
        load("a / b > 2")
    assert load("b == 0 | a / b > 2").violated({"a": 1, "b": 0})
