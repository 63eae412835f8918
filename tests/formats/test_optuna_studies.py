"""Studies that the real Optuna made, as sources and as spaces."""

import pickle
import shutil
from pathlib import Path

import optuna
import pytest

import tuner
from tests.support import tune
from tuner.formats import OptunaStudy, read_runs

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
]
SPACE = tuner.Space(
    [
        tuner.Real("rate", 0.001, 1, log=True),
        tuner.Categorical("mode", ["descent", "tabu", 3]),
        tuner.Integer("levels", 1, 2),
        tuner.Real("share", 0, 1, step=0.25),
        tuner.Integer("tenure", 2, 20, step=2, when='mode in ["tabu"]'),
        tuner.Categorical("deep", [True, False], when="levels > 1"),
    ]
)


def objective(trial):
    rate = trial.suggest_float("rate", 0.001, 1, log=True)
    mode = trial.suggest_categorical("mode", ["descent", "tabu", 3])
    levels = trial.suggest_int("levels", 1, 2)
    trial.suggest_float("share", 0, 1, step=0.25)
    if mode == "tabu":
        trial.suggest_int("tenure", 2, 20, step=2)
    if levels > 1:
        trial.suggest_categorical("deep", [True, False])
    if trial.number == 3:
        trial.report(99, 0)
        raise optuna.TrialPruned
    return {5: float("nan"), 7: float("-inf")}.get(trial.number, rate + levels)


def create(storage, name, **options):
    sampler = optuna.samplers.RandomSampler(1)
    return optuna.create_study(storage=storage, study_name=name, sampler=sampler, **options)


def fill(storage):
    study = create(storage, "march", direction="maximize")
    study.optimize(objective, n_trials=20)
    study.ask().suggest_int("levels", 1, 2)
    return study


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    file = tmp_path_factory.mktemp("optuna") / "optuna.db"
    return file, fill(f"sqlite:///{file}")


@pytest.fixture
def study(made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(made[0], "optuna.db")
    return made[1]


def facts(past):
    return [(params, result.cost) for params, _, _, result in past.runs]


def expected(study):
    ended = [trial for trial in study.trials if trial.number not in (3, 20)]
    return [(t.params, None if t.number in (5, 7) else -t.value) for t in ended]


@pytest.mark.parametrize("place", ["optuna.db", "optuna.db#march", "sqlite:///optuna.db#march"])
def test_trials_are_read_and_nothing_is_written(place, study):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    past = OptunaStudy(place).runs()
    assert (facts(past), past.answer) == (expected(study), study.best_params)
    assert past.left_out == {"had been pruned": 1, "did not end": 1}
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_its_data_frame_gives_the_same_runs(study):
    study.trials_dataframe().to_csv("past.csv")
    past = read_runs(Path("past.csv"), SPACE, maximize=True)
    assert (facts(past), past.remarks) == (expected(study), [])


def test_its_space_has_scales_steps_and_conditions(study):
    assert tuner.load_space("optuna.db").by_name == SPACE.by_name


def test_init_writes_a_study_that_learns_from_it(study, capsys):
    Path("solver.py").write_text("def solve(params, instance, seed): return params['rate']")
    assert tune(capsys, "init", "--space", "optuna.db")[0] == 0
    assert tuner.load_space("study.toml").by_name == SPACE.by_name
    with pytest.warns(UserWarning, match="Of its 21 runs, 1 had been pruned, 1 did not end"):
        summary = tuner.tune(tuner.load_study("study.toml", budget=20, workers=1))
    assert (summary.sources[0].kind, summary.settings["maximize"]) == ("optuna", True)
    assert study.best_params["rate"] in [run["rate"] for run in tuner.runs(summary)]


def test_several_studies_and_objectives(study):
    other = create("sqlite:///optuna.db", "a#b", directions=["maximize", "minimize"])
    other.set_metric_names(["speed", "cost"])
    other.optimize(lambda trial: (1, trial.suggest_float("rate", 0.1, 1)), n_trials=3)
    with pytest.raises(tuner.InputError, match="several studies: 'march', 'a#b'"):
        OptunaStudy("optuna.db")
    with pytest.raises(tuner.InputError, match="Did you mean 'march'"):
        OptunaStudy("optuna.db#marhc")
    past = OptunaStudy("optuna.db#a#b").runs()
    assert facts(past) == [(trial.params, trial.values[1]) for trial in other.trials]
    assert "'cost' is taken as the cost" in past.remarks[0]
    other.trials_dataframe().to_csv("past.csv")
    assert facts(read_runs(Path("past.csv"), SPACE, maximize=False)) == facts(past)


def warm(source):
    return tuner.Study(external=True, parameters=SPACE.parameters, warm_start=source, budget=20)


@pytest.mark.parametrize("typo", ["optnua.db", "optnua.db#march", "sqlite:///optnua.db"])
def test_a_typo_makes_no_file(typo, study):
    with pytest.raises(tuner.InputError, match=r"no (such )?file"):
        tuner.tune(warm(typo))
    assert [file.name for file in Path().iterdir()] == ["optuna.db"]


@pytest.mark.filterwarnings("ignore:.* are used")
def test_other_databases_are_refused(study, storage):
    tuner.tune(warm("optuna.db"))
    with pytest.raises(tuner.InputError, match="not a database of Optuna"):
        tuner.tune(warm(storage))
    Path("cut.db").write_bytes(Path("optuna.db").read_bytes()[:5000])
    with pytest.raises(tuner.InputError, match="cannot read the database"):
        tuner.tune(warm("cut.db"))


@pytest.mark.parametrize(
    "url",
    [
        "nosuch://me:hunter2@host/db#a",
        "nosuch://me:hunter2@x@host/db",
        "nosuch://me:1/hunter2#@host/db",
        "nosuch://host/db?password=hunter2#a",
        "nosuch:/me:hunter2@host/db",
    ],
)
def test_a_password_is_not_shown(url):
    with pytest.raises(tuner.InputError) as error:
        tuner.tune(warm(url))
    assert "hunter2" not in f"{error.value} {warm(url)} {pickle.dumps(warm(url).warm_start)}"


@pytest.mark.filterwarnings("ignore:.* are used")
def test_a_password_is_not_stored(study, storage):
    Path("s.toml").write_text("external = true\nparameters.levels = [1, 2]")
    url = "sqlite:///optuna.db?password=hunter2#march"
    summary = tuner.tune(tuner.load_study("s.toml", warm_start=url))
    assert summary.sources[0].name == "sqlite:///optuna.db#march"
    assert not any(b"hunter2" in file.read_bytes() for file in storage.parent.iterdir())
