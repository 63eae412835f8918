import os

import pytest
from hypothesis import HealthCheck, settings

from tests.methods.plugins import EXAMPLE
from tuner.methods import installed_methods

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

# Nearly every test in these starts several interpreters, a server or a browser, or is long.
SLOW_FILES = {
    *("cli/test_signals", "cluster/test_dask", "faults/test_disks", "peers/test_irace"),
    *("engine/test_mishaps", "engine/test_reuse", "engine/test_time_budgets"),
    *("solvers/test_compiling", "store/test_postgresql", "web/test_proxy", "web/test_safety"),
    *("targets/test_examples", "targets/test_failures", "web/test_api", "web/test_browser"),
    *("cli/test_slips", "engine/test_guarantees", "engine/test_later_tests"),
    *("methods/test_properties", "peers/test_scenarios"),
    *("engine/test_criteria", "engine/test_rules", "engine/test_endings", "engine/test_eager"),
    *("methods/test_disasters", "formats/test_irace_runs", "solvers/test_rtvp_curves"),
    *("faults/test_kills", "web/test_forms"),
}


@pytest.fixture(autouse=True)
def storage(tmp_path, monkeypatch):
    """Each test has its own database, which commands that it starts inherit."""
    path = tmp_path / "store" / "studies.db"
    monkeypatch.setenv("TUNE_STORAGE", str(path))
    return path


@pytest.fixture
def example_method(monkeypatch):
    """As if studies/method were installed."""
    monkeypatch.setitem(installed_methods(), EXAMPLE.name, EXAMPLE)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process compiles each group of kernels, and one starts the shared server."""
    for item in items:
        if f"{item.path.parent.name}/{item.path.stem}" in SLOW_FILES:
            item.add_marker(pytest.mark.slow)
        if item.path.parent.name == "solvers" and "rtvp" in item.path.name:
            item.add_marker(pytest.mark.xdist_group("kernels"))
        elif item.path.parent.name == "solvers":
            item.add_marker(pytest.mark.xdist_group("other kernels"))
        elif "gallery" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("gallery"))
