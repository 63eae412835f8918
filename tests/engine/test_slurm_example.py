"""The Slurm example never tells a fault of the cluster as a run's."""

import json
import runpy
from pathlib import Path

import pytest

import tuner
from tests.support import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("fault", ["refused", "no licence"])
def test_only_a_run_that_fails_on_a_working_cluster_is_told_as_failed(tmp_path, monkeypatch, fault):
    arrays, is_mended = [], False

    def sbatch(command):
        batch = Path(command[-1])
        arrays.append(batch)
        is_down = len(arrays) > 1 and not is_mended
        for run in [] if is_down and fault == "refused" else json.loads(batch.read_text()):
            batch.with_name(f"{run['run']}.started").touch()
            if not is_down and run["params"]["step"] > 0.01:
                batch.with_name(f"{run['run']}.cost").write_text(str(run["params"]["step"]))

    monkeypatch.chdir(tmp_path)
    main = runpy.run_path(str(ROOT / "studies/slurm/drive.py"))["main"]
    monkeypatch.setitem(main.__globals__, "subprocess", type("Slurm", (), {"run": sbatch}))
    with pytest.raises(SystemExit, match="give no cost"):
        main()
    assert {run["status"] for run in tuner.runs("slurm")} == {"ok"}
    is_mended = True
    main()
    outcomes = {(run["status"], run["step"] > 0.01) for run in tuner.runs("slurm")}
    assert (tuner.show("slurm").state, outcomes) == ("finished", {("ok", True), ("crash", False)})
