"""One task of a job array: make the run at its index, and write the cost beside the batch."""

import json
import os
import random
import sys
from pathlib import Path


def solve(params, dimensions, seed):
    """Random descent on a sphere. Call your own solver here."""
    rng, step = random.Random(seed), params["step"]
    point = [1.0] * dimensions
    for _ in range(500):
        moved = [x + rng.gauss(0, step) for x in point]
        point = min(point, moved, key=lambda p: sum(x * x for x in p))
        step *= params["cooling"]
    return sum(x * x for x in point)


if __name__ == "__main__":
    batch = Path(sys.argv[1])
    run = json.loads(batch.read_text())[int(os.environ["SLURM_ARRAY_TASK_ID"])]
    batch.with_name(f"{run['run']}.started").touch()
    cost = solve(run["params"], run["instance"], run["seed"])
    # Renamed when whole, or the first digits of a cost could be read as the cost.
    part = batch.with_name(f"{run['run']}.{batch.stem}.part")
    part.write_text(str(cost))
    part.replace(batch.with_name(f"{run['run']}.cost"))
