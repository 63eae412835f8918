"""Each kind of install claims only our names, and works beside a user's own `solvers`."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import zipfile

import pytest

from tests.support import ROOT

OURS = ["tuner", "tuner_instances", "tuner_solvers"]
# Python starts with -S, so that the libraries are there but this environment's own install is not.
START = "import site, sys; site.addsitedir({!r}); sys.path += {!r}\n"
CLAIMED = """
import pkgutil
print(*sorted(m.name for m in pkgutil.iter_modules([p for p in sys.path if p.startswith({!r})])))
"""
STUDY = """
import solvers.mine, training_instances, tuner, tuner_solvers
study = tuner.Study(problem="changeovers", algo="sa", minimize="moves", evals=50, method="random",
                    budget=4, instances="train/small/*1.json", test_instances=[])
summary = tuner.tune(study, workers=1)
print(solvers.mine.OWNER, training_instances.OWNER, summary.state, summary.failed_runs)
print(tuner_solvers.__file__)
"""


def build(kind, source, folder):
    program = f"import hatchling.build as b; print(b.build_{kind}({str(folder)!r}))"
    name = subprocess.check_output([sys.executable, "-c", program], cwd=source, text=True)
    return folder / name.strip()


@pytest.mark.slow
@pytest.mark.skipif(not importlib.util.find_spec("hatchling"), reason="needs hatchling")
@pytest.mark.parametrize("kind", ["wheel", "sdist", "editable"])
def test_an_install_beside_a_users_own_modules(kind, tmp_path):
    source, site, home = (tmp_path / name for name in ("source", "site", "home"))
    skipped = shutil.ignore_patterns(".venv", ".git", ".editable", "__pycache__", ".*_cache")
    shutil.copytree(ROOT, source, symlinks=True, ignore=skipped)
    if kind == "sdist":
        build("editable", source, tmp_path)  # its links must not take the packages' place
        with tarfile.open(build("sdist", source, tmp_path)) as archive:
            archive.extractall(tmp_path / "unpacked", filter="data")
        (source,) = (tmp_path / "unpacked").iterdir()
    else:
        # Git on Windows checks links out as plain files.
        for link in [path for path in source.iterdir() if path.is_symlink()]:
            link.unlink()
            link.touch()
    wheel = build("editable" if kind == "editable" else "wheel", source, tmp_path)
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    (home / "solvers").mkdir(parents=True)
    (home / "solvers/mine.py").write_text("OWNER = 'user'")
    (home / "training_instances.py").write_text("OWNER = 'user'")

    def output(program, folder):
        libraries = [sysconfig.get_path(name) for name in ("purelib", "platlib")]
        command = [sys.executable, "-S", "-c", START.format(str(site), libraries) + program]
        environment = {**os.environ, "PYTHONPATH": ""}
        return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()

    assert output(CLAIMED.format(str(tmp_path)), home) == OURS
    *results, file = output(STUDY, home)
    assert results == ["user", "user", "finished", "0"]
    assert file.startswith(str(tmp_path))


def test_ci_pins_every_library_at_its_declared_floor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = subprocess.check_output([sys.executable, ROOT / ".ci/lowest_versions.py"], text=True)
    assert {each.replace(">=", "==") for each in project["dependencies"]} < {*pins.split()}
