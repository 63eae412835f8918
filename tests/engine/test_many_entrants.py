"""Which entrants share worker processes, how many a pool keeps, and what an evaluator sees."""

from collections import Counter
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from statistics import fmean

import psutil
import pytest

import tuner
from tuner.engine import counterbalanced, few_crews_at_a_time
from tuner.executors import LocalExecutor, Workload
from tuner.records import NO_INSTANCE, InstanceSeed, Request
from tuner.targets import SolverTarget, find_solver


def workers():
    children = psutil.Process().children()
    return {each.pid for each in children if "executors.worker" in " ".join(each.cmdline())}


def of_solver(name, **limits):
    target = SolverTarget(find_solver(name), evals=9, runtime=False)
    return Workload(target=target, instances=[], directory=Path.cwd(), **limits)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:evaluations of these solvers")
def test_installed_solvers_share_a_worker_and_each_gives_its_own_costs():
    names, seen = ["gr1", "gr2", "gr3", "gr6"], set()
    file = min((find_solver("gr1").problem.instance_sets / "test/cat2").iterdir())
    contest = tuner.compare(
        names, instances=file, evals=9, workers=1, on_progress=lambda _: seen.update(workers())
    )
    costs = [tuner.solve(file, algo=name).cost for name in names]
    assert [score.cost for score in contest.classes[-1].scores] == pytest.approx(costs)
    assert (len(set(costs)) > 2, len(seen)) == (True, 1)


@pytest.mark.parametrize(
    ("first", "second", "crews"),
    [
        ({"timeout": 5}, {"timeout": 5}, 1),
        ({"timeout": 5}, {}, 2),
        ({"retries": 1}, {}, 2),
        ({"cores_per_run": 2}, {}, 2),
        ({"memory_limit": 500}, {"memory_limit": 500}, 2),
        ({"warm_up_limit": 1}, {"warm_up_limit": 1}, 2),
    ],
)
def test_solvers_share_only_where_that_changes_no_run(first, second, crews):
    one, other = of_solver("sa", **first), of_solver("ga", **second)
    assert len(replace(one, entrants={1: one, 2: other, 3: one}).crews) == crews


@pytest.mark.slow
def test_a_shared_worker_is_new_to_each_solver_so_that_its_files_are_checked():
    one, other = (replace(of_solver(name), instances=[NO_INSTANCE]) for name in ("gr1", "gr2"))
    with LocalExecutor(replace(one, entrants={1: one, 2: other}), 1) as executor:
        for number, (trial, is_new) in enumerate([(1, True), (1, False), (2, True), (2, False)]):
            executor.submit(number, Request({}, InstanceSeed(0, 0), trial=trial))
            assert executor.collect(60)[1].new_worker is is_new


def test_many_crews_take_turns_in_groups_that_favour_none():
    pairs = [(trial, InstanceSeed(instance, 0)) for instance in range(64) for trial in range(40)]
    runs = dict(enumerate(Request({}, pair, trial=trial) for trial, pair in pairs))
    order = few_crews_at_a_time(counterbalanced(runs, 1, ()), runs, {n: n for n in range(40)})
    trials = [runs[number].trial for number in order]
    assert Counter(order) == Counter(runs.keys())
    assert len([*groupby(trial // 16 for trial in trials)]) <= 3 * 8
    assert len({fmean(p for p, t in enumerate(trials) if t == trial) for trial in range(40)}) == 1


# It gives a run's excess over the best of its peers, and removes the files as irace's examples do.
RELATIVE = """own=$(cat "run-$1-$2-$3"); suffix="$2-$3"; trial=$1; shift 5
best=$(for peer; do cat "run-$peer-$suffix"; done | sort -n | head -1)
for last; do :; done; if [ "$trial" = "$last" ]; then rm run-*-"$suffix"; fi
echo $((own - best))
"""
FIXED = 'echo "$5" >> peers; cat "run-$1-$2-$3"; rm "run-$1-$2-$3"'
NOISY = f"{{ {FIXED}; }} > /dev/null; wc -l < peers"


@pytest.mark.slow
@pytest.mark.parametrize("evaluator", [RELATIVE, FIXED, NOISY], ids=["relative", "fixed", "noisy"])
def test_no_entrant_s_cost_depends_on_who_else_is_compared(evaluator, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("runner").write_text('echo "$4" > "run-$1-$2-$3"')
    Path("evaluator").write_text(evaluator)
    study = tuner.Study(
        name="a",
        command="sh runner {trial} {instance_id} {seed} {x} {instance}",
        evaluator="sh evaluator",
        protocol="irace",
        parameters=[tuner.Integer("x", 1, 3, default=3)],
        instances=[1],
        test_instances=[2, 3],
        method="random",
        budget=3,
    )
    tuner.tune(study, workers=1)
    if evaluator is RELATIVE:
        with pytest.raises(tuner.InputError, match="a:x=1: its evaluator gives a run a cost that"):
            tuner.compare(["a:x=1", "a:x=2"], name="paper")
        assert len(tuner.list_studies()) == 1
        return
    contest = tuner.compare(["a:x=1", "a:x=2"], workers=1)
    assert Path("peers").read_text().split()[-4:] == ["1"] * 4
    assert evaluator is NOISY or [score.cost for score in contest.classes[-1].scores] == [1, 2]
