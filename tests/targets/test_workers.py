"""What workers are given by the system that they run on."""

import io
import os
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from hypothesis import given, strategies as st

import tuner
from tests.support import toy_study
from tuner import shell_words
from tuner.cli import main
from tuner.executors import LocalExecutor, Workload, WorkloadBundle, available_cores, start_python
from tuner.records import NO_INSTANCE, InstanceSeed, Request
from tuner.targets import CommandTarget, FunctionTarget, NoTarget, exported_arguments, split_command


@pytest.fixture
def bare(monkeypatch):
    for name in list(os.environ):
        if name.endswith(("_THREADS", "HASHSEED")) or name.startswith("SLURM_"):
            monkeypatch.delenv(name)
    return monkeypatch


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shell_words, "WINDOWS", True)


def test_a_worker_has_one_thread_and_the_hash_seed_of_dask(bare):
    def cost(params, instance, seed):
        return hash("job") % 10**6 + int(os.environ["OPENBLAS_NUM_THREADS"])

    command = [sys.executable, "-c", "print(hash('job') % 10**6)"]
    expected = int(subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": "6640"}))
    assert tuner.check(toy_study(function=cost)).cost == expected + 1


@pytest.mark.parametrize("own", [None, 123])
def test_a_run_has_pythons_garbage_collector_or_its_own(tmp_path, own):
    setting = f"gc.set_threshold({own})" if own else ""
    code = f"import gc\n{setting}\ndef cost(params, instance, seed): return gc.get_threshold()[0]"
    (file := tmp_path / "solver.py").write_text(code)
    command = [sys.executable, "-c", "import gc; print(gc.get_threshold()[0])"]
    expected = own or int(subprocess.check_output(command))
    assert tuner.check(toy_study(function=f"{file}:cost")).cost == expected


def test_the_users_values_hold_over_those_of_a_dask_worker(bare):
    names = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONHASHSEED")
    for name, value in zip(names, ("4,2", "3", "", "0"), strict=True):
        bare.setenv(name, value)
    settings = Workload(target=NoTarget(), instances=[], directory=Path()).worker_settings
    for name in names:
        bare.setenv(name, "1")
    assert [settings.environment()[name] for name in names] == ["4,2", "3", "4", "0"]


@pytest.mark.parametrize(
    ("group", "root", "kind", "files", "cores"),
    [
        ("0::/a/b", "/", "cgroup2", {"a/b/cpu.max": "max 100", "a/cpu.max": "250 100"}, 3),
        ("0::/", "/", "cgroup2", {"cpu.max": "50 100", "other/cpu.max": "900 100"}, 1),
        ("3:cpuset:/x\n2:cpu,cpuacct:/a/b", "/", "cgroup", {"a/b/": "-1", "a/": "400"}, 4),
        ("2:cpu:/docker/id", "/docker/id", "cgroup", {"": "200"}, 2),
        ("nonsense", "/", "cgroup2", {"cpu.max": "50 100"}, 64),
    ],
)
def test_cgroup_quotas(bare, tmp_path, group, root, kind, files, cores):
    bare.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    (tmp_path / "cgroup").write_text(group)
    (tmp_path / "mountinfo").write_text(f"3 2 0:9 {root} {tmp_path}/fs rw shared:1 - {kind} x rw")
    for name, text in files.items():
        v1 = {f"{name}cpu.cfs_quota_us": text, f"{name}cpu.cfs_period_us": "100"}
        for file, content in (v1 if kind == "cgroup" else {name: text}).items():
            (tmp_path / "fs" / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "fs" / file).write_text(f"{content}\n")
    assert available_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("slurm", "expected"),
    [
        ({}, 32),
        ({"CPUS_ON_NODE": "8", "CPUS_PER_TASK": "2"}, 8),
        ({"CPUS_ON_NODE": "8", "CPUS_PER_TASK": "2", "STEP_NUM_TASKS": "4"}, 2),
        ({"CPUS_ON_NODE": "128"}, 32),
        ({"CPUS_ON_NODE": "many"}, 32),
    ],
)
def test_the_least_limit_gives_the_workers(bare, tmp_path, slurm, expected):
    bare.setattr(os, "sched_getaffinity", lambda _: range(32), raising=False)
    for name, value in slurm.items():
        bare.setenv(f"SLURM_{name}", value)
    assert available_cores(tmp_path) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("own", "status"), [(0, "ok"), (80, "memory")])
