"""Studies that were stored before the solvers had revisions."""

import csv
import sqlite3
from contextlib import closing

import pytest

import tuner
from tests.ready_made.models import needs_pyvrp, write
from tests.ready_made.test_exact_models import MAX, MPS, SEMI_INTEGER, saved
from tuner.targets import find_solver


def stored_without_a_record(path, **settings):
    storage = path.with_suffix(".db")
    study = tuner.Study(
        name="old", algo="highs", instances=[path], time_limit=20, budget=20, **settings
    )
    tuner.tune(study, storage=storage)
    with closing(sqlite3.connect(storage)) as connection, connection:
        released = '{"form": 1, "revision": 0, "maximize": false, "threads": []}'
        connection.execute("UPDATE studies SET origin = json_patch(origin, ?)", [released])
        for name in ("lower_bound", "upper_bound"):
            negated = f"json_set(measures, '$.{name}', -json_extract(measures, '$.{name}'))"
            connection.execute(f"UPDATE runs SET measures = {negated}")
    return storage


@pytest.mark.parametrize(
    ("text", "is_same"),
    [(MPS, True), (MAX, True), (f"*SENSE:Maximize\n{MPS}", False), (SEMI_INTEGER, False)],
)
def test_a_model_is_as_before_unless_highs_misread_it(text, is_same, tmp_path):
    solver, path = find_solver("highs"), saved(tmp_path, text)
    assert solver.is_as_before(solver.problem.read(path), path) == is_same


@needs_pyvrp
@pytest.mark.parametrize(
    ("line", "rounding", "is_same"),
    [("", "auto", True), ("", "exact", False), ("DISTANCE: 5000\n", "auto", False)],
)
def test_a_routing_file_is_as_before_with_the_same_numbers(line, rounding, is_same, tmp_path):
    solver, path = find_solver("pyvrp"), write("pyvrp", tmp_path / "routes")
    path.write_text(path.read_text().replace("CAPACITY", f"{line}CAPACITY"))
    assert solver.is_as_before(solver.problem.read(path, rounding=rounding), path) == is_same


@pytest.mark.slow
def test_a_study_goes_on_with_its_negated_bounds_and_its_threads(tmp_path):
    storage = stored_without_a_record(saved(tmp_path, MAX), cores_per_run=1)
    tuner.resume("old", storage=storage, budget=30)
    runs = list(csv.DictReader(tuner.export("old", storage=storage, format="csv").splitlines()))
    bounds = {value for name, value in runs[-1].items() if name.endswith("_bound")}
    assert bounds == {"-19.0"}
    assert "threads = 1" in tuner.export("old", storage=storage, format="native", trial=1)


@pytest.mark.slow
def test_a_study_of_a_maximised_objective_is_refused(tmp_path):
    storage = stored_without_a_record(saved(tmp_path, MAX), minimize="objective")
    with pytest.raises(tuner.InputError, match=r"negates the objective of bag.*--warm-start old"):
        tuner.resume("old", storage=storage, budget=30)
