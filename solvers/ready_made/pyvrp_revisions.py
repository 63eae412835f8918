"""Whether a routing file is still the problem that earlier studies solved."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import pyvrp

from tuner_solvers.ready_made.pyvrp_parameters import Instance
from tuner_solvers.ready_made.pyvrp_runs import matrices_of


def is_as_before(instance: Instance) -> bool:
    """Revision 0 left the reading to PyVRP, which rounded every number."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "instance.vrp")
        copy.write_text(instance.text + "\n", encoding="ascii", errors="replace")
        before = pyvrp.read(copy, round_func="round")
    now = matrices_of(instance)
    parts = ("clients", "shipments", "groups", "vehicle_types")
    return (
        now.cost_scale == 1
        and all(getattr(before, part)() == getattr(now.data, part)() for part in parts)
        and np.array_equal(before.distance_matrices(), now.data.distance_matrices())
    )
