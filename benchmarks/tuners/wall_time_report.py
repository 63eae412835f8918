"""The tables and the verdict on regret against wall time."""

from collections import defaultdict

import numpy as np

from benchmarks import tables
from benchmarks.tuners.real import real

BASELINE, CHALLENGER, TIME_SHARE = ("auto", 900), "eager-auto", 0.25
RESAMPLES = 2000


def samples(rows, column):
    """The seeds' values, by (tuner, target, budget)."""
    found = defaultdict(list)
    for row in rows:
        found[row["tuner"], row["target"], row["budget"]].append(row[column])
    return {key: np.array(values) for key, values in found.items()}


def regrets(rows):
    """By (tuner, target, budget), on the scale of the studies on the real solvers."""
    rows = [row | {"regret": real(row["target"]).regret_of(row["test"])} for row in rows]
    return samples(rows, "regret")


def overall(regret, name, budget, targets):
    """The mean over targets of the median over seeds, with a 95% bootstrap interval."""
    rng = np.random.default_rng(0)
    samples = [regret[name, target, budget] for target in targets]
    again = [np.median(rng.choice(s, (RESAMPLES, len(s))), axis=1) for s in samples]
    low, high = np.quantile(np.mean(again, axis=0), [0.025, 0.975])
    return np.mean([np.median(sample) for sample in samples]), low, high


def resampled(values, entrant, targets, rng):
    """Each target's median over seeds: as measured in the first column, then by bootstrap."""
    name, budget = entrant
    of_targets = [values[name, target, budget] for target in targets]
    draws = [np.vstack([s, rng.choice(s, (RESAMPLES, len(s)))]) for s in of_targets]
    return np.array([np.median(draw, axis=1) for draw in draws])


def interval(figures, form):
    low, high = np.quantile(figures[1:], [0.025, 0.975])
    return f"{figures[0]:{form}} ({low:{form}} to {high:{form}})"


def report(rows, targets):
    """Regret is on the scale of the benchmark against runs. Times are geometric means over targets.

    Tuners that lack one of the targets are left out.
    """
    assert all(row["runs"] <= row["budget"] for row in rows), "a tuner went over its budget"
    regret = regrets(rows)
    seconds, busy = samples(rows, "seconds"), samples(rows, "busy")
    entrants = sorted({(name, budget) for name, _, budget in regret})
    entrants = [(n, b) for n, b in entrants if all((n, t, b) in regret for t in targets)]
    labels = {row["tuner"]: f"{row['tuner']} {row.get('version', '')}".strip() for row in rows}
    rng = np.random.default_rng(0)
    mean_regret = {e: resampled(regret, e, targets, rng).mean(axis=0) for e in entrants}
    time = {e: np.exp(np.log(resampled(seconds, e, targets, rng)).mean(axis=0)) for e in entrants}

    tables.header("Tuner", "Runs", "Seeds", "Seconds", "Busy", "Mean regret (95% interval)")
    for name, budget in entrants:
        keys = [(name, target, budget) for target in targets]
        tables.row(
            labels[name],
            f"{budget:,}",
            min(len(regret[key]) for key in keys),
            interval(time[name, budget], ".0f"),
            f"{np.mean([np.median(busy[key]) for key in keys]):.0%}",
            "{:.2f} ({:.2f} to {:.2f})".format(*overall(regret, name, budget, targets)),
        )
    tables.header("Tuner", "Runs", *targets)
    for name, budget in entrants:
        keys = [(name, target, budget) for target in targets]
        cells = [f"{np.median(regret[k]):.2f} in {np.median(seconds[k]):.0f} s" for k in keys]
        tables.row(labels[name], f"{budget:,}", *cells)

    challengers = [entrant for entrant in entrants if entrant[0] == CHALLENGER]
    if challengers and BASELINE in entrants:
        target = f"No more regret in {TIME_SHARE:.0%} of the time"
        tables.header(f"Runs of {CHALLENGER}", f"Time against {BASELINE[0]}", "More regret", target)
        for entrant in challengers:
            share = time[entrant] / time[BASELINE]
            excess = mean_regret[entrant] - mean_regret[BASELINE]
            is_met = share[0] <= TIME_SHARE and excess[0] <= 0
            cells = interval(share, ".2f"), interval(excess, "+.2f"), "yes" if is_met else "no"
            tables.row(f"{entrant[1]:,}", *cells)
