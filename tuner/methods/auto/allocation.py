"""Where the runs go: how many a batch has, on which pairs, and with which caps.

Under a budget in seconds, each pair's share of the runs is divided by a power of its run time. The
power is chosen to tell the most about the instances that dominate the objective, whose log size is
0 by definition. n runs on one pair have the precision n / (noise + own * n). Over a step d in log
size, a precision p falls to p / (1 + tilt * d * p). `Agreement` describes the three variances.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice, takewhile
from statistics import fmean, median_low
from typing import NamedTuple

import numpy as np

from tuner.methods.auto.params import AutoParams
from tuner.methods.auto.scores import log_sizes, stakes
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.elimination import pressing_pairs
from tuner.methods.history import Floats, instances_of
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration

# Sizes are rounded to this.
_BIN = 0.1
_TINY = np.finfo(float).tiny.item()


def wait_for_news(phase: Phase, params: AutoParams) -> None:
    """Wait until more runs are wanted, and enough are known to choose them."""
    while phase.pending and (
        not phase.room
        or phase.history.runs < params.design_sizes[0]
        or len(phase.pending) > max(params.most_in_flight * phase.total_runs, phase.task.batch_size)
    ):
        phase.advance()


def runs_wanted(phase: Phase) -> int:
    return max(phase.task.batch_size, phase.room if phase.is_eager else 0)


def batch_shape(phase: Phase, params: AutoParams, runs: int) -> tuple[int, int]:
    """After so many runs: the configurations to pick, and the runs of each."""
    most_picks, most_each = params.largest_batch
    each = min(max(runs // params.runs_for_one_more, 1), most_each)
    wanted = max(phase.task.batch_size, math.ceil(runs_wanted(phase) / each))
    batch = int(min(wanted, phase.runs_left))
    size = min(batch, most_picks)
    return size, max(each, math.ceil(batch / size))


def affordable(phase: Phase, requests: list[Request], share: float) -> list[Request]:
    """The first requests, as far as this share of the budget pays for them, but at least one."""
    most = share * phase.total_runs
    if math.isfinite(phase.solver_seconds):
        seconds = np.array(phase.history.seconds_on)
        usual = seconds[seconds > 0].mean() if seconds.any() else 0
        shares = np.where(seconds > 0, seconds, usual) / max(phase.solver_seconds, _TINY)
        share -= shares[instances_of(pair for _, pair in phase.pending)].sum()
        # Run times vary widely, so the end is approached by halves, down to a twentieth.
        totals = shares[instances_of(request.pair for request in requests)].cumsum()
        in_time = int((totals < max(share / 2, 1 / 20)).sum())
        most = in_time if math.isinf(phase.runs_left) else min(most, in_time)
    return requests[: max(1, round(min(most, len(requests))))]


class InstanceSampler:
    """A pool of the first pairs, visited in proportion to how much each moves the objective.

    Ranks forget size. Giving a pair runs in proportion to its stake puts the size back.
    Under a budget in seconds, short runs are favoured as far as they agree with the long ones.
    """

    def __init__(self, phase: Phase, surrogate: Surrogate) -> None:
        self._phase, self._history = phase, phase.history
        self._surrogate, self._params = surrogate, surrogate.params
        self._all = phase.task.pairs(max(phase.task.trial_size, self._params.enough_pairs))
        self._credit = np.zeros(len(self._all))
        self._size = self._survey_runs = self._contrast_runs = 0
        self._uncapped_runs = len(phase.history.overruns)

    @property
    def pool(self) -> list[InstanceSeed]:
        return self._all[: self._size]

    def grow(self, runs: int) -> None:
        """Add the pairs that so many runs can fill, and any that are pressing."""
        params, steps = self._params, runs / self._params.runs_a_pair
        wanted = params.first_pairs + int(steps + (steps / 10) ** 2)
        if self._surrogate.disasters.weight and len(self._phase.task.order) < params.few_instances:
            wanted = max(wanted, runs // params.runs_a_seed)
        self._size = max(self._size, min(wanted, len(self._all)))
        for pair in self._pressing(self._all[self._size :])[: max(1, self._size // 4)]:
            self._all.insert(self._size, self._all.pop(self._all.index(pair)))
            self._size += 1

    def has_room(self, configuration: Configuration) -> bool:
        """Whether there is a pair on which it has not run."""
        return not all(self._phase.is_asked(configuration, pair) for pair in self.pool)

    def requests(
        self, configurations: Sequence[Configuration], each: int, *, is_design: bool = False
    ) -> list[Request]:
        """Up to `each` runs for every configuration, on the pairs that are most overdue."""
        shares, credit, each = self._shares(), self._credit[: self._size], min(each, self._size)
        patience = self._params.impatience if is_design else self._patience
        requests: list[Request] = []
        for configuration in self._in_random_order(configurations):
            credit += each * shares
            order = np.argsort(-credit, kind="stable").tolist()
            new = (i for i in order if not self._phase.is_asked(configuration, self._all[i]))
            credit[due := list(islice(new, each))] -= 1
            np.clip(credit, -2, 2, out=credit)
            for pair in (self._all[i] for i in due):
                is_first = not (requests or self._history.runs or self._phase.pending)
                seconds = self.cap(pair, patience, is_first=is_first)
                requests.append(Request(configuration, pair, seconds))
        return requests

    def looking_for_disasters(self, batch: int) -> list[Request]:
        """Runs to go with a batch of this size, paid from the budget that the search can spare."""
        phase, params = self._phase, self._params
        # Under a budget in seconds they count as runs on an average instance, not the quickest.
        seconds = [each for each in self._history.seconds_on if each]
        ordinary = phase.solver_seconds / fmean(seconds) if seconds else math.inf
        spare = max(min(phase.total_runs, ordinary) - params.essential_runs, 0)
        return [*self._uncapped(spare), *self._contrasts(spare), *self._survey(spare, batch)]

    def _survey(self, spare_runs: float, most: int) -> list[Request]:
        """The incumbent on instances that none has visited, one of which may rule the objective."""
        phase, history, task = self._phase, self._history, self._phase.task
        count = int(min(self._params.spare_share * spare_runs - self._survey_runs, most))
        is_due = phase.progress >= self._params.design_share and task.objective != "rank"
        if count < 1 or not is_due or (incumbent := phase.incumbent) is None:
            return []
        visited = {pair.instance for pair in [*self.pool, *(pair for _, pair in phase.pending)]}
        pairs = task.pairs(len(task.order))
        unseen = [p for p in pairs if p.instance not in visited and not history.runs_on[p.instance]]
        self._survey_runs += len(unseen[:count])
        return [Request(incumbent, pair, self.cap(pair)) for pair in unseen[:count]]

    def _contrasts(self, spare_runs: float) -> list[Request]:
        """Runs of the design, whose configurations differ widely, on pressing pairs.

        Without them, a disaster that all the favourites share passes for a hard instance. The
        first instance on which every run fails gets them under any budget.
        """
        history, params, requests = self._history, self._params, list[Request]()
        for pair in self._pressing(self.pool):
            first = history.configurations[: params.design_sizes[1] // 2]
            design = [c for c in first if not history.missing(c, history.results[c])]
            new = [c for c in design if not self._phase.is_asked(c, pair)]
            count = min(params.contrasts - (len(design) - len(new)), len(new))
            is_failing = pair.instance in history.failed_on - history.solved_on
            most = max(params.spare_share * spare_runs, params.contrasts * is_failing)
            if 0 < count <= most - self._contrast_runs:
                self._contrast_runs += count
                rows = self._phase.rng.choice(len(new), count, replace=False)
                requests += [Request(new[r], pair, self.cap(pair, self._patience)) for r in rows]
        return requests

    def _uncapped(self, spare_runs: float) -> list[Request]:
        """A capped run of a good configuration, to learn what a cap hides: a delay or a timeout."""
        phase, params, held = self._phase, self._params, self._surrogate.held
        if not (cutoff := phase.task.cutoff) or phase.task.objective == "rank":
            return []
        most = params.spare_share * min(phase.solver_seconds / cutoff, spare_runs)
        if self._uncapped_runs + 1 > min(most, params.uncapped_runs):
            return []
        good = np.argsort(self._surrogate.process.smooth, kind="stable")[: len(held) // 3]
        requests = [
            Request(held[row], pair)
            for row in good
            for pair, result in phase.results(held[row]).items()
            if result.capped and (held[row], pair) not in phase.pending
        ][:1]
        self._uncapped_runs += len(requests)
        return requests

    def cap(
        self, pair: InstanceSeed, patience: float = math.inf, *, is_first: bool = False
    ) -> float | None:
        """`patience` times the lower quartile on its instance, or less if the budget is small."""
        phase, params = self._phase, self._params
        if not (cutoff := phase.task.cutoff):
            return None
        most = params.largest_run * (25 if is_first else 1) * phase.solver_seconds
        if recent := sorted(self._history.recent_costs(pair.instance)):
            quartile = np.interp((len(recent) - 1) / 4, range(len(recent)), recent)
            usual = max((1 + 1 / len(recent)) * float(quartile), _TINY)
            seconds = min(patience * usual, max(most, params.impatience * usual))
        elif phase.is_timed:
            seconds = self._guessed_cap(pair.instance, patience, most)
        else:
            return None
        return float(seconds) if seconds < cutoff else None

    @property
    def _patience(self) -> float:
        return self._params.impatience if self._phase.is_timed else self._params.patience

    def _guessed_cap(self, instance: int, patience: float, most: float) -> float:
        """A cap that is guessed from the other instances, and rises until a run ends on this one.

        Under a budget in seconds, a timeout on each new instance could use it all up.
        """
        history, growth = self._history, self._params.cap_growth
        # The study's first run had a far higher cap, which must not set those of the rest.
        if not history.solved_on:
            reached = [*filter(None, history.largest_cap)]
            return max(most, growth**2 * median_low(reached)) if reached else most
        known = history.lowest[list(history.solved_on)]
        ample = min(most, patience**2 * max(float(known.max()), _TINY))
        first = max(ample, self._params.impatience * float(np.median(known)))
        steady = first * growth ** min(history.runs_on[instance], 100)
        return float(max(first, min(steady, growth * history.largest_cap[instance])))

    def _pressing(self, pairs: list[InstanceSeed]) -> list[InstanceSeed]:
        first_seeds = [pair for pair in pairs if not pair.repeat]
        levels = np.abs(np.nan_to_num(self._history.lowest, posinf=0))
        first = sorted(self._all[: 2 * self._params.first_pairs], key=lambda p: levels[p.instance])
        # One of the first may be a giant itself, and must not hide the others.
        return pressing_pairs(self._phase, first_seeds, usual=first[:-1])

    def _shares(self) -> Floats:
        """Each pair's share of the runs."""
        history, params, instances = self._history, self._params, instances_of(self.pool)
        at_stake = stakes(self._phase)[instances]
        weights = at_stake**params.tempering
        least = np.where(np.isin(instances, list(history.failed_on)), 1, params.least_weight)
        weights = np.maximum(weights / weights.mean(), least)
        seconds = np.array(history.seconds_on)[instances]
        if not (self._phase.is_timed and seconds.any()):
            return np.asarray(weights / weights.sum())
        runs = np.array(history.runs_on)[instances] / np.bincount(instances)[instances]
        seconds[runs == 0] = np.median(seconds[runs > 0])
        process, effects = self._surrogate.process, params.effects * len(self._phase.space.free)
        noise = effects * (process.noise + process.rough) / process.signal
        sizes, agreement = (
            log_sizes(seconds, at_stake, params),
            Agreement(noise, process.own, process.tilt),
        )
        return per_second(weights, seconds, sizes, runs, agreement, params)

    def _in_random_order(self, configurations: Sequence[Configuration]) -> list[Configuration]:
        """So that a pair is not always dealt the boldest proposal. The first and starts stay."""
        kept = max(1, len([*takewhile(self._phase.task.starts.__contains__, configurations)]))
        rest = configurations[kept:]
        return [*configurations[:kept], *(rest[i] for i in self._phase.rng.permutation(len(rest)))]


