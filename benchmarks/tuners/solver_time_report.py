"""The tables and the verdicts on regret against solver time."""

import numpy as np
from scipy.stats import ttest_ind

from benchmarks import tables
from benchmarks.tuners.report import RESAMPLES, changes, regrets, samples
from benchmarks.tuners.scenarios import SCENARIOS

BUDGETS = (300, 900)


def mean_regret(regret, name, budget, scenarios):
    """Over scenarios and seeds, with a 95% bootstrap interval over seeds."""
    rng, of_each = np.random.default_rng(0), [regret[name, s, budget] for s in scenarios]
    again = np.mean([rng.choice(r, (RESAMPLES, len(r))).mean(axis=1) for r in of_each], axis=0)
    return np.mean([r.mean() for r in of_each]), *np.quantile(again, [0.025, 0.975])


def table(rows, regret, entrants, scenarios):
    """A cell is the median regret, and in brackets the one that a tenth of the seeds exceed."""
    runs, spent = samples(rows, "runs"), samples(rows, "spent")
    changed, totals = changes(rows, SCENARIOS), ("Seeds", "Runs", "Spent", "Changes")
    tables.header("Budget", "Tuner", *scenarios, "Mean (95% interval)", *totals)
    for budget, name in entrants:
        keys = [(name, scenario, budget) for scenario in scenarios]
        tables.row(
            budget,
            name,
            *("{:.2f} ({:.2f})".format(*np.quantile(regret[key], [0.5, 0.9])) for key in keys),
            "{:.2f} ({:.2f} to {:.2f})".format(*mean_regret(regret, name, budget, scenarios)),
            min(len(regret[key]) for key in keys),
            f"{np.mean([runs[key].mean() for key in keys]):,.0f}",
            f"{np.mean([spent[key].mean() for key in keys]):.0%}",
            f"{np.mean([changed[key].mean() for key in keys]):.0f}",
        )


def at_equal_time(regret, entrants, scenarios):
    contests, lost = 0, []
    for budget in BUDGETS:
        peers = [name for theirs, name in entrants if theirs == budget and name != "auto"]
        for scenario in scenarios if peers and (budget, "auto") in entrants else ():
            peer = min(peers, key=lambda name: regret[name, scenario, budget].mean())
            ours, theirs = (regret[name, scenario, budget] for name in ("auto", peer))
            contests += 1
            if ours.mean() > theirs.mean():
                p = ttest_ind(ours, theirs, equal_var=False).pvalue
                lost.append(f"{scenario} at {budget} to {peer} (Welch's p = {p:.2f})")
    return f"No worse than the best peer in {contests - len(lost)} of {contests}. Lost: {lost}"


def with_less_time(regret, entrants, scenarios):
    means = {(b, name): mean_regret(regret, name, b, scenarios)[0] for b, name in entrants}
    for budget in BUDGETS:
        peers = {name: mean for (b, name), mean in means.items() if b == budget and name != "auto"}
        iraces = [name for name in peers if name.startswith("irace")]
        for share, rivals in ((3, peers), (5, iraces)):
            peer = min(rivals, key=peers.get, default=None)
            if peer in peers and (ours := means.get((budget // share, "auto"))) is not None:
                yield f"auto, 1/{share} of {budget}: {ours:.2f}; {peer}, all: {peers[peer]:.2f}"


def report(rows, scale_from, wanted):
    """Tuners that lack one of a table's scenarios are left out of it."""
    # Where time is not the cost, there is nothing to cap.
    uncappable = [r for r in rows if r["tuner"] == "irace" and not SCENARIOS[r["target"]].cutoff]
    rows = rows + [row | {"tuner": "irace-capping"} for row in uncappable]
    scaled = {row["target"] for row in scale_from if row["tuner"] == "random-subset"}
    for held_out in (False, True):
        names = [n for n in wanted if n in scaled and SCENARIOS[n].held_out == held_out]
        regret = regrets(rows, scale_from, names)
        entrants = sorted({(budget, name) for name, _, budget in regret})
        if entrants := [(b, n) for b, n in entrants if all((n, s, b) in regret for s in names)]:
            print("\nHeld-out scenarios" if held_out else "\nOpen scenarios")
            table(rows, regret, entrants, names)
            print(at_equal_time(regret, entrants, names))
            print(*with_less_time(regret, entrants, names), sep="\n")
