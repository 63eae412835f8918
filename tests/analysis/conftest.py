import pytest

from benchmarks.tuners.simulation import SimulatedWorkers
from tuner.engine import Dispatcher
from tuner.executors import Placement
from tuner.records import Result, Status


@pytest.fixture(autouse=True)
def _no_worker_processes(request, monkeypatch):
    """The quick tests are about stored runs, and a worker takes longer to start than they do."""

    def executor(_, workload, *__):
        def solve(run):
            try:
                return workload.target.run(run, workload.instances[run.pair.instance])
            except ValueError as error:
                return Result(Status.CRASH, message=str(error))

        workload.target.prepare()
        return SimulatedWorkers(1, solve)

    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(Placement, "executor", executor)
        monkeypatch.setattr(Dispatcher, "meanwhile", lambda _, work: work())
