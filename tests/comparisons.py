"""Stored comparisons with given results, for which no run is made."""

from tuner.store import Database, EntrantRow, InstanceRow, RunRow, StudyWriter, TrialRow

VERSIONS = {"python": "3.12.1", "system": "Linux x86_64", "metaheuristic-tuner": "1.0"}
TUNING = {"method": "auto", "runs": 300, "seconds": 60.0, "solver_seconds": 110.0}


def store_comparison(costs, *, name="paper", instances=(), entrants=None, storage=None, **settings):
    """`costs` has, for each entrant, a list for each instance, with an item for each seed.

    An item is a cost, `None` for a crash, `...` for a run not yet made, or a run's columns.
    `instances` has each one's name or columns, and `entrants` has columns by name.
    """
    first = next(iter(costs.values()))
    given = instances or [f"i{number}" for number in range(len(first))]
    rows = [
        {"number": n, "place": n, "test": True, "source": {"value": n}, "digest": str(n)}
        | {"group_name": None, "best_known": None}
        | ({"name": each} if isinstance(each, str) else {"name": f"i{n}"} | each)
        for n, each in enumerate(given)
    ]
    known = {row["name"]: row["best_known"] for row in rows if row["best_known"] is not None}
    settings = {"repeats": len(first[0]), "seed": 1, "best_known": known or None} | settings
    results = [
        {"trial": trial, "instance": instance, "repeat": repeat, "seed": 7 + repeat} | _run(item)
        for trial, own in enumerate(costs.values(), start=1)
        for instance, items in enumerate(own)
        for repeat, item in enumerate(items)
        if item is not ...
    ]
    children = {
        InstanceRow: rows,
        TrialRow: [{"number": n + 1, "params": {"x": n}, "origin": e} for n, e in enumerate(costs)],
        EntrantRow: [
            {"number": n + 1, "place": n, "name": entrant, "study": entrant, "tuned_on": []}
            | {"settings": settings | {"function": "solver.py:solve"}, "threads": None}
            | {"target": {"entries": {}, "versions": {}}, "versions": VERSIONS}
            | {"processors": ["Acme 9 at 3 GHz"], "tuning": TUNING}
            | (entrants or {}).get(entrant, {})
            for n, entrant in enumerate(costs)
        ],
        RunRow: [run | {"number": number} for number, run in enumerate(results)],
    }
    origin = {"directory": ".", "database": None, "source": None, "own_files": [], "read_with": {}}
    columns = {"settings": settings, "origin": origin, "plan": [], "versions": VERSIONS}
    with Database(storage, create=True) as database:
        writer = StudyWriter.create(database, name, columns | {"is_comparison": True}, children)
        is_whole = len(results) == len(costs) * len(rows) * settings["repeats"]
        writer.release("finished" if is_whole else "interrupted")
    return name


def _run(item):
    run = {"phase": 0, "seconds": 1.0, "elapsed": 0.0, "attempts": 1, "status": "ok"}
    run |= dict.fromkeys(("cost", "message", "measures", "curve"))
    if item is None:
        item = {"status": "crash", "message": "it raised ValueError: no"}
    run |= item if isinstance(item, dict) else {"cost": item}
    return run | {"effort": run["curve"] and run["curve"][-1][0]}
