"""Which pairs new runs go to."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import islice, takewhile

import numpy as np

from tuner.methods.auto.caps import cap
from tuner.methods.auto.run_times import Agreement, per_second
from tuner.methods.auto.sizes import log_sizes
from tuner.methods.elimination import pressing_pairs
from tuner.methods.history import Floats, instances_of
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration

# Ranks need several runs on a pair, so few pairs are used at first.
_LEAST_SIZE, _RUNS_A_PAIR = 2, 5
_USUAL_SIZE, _RUNS_FOR_ONE_MORE, _QUICKER_FROM = 8, 60, 200
_PAIRS_AT_LEAST = 64
# While disasters matter, a study of few instances takes on a new seed every so many runs.
_FEW_INSTANCES, _RUNS_A_SEED, _MOST_SEEDS = 20, 6, 200
# When few pairs carry the weight, more are added until this share of the wanted number do.
_EFFECTIVE = 0.6
# Full proportion would stake everything on the one or two largest instances.
_TEMPERING = 0.75
_TRUST_AFTER = 4
# No pair is left out altogether, since a configuration might fail only there.
_LEAST_WEIGHT = 0.1
_HEAVY, _MOST_HEAVY = 5, 3
_CONTRASTS, _DESIGN_SIZE = 8, 60
# The share of the runs that goes where disasters happen, while those matter.
_RISK_SHARE = 0.3
# Under a budget in seconds, a configuration's runs differ this little in log size, so that the
# model can compare sizes. Those after its first go only to pairs that are nearly due.
_ALIKE, _NEARLY_DUE = 0.35, -0.5


class InstanceSampler:
    """The first pairs, visited in proportion to how much each moves the objective.

    Ranks forget size. Giving a pair runs in proportion to its spread of costs puts the size back.
    Under a budget in seconds, short runs are favoured as far as they agree with the long ones.
    """

    def __init__(self, phase: Phase, agreement: Callable[[], Agreement]) -> None:
        self._phase, self._history, self._agreement = phase, phase.history, agreement
        self._all = phase.task.pairs(max(phase.task.trial_size, _PAIRS_AT_LEAST))
        self._credit = np.zeros(len(self._all))
        self.size = self._contrast_runs = 0

    def grow(self, runs: int) -> None:
        """Add pairs, as far as this many runs can fill them, until enough of them carry weight."""
        most = min(len(self._all), max(_LEAST_SIZE, runs // _RUNS_A_PAIR))
        wanted = _USUAL_SIZE + runs // _RUNS_FOR_ONE_MORE + (runs // _QUICKER_FROM) ** 2
        narrow = self.size >= wanted and 1 / (self._weights() ** 2).sum() < _EFFECTIVE * wanted
        size = min(self.size + 2, 3 * wanted) if narrow else wanted
        self.size = max(self.size, min(size, most))
        for pair in self._pressing(self._all[self.size :])[: max(1, self.size // 4)]:
            self._all.insert(self.size, self._all.pop(self._all.index(pair)))
            self.size += 1

    def add_seeds(self, runs: int) -> None:
        """Where instances are few, only more seeds can show how often disasters strike.

        Otherwise a setting that escapes them on a few lucky seeds would pass for a safe one.
        """
        task, wanted = self._phase.task, min(runs // _RUNS_A_SEED, _MOST_SEEDS)
        if len(task.order) < _FEW_INSTANCES and wanted > self.size:
            known = set(self._all)
            self._all += [pair for pair in task.pairs(wanted) if pair not in known]
            self._credit = np.pad(self._credit, (0, len(self._all) - len(self._credit)))
            self.size = min(wanted, len(self._all))

    def survey(self, configuration: Configuration, runs: float) -> list[Request]:
        """Runs on instances that none has visited, one of which may rule the objective."""
        history, task = self._history, self._phase.task
        visited = {pair.instance for _, pair in self._phase.pending}
        visited |= {i for i in task.order if history.costs_on[i] or history.unsolved_on[i]}
        unseen = [pair for pair in task.pairs(len(task.order)) if pair.instance not in visited]
        wanted = 0 if task.objective == "rank" else int(min(runs, len(unseen)))
        return [Request(configuration, pair, cap(self._phase, pair)) for pair in unseen[:wanted]]

    def contrasts(self, runs: float, patience: float) -> list[Request]:
        """Runs of the design on pressing pairs, up to `runs` over the whole phase.

        Without them, a disaster that all the favourites share passes for a hard instance. The
        first instance on which every run fails gets them under any budget.
        """
        history, design, requests = self._history, self._design(), list[Request]()
        for pair in self._pressing(self._all[: self.size]):
            new = [c for c in design if not self._phase.is_asked(c, pair)]
            count = min(_CONTRASTS - (len(design) - len(new)), len(new))
            is_failing = pair.instance in history.failed_on - history.solved_on
            if 0 < count <= max(runs, _CONTRASTS * is_failing) - self._contrast_runs:
                self._contrast_runs += count
                rows = self._phase.rng.choice(len(new), count, replace=False)
                requests += [
                    Request(new[row], pair, cap(self._phase, pair, patience)) for row in rows
                ]
        return requests

    def _design(self) -> list[Configuration]:
        """The first configurations tried, which differ widely. One that was capped is too slow."""
        history = self._history
        first = history.configurations[:_DESIGN_SIZE]
        return [c for c in first if not history.missing(c, history.results[c])]

    def _pressing(self, pairs: list[InstanceSeed]) -> list[InstanceSeed]:
        first_seeds = [pair for pair in pairs if not pair.repeat]
        return pressing_pairs(self._phase, first_seeds, usual=self._all[:_USUAL_SIZE])

    def split_for_race(self) -> tuple[list[InstanceSeed], list[InstanceSeed]]:
        """The few pairs that rule the objective, and the others in use."""
        weights = self._weights()
        heaviest = np.argsort(-weights, kind="stable")[:_MOST_HEAVY]
        heavy = [self._all[i] for i in heaviest if weights[i] * self.size > _HEAVY]
        return heavy, [pair for pair in self._all[: self.size] if pair not in heavy]

    def has_room(self, configuration: Configuration) -> bool:
        """Whether there is a pair on which it has not run."""
        return not all(self._phase.is_asked(configuration, p) for p in self._all[: self.size])

    def requests(
        self,
        configurations: Sequence[Configuration],
        each: int,
        patience: float,
        risky: Mapping[InstanceSeed, float] | None = None,
    ) -> list[Request]:
        """Up to `each` runs for every configuration, on the pairs that are most overdue.

        `patience` sets their caps, if runs may have any.
        """
        (weights, sizes), credit = self._shares(), self._credit[: self.size]
        requests: list[Request] = []
        if risky:
            rates = np.array([risky.get(pair, 1.0) for pair in self._all[: self.size]])
            weights += _RISK_SHARE * (rates / rates.sum() - weights)
        for configuration in self._in_random_order(configurations):
            credit += each * weights
            order = np.argsort(-credit, kind="stable").tolist()
            new = (i for i in order if not self._phase.is_asked(configuration, self._all[i]))
            due = list(islice(new, 1))
            if due and sizes is not None:
                alike = (np.abs(sizes - sizes[due[0]]) < _ALIKE) & (credit > _NEARLY_DUE)
                due += islice(filter(alike.__getitem__, new), each - 1)
                credit -= (each - len(due)) * weights
            else:
                due += islice(new, each - 1)
            credit[due] -= 1
            np.clip(credit, -2, 2, out=credit)
            for pair in (self._all[i] for i in due):
                is_first = not (requests or self._history.runs or self._phase.pending)
                seconds = cap(self._phase, pair, patience, is_first=is_first)
                requests.append(Request(configuration, pair, seconds))
        return requests

    def _shares(self) -> tuple[Floats, Floats | None]:
        """Each pair's share of the runs. Under a budget in seconds, also its log size in those."""
        weights, instances = self._weights(), instances_of(self._all[: self.size])
        seconds = np.array([self._history.seconds_on[i] for i in instances])
        if not (self._phase.is_timed and seconds.any()):
            return weights, None
        runs = np.array([self._history.runs_on[i] for i in instances], dtype=float)
        runs /= np.bincount(instances)[instances]
        seconds[runs == 0] = np.median(seconds[runs > 0])
        sizes = log_sizes(seconds, weights ** (1 / _TEMPERING))
        return per_second(weights, seconds, sizes, runs, self._agreement()), sizes

    def _in_random_order(self, configurations: Sequence[Configuration]) -> list[Configuration]:
        """So that a pair is not always dealt the boldest proposal. The first and starts stay."""
        kept = max(1, len([*takewhile(self._phase.task.starts.__contains__, configurations)]))
        rest = configurations[kept:]
        return [*configurations[:kept], *(rest[i] for i in self._phase.rng.permutation(len(rest)))]

    def _weights(self) -> Floats:
        pairs = self._all[: self.size]
        recent = [self._history.recent_costs(pair.instance) for pair in pairs]
        known = [i for i, costs in enumerate(recent) if len(costs)]
        weights = np.ones(self.size)
        if known and self._phase.task.objective != "rank":
            objective = self._phase.objective()
            scores = [objective.scores([pairs[i]], recent[i][:, None])[:, 0] for i in known]
            spreads = _spreads(scores) ** _TEMPERING
            if spreads.mean() > 0:
                weights[known] = np.maximum(spreads / spreads.mean(), _LEAST_WEIGHT)
        for i in known:
            if pairs[i].instance in self._history.failed_on:
                weights[i] = max(weights[i], 1)
        return np.asarray(weights / weights.sum())


def _spreads(samples: list[Floats]) -> Floats:
    """How far costs vary in each sample. A small sample leans on the level of its costs."""
    counts = np.array([len(sample) for sample in samples])
    levels, own = np.zeros((2, len(samples)))
    for i, sample in enumerate(samples):
        low, high = np.quantile(sample, [0.1, 0.7])
        levels[i], own[i] = abs(low + high) / 2, high - low
    usable = (own > 0) & (levels > 0)
    if not usable.any():
        return np.asarray(own)
    expected = np.minimum(levels * np.median(own[usable] / levels[usable]), 4 * own.max())
    return np.asarray((counts * own + _TRUST_AFTER * expected) / (counts + _TRUST_AFTER))
