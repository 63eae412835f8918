"""The variables that make a run the same on every worker, here or on Dask."""

from __future__ import annotations

import os
from collections.abc import Mapping

_THREADS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)
# There is a worker for each core already. The hash seed is the one that Dask's nanny sets.
_DEFAULTS = {**dict.fromkeys(_THREADS, "1"), "PYTHONHASHSEED": "6640"}
# Dask's nanny sets this for its own sake, also in the process that starts a local cluster. It makes
# the allocator hand memory back at once, which can double a run's time.
_TRIM, _DASKS_TRIM = "MALLOC_TRIM_THRESHOLD_", "65536"
# What a solver prints may be stored and shown. The database's URL may hold its password.
_SECRETS = ("TUNE_STORAGE", "TUNE_TOKEN", "PGPASSWORD")


def without_secrets() -> dict[str, str]:
    """This process's variables, as any process that runs a solver may inherit them."""
    return {name: value for name, value in os.environ.items() if name not in _SECRETS}


def users_choices() -> dict[str, str]:
    """The thread counts, hash seed and allocator setting that the user has set for this process.

    OpenMP's count holds for each BLAS library that has none of its own.
    """
    chosen = {name: value for name in _DEFAULTS if (value := os.environ.get(name))}
    if os.environ.get(_TRIM, _DASKS_TRIM) != _DASKS_TRIM:
        chosen[_TRIM] = os.environ[_TRIM]
    if threads := chosen.get("OMP_NUM_THREADS"):
        return dict.fromkeys(_THREADS, threads.partition(",")[0]) | chosen
    return chosen


def for_runs(cores_per_run: int | None, variables: Mapping[str, str]) -> dict[str, str]:
    """A study's settings come before what is set for the tuner."""
    threads = dict.fromkeys(_THREADS, str(cores_per_run)) if cores_per_run else {}
    return {**users_choices(), **threads, **variables}


def worker_environment(from_tuner: Mapping[str, str]) -> dict[str, str]:
    """The tuner's choices come before this machine's, where Dask has put its own defaults."""
    inherited = {name: value for name, value in without_secrets().items() if name != _TRIM}
    return {**inherited, **_DEFAULTS, **users_choices(), **from_tuner}
