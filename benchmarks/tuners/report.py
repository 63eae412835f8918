"""The table, the plot and the verdicts, from the results file."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.tuners.entrants import ENTRANTS, PEERS
from benchmarks.tuners.targets import TARGETS

PLOT = Path(__file__).parents[2] / "docs" / "tuners.svg"
BUDGETS = (300, 900)
RESAMPLES = 2000


def samples(rows, column):
    """The seeds' values, by (tuner, target, budget)."""
    found = defaultdict(list)
    for row in rows:
        found[row["tuner"], row["target"], row["budget"]].append(row[column])
    return {key: np.array(values) for key, values in found.items()}


def changes(rows, targets=TARGETS):
    """As `samples`: how many of a winner's values are not their parameter's default."""

    def count(row):
        parameters = targets[row["target"]].space.by_name
        return sum(value != parameters[name].default for name, value in row["params"].items())

    return samples([row | {"changes": count(row)} for row in rows], "changes")


def regrets(rows, scale_from=None, targets=TARGETS):
    """By (tuner, target, budget): 0 is the best winner found, 1 random search's median at 300."""
    costs, scale, found = samples(rows, "test"), samples(scale_from or rows, "test"), {}
    for target in targets:
        best = min(values.min() for key, values in scale.items() if key[1] == target)
        unit = np.median(scale["random-subset", target, 300]) - best
        found |= {key: (values - best) / unit for key, values in costs.items() if key[1] == target}
    return found


def overall(regret, name, budget, targets):
    """The mean over targets of the median over seeds, with a 95% bootstrap interval."""
    rng = np.random.default_rng(0)
    samples = [regret[name, target, budget] for target in targets]
    again = [np.median(rng.choice(s, (RESAMPLES, len(s))), axis=1) for s in samples]
    low, high = np.quantile(np.mean(again, axis=0), [0.025, 0.975])
    return np.mean([np.median(sample) for sample in samples]), low, high


def table(regret):
    names = [name + "*" * target.held_out for name, target in TARGETS.items()]
    lines = [["Runs", "Tuner", *names, "Mean (95% interval)"], ["---"] * (len(names) + 3)]
    for budget in sorted({key[2] for key in regret}):
        entrants = [name for name, (_, budgets, _) in ENTRANTS.items() if budget in budgets]
        medians = np.array([[np.median(regret[n, t, budget]) for t in TARGETS] for n in entrants])
        for name, row in zip(entrants, medians, strict=True):
            marks = np.where((row == medians.min(axis=0)) & (len(entrants) > 1), "**", "")
            cells = [f"{mark}{value:.2f}{mark}" for mark, value in zip(marks, row, strict=True)]
            summary = "{:.2f} ({:.2f} to {:.2f})".format(*overall(regret, name, budget, TARGETS))
            lines.append([f"{budget:,}", name, *cells, summary])
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def verdict(title, regret, contests):
    """`contests` are (target, auto's budget, the rivals, their budget)."""
    lost, clearly = [], []
    for target, budget, rivals, theirs in contests:
        keys = [key for rival in rivals if (key := (rival, target, theirs)) in regret]
        rival = min(keys, key=lambda key: np.median(regret[key]))
        ours = regret["auto", target, budget]
        if np.median(ours) > np.median(regret[rival]):
            p = mannwhitneyu(ours, regret[rival]).pvalue
            lost.append(f"{target} at {theirs} to {rival[0]} (p = {p:.2f})")
            clearly += [target] * int(p < 0.05)
    counts = f"no worse in {len(contests) - len(lost)} of {len(contests)}"
    losses = "; ".join(lost) or "none"
    return f"{title}: {counts}, significantly worse in {len(clearly)}. Lost: {losses}"


def verdicts(regret, targets):
    pairs = [(target, budget) for target in targets for budget in BUDGETS]
    yield verdict("Against the best peer", regret, [(t, b, PEERS, b) for t, b in pairs])
    yield verdict("A third of irace's runs", regret, [(t, b // 3, ["irace"], b) for t, b in pairs])
    yield verdict("900 against irace's 2,700", regret, [(t, 900, ["irace"], 2700) for t in targets])
    yield verdict("Both at 2,700", regret, [(t, 2700, ["irace"], 2700) for t in targets])


def plot(regret):
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.hashsalt": "tuners", "svg.fonttype": "none", "font.size": 10})
    figure, panels = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")
    titles = {False: "Six targets used in its design", True: "Three held-out targets"}
    for axes, (held_out, title) in zip(panels, titles.items(), strict=True):
        targets = [name for name, target in TARGETS.items() if target.held_out == held_out]
        for place, (name, (_, budgets, _)) in enumerate(ENTRANTS.items()):
            mean, low, high = np.array([overall(regret, name, b, targets) for b in budgets]).T
            axes.errorbar(
                np.array(budgets) * 1.035 ** (place - 4),  # so that the bars do not overlap
                mean,
                [np.maximum(mean - low, 0), np.maximum(high - mean, 0)],
                label=name,
                fmt="s--" if name in PEERS else "o-",
                color="black" if name == "auto" else f"C{place - 1}",
                linewidth=2.2 if name == "auto" else 1,
                markersize=4,
            )
        axes.set(xscale="log", yscale="log", xlabel="Runs", title=title)
        axes.set_xticks(ENTRANTS["auto"][1], ENTRANTS["auto"][1])
        axes.set_yticks(ticks := [0.1, 0.2, 0.5, 1, 2], ticks)
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Normalised regret (lower is better)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(PLOT, metadata={"Date": None})
    return figure


def report(rows):
    assert all(row["runs"] <= row["budget"] for row in rows), "a tuner went over its budget"
    regret = regrets(rows)
    print(table(regret), "\n\nAll targets", *verdicts(regret, TARGETS), sep="\n")
    held_out = [name for name, target in TARGETS.items() if target.held_out]
    print("\nHeld-out targets", *verdicts(regret, held_out), sep="\n")
    for budget in ENTRANTS["auto"][1]:
        counts = sorted(changes(rows)["auto", "evolution", budget].tolist())
        print(f"Changes by auto on evolution, where 8 of 36 matter, at {budget}: {counts}")
    plot(regret)