def test_shared_memory_counts_once(own, status):
    def forks(params, instance, seed):
        import time

        held = [b"x" * (100 << 20)]
        for _ in range(4):
            if os.fork() == 0:
                held.append(b"y" * (own << 20))
                time.sleep(60 if own else 2)
                os._exit(0)
        return sum(os.wait()[1] for _ in range(4))

    assert tuner.check(toy_study(function=forks, memory_limit=350)).status == status


@pytest.mark.slow
def test_a_pool_ends_idle_workers_to_make_room(monkeypatch, tmp_path):
    def workers():
        return [p for p in psutil.Process().children() if "executors.worker" in str(p.cmdline())]

    def part(cost):
        target = FunctionTarget(lambda params, instance, seed: cost, runtime=False)
        return Workload(target=target, instances=[NO_INSTANCE], directory=tmp_path)

    monkeypatch.setattr("tuner.executors.pool.SPARE_WORKERS", 0)
    parts = {trial: part(trial) for trial in (1, 2, 3)}
    with LocalExecutor(replace(parts[1], entrants=parts), 1) as executor:
        for number, trial in enumerate([3, 1, 2, 1, 3]):
            executor.submit(number, Request({}, InstanceSeed(0, 0), trial=trial))
            assert (executor.collect(60)[1].cost, len(workers())) == (trial, 2)
    assert not workers()


def test_the_worker_of_a_command_imports_nothing_that_only_the_tuner_needs():
    heavy = {"numpy", "psutil", "tomllib", "tuner.study", "tuner.space.space"}
    code = "import sys, tuner.executors.worker, tuner.targets.command; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert heavy.isdisjoint(modules)


@given(st.lists(st.text("a\\'\" #", max_size=5)))
def test_words_are_split_as_a_posix_shell_joins_them(words):
    assert shell_words.split_words(shlex.join(words)) == words


def test_on_windows_backslashes_stay(windows):
    words = [r"C:\bin\s.exe", r"\\host\my data", "D:\\out\\"]
    assert split_command(f"{words[0]} '{words[1]}' \"{words[2]}\"", "command") == words
    irace = tuner.Study(command="solver", protocol="irace")
    space = tuner.Space([tuner.Categorical("f", [r"a\b"], switch="-f ")])
    assert exported_arguments(irace, space, {"f": r"a\b"}) == r"-f a\b"
    assert shell_words.join_words(words[:2]) == r'C:\bin\s.exe "\\host\my data"'


def test_on_windows_a_worker_is_the_real_python_and_deaf_to_ctrl_c(windows, monkeypatch):
    monkeypatch.setattr(sys, "_base_executable", "real.exe")
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: (command[0], options))
    program, options = start_python("module", env={"A": "b"})
    assert (program, options["creationflags"]) == ("real.exe", 0x200)
    assert options["env"] == {"A": "b", "__PYVENV_LAUNCHER__": sys.executable}


def test_on_windows_a_program_is_started_by_its_full_name(windows, tmp_path):
    def first_word(program):
        study = tuner.Study(command=[program, "-c", "echo 1", "{params}"])
        target = CommandTarget(study, tuner.Space([]), 0, [])
        target.prepare()
        return target.run(Request({}, InstanceSeed(0, 0)), NO_INSTANCE).command.split()[0]

    assert Path(first_word("sh")).is_absolute()
    (tmp_path / "run.py").touch()
    with pytest.raises(tuner.InputError, match="Put its interpreter before it"):
        first_word(str(tmp_path / "run.py"))


def test_on_windows_redirected_output_is_exact(windows, monkeypatch):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n"))
    main(["no-such-command"])
    print("λ\r", flush=True)
    assert sys.stdout.buffer.getvalue() == "λ\r\n".encode()


def test_without_symlinks_a_sent_file_still_finds_its_neighbours(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise OSError("a required privilege is not held")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "table").write_text("1")
    (tmp_path / "run.sh").write_text("as it was")
    (target := NoTarget()).file_names = ["run.sh"]
    bundle = WorkloadBundle(Workload(target=target, instances=[], directory=tmp_path))
    (tmp_path / "run.sh").write_text("edited")
    (tmp_path / "scratch").mkdir()
    copy = bundle.unpack(tmp_path / "scratch")[0].directory
    assert (copy / "run.sh").read_text() == "as it was"
    assert (copy / "data" / "table").read_text() == "1"
