import os

import pytest
from hypothesis import HealthCheck, settings

# Or each of the hundreds of processes that the tests start would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def storage(tmp_path, monkeypatch):
    """Each test has its own database, which commands that it starts inherit."""
    path = tmp_path / "store" / "studies.db"
    monkeypatch.setenv("TUNE_STORAGE", str(path))
    return path


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process compiles the kernels, and one starts the shared server."""
    for item in items:
        if item.path.parent.name == "solvers" or "shipped_study_of_a_solver" in item.name:
            item.add_marker(pytest.mark.xdist_group("kernels"))
        elif "gallery" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("gallery"))
