"""Stopping a real `tune` process, and going on."""

import json
import shlex
import signal

import pytest

import tuner
from tests.support import BOWL_FILE, record_of, start_tune, tune, wait_for


def runs_stored(storage):
    return sum(study.runs for study in tuner.list_studies(storage=storage))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_study_resumes_to_the_same_result(stop, tmp_path, capsys):
    file, storage = tmp_path / "bowl.toml", tmp_path / "my runs.db"
    file.write_text(BOWL_FILE)
    arguments = ["--config", file, "--method", "calibra+nm", "--workers", 2]
    with start_tune(*arguments, "--storage", storage, "--json") as process:
        wait_for(lambda: runs_stored(storage) >= 10)
        process.send_signal(signal.SIGSTOP)
        assert tuner.show("bowl", storage=storage).state == "running"
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        out, err = process.communicate()
    assert tuner.show("bowl", storage=storage).state == "interrupted"
    resume = ["tune", "resume", "bowl", "--storage", str(storage)]
    if stop != signal.SIGKILL:
        assert (process.returncode, json.loads(out)["state"]) == (130, "interrupted")
        assert shlex.split(err.splitlines()[-1]) == resume
    assert tune(capsys, *resume[1:])[0] == tune(capsys, *arguments)[0] == 0
    assert record_of("bowl", storage=storage) == record_of("bowl")


def test_ctrl_c_does_not_wait_for_a_long_run(storage):
    with start_tune("--algo", "pso", "--evals", 10**12, "--instances", "train/cat4") as process:
        wait_for(lambda: (studies := tuner.list_studies()) and studies[0].seconds > 1.9)
        with pytest.raises(tuner.InputError, match=f"being run by process {process.pid}"):
            tuner.resume(tuner.list_studies()[0].study)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 130