class Agreement(NamedTuple):
    """Variances, as shares of that of the configurations' true scores.

    Attributes:
        noise: Of a run, times the number of effects that the runs must tell apart.
        own: Of a configuration's standing on one pair.
        tilt: Of its change over one unit of size.
    """

    noise: float
    own: float
    tilt: float


def per_second(
    weights: Floats,
    seconds: Floats,
    sizes: Floats,
    runs: Floats,
    agreement: Agreement,
    params: AutoParams,
) -> Floats:
    """The weights that teach the most, if as much time is spent again as has been so far.

    The arrays have an entry for each pair. As in the model, an effect takes a random walk over
    sizes. Short runs win at first. Once their noise is less than their disagreement, only long
    ones teach more.
    """
    ahead, seconds = runs @ seconds / seconds.mean(), seconds / seconds.mean() + params.overhead
    choices = weights / seconds ** np.array(params.time_powers)[:, None]
    choices /= choices.sum(axis=1, keepdims=True)
    counts = runs + choices * (ahead / (choices @ seconds))[:, None]
    precisions = counts / (agreement.noise + agreement.own * counts)
    bins = np.rint(sizes / _BIN).astype(int)
    in_bin = {place: precisions[:, bins == place].sum(axis=1) for place in set(bins.tolist())}
    total = np.zeros(len(choices)) + in_bin.get(0, 0)
    for side in (range(bins.min(), 0), range(bins.max(), 0, -1)):
        known = np.zeros(len(choices))
        for place in side:  # each step towards 0 blurs what the sizes beyond it tell
            known += in_bin.get(place, 0)
            known /= 1 + agreement.tilt * _BIN * known
        total += known
    return np.asarray(choices[np.argmax(total)])
