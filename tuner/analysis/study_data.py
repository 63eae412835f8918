"""All that the figures draw on, each part worked out once and only when asked for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tuner.analysis.estimates import CostEstimates, estimate_costs
from tuner.analysis.runs import Runs, load_runs, stopped
from tuner.formats import stored_space
from tuner.space import Space
from tuner.store import IncumbentRow, InstanceRow, StudyReader, TrialRow

# The origin of the trials with which `per` explores one class or one range of its feature.
_RULE_SEARCH = "rule"


class StudyData:
    """Valid while `stored` is open. `known` are the runs of an earlier look at the same study."""

    def __init__(self, stored: StudyReader, known: Runs | None = None) -> None:
        self.stored, self.runs = stored, load_runs(stored, known)
        self.settings = stored.study.settings
        self.winner: int | None = stored.winner
        self.default: int | None = stored.study.default_trial

    @cached_property
    def space(self) -> Space:
        return stored_space(self.settings)

    @cached_property
    def instances(self) -> Sequence[InstanceRow]:
        return self.stored.all_instances()

    @cached_property
    def counted(self) -> Runs:
        """The runs that have a say in the answer."""
        uncounted = np.isin(self.runs["phase"], self.stored.uncounted_phases())
        return self.runs[~(uncounted | stopped(self.runs))]

    @cached_property
    def training(self) -> Runs:
        return self.counted[self.counted["instance"] < self.stored.training_instances()]

    @cached_property
    def tuning(self) -> Runs:
        """The runs that the budget paid for."""
        phases = [phase.number for phase in self.stored.tuning_phases()]
        return self.runs[np.isin(self.runs["phase"], phases)]

    @cached_property
    def cost_estimates(self) -> CostEstimates:
        objective, maximize = self.settings.objective, self.settings.maximize
        return estimate_costs(
            self.training, objective=objective, maximize=maximize, best_known=self.stored.best_known
        )

    @cached_property
    def incumbents(self) -> list[IncumbentRow]:
        uncounted = self.stored.uncounted_phases()
        return [
            incumbent for incumbent in self.stored.incumbents() if incumbent.phase not in uncounted
        ]

    @property
    def measure(self) -> str:
        """What the estimates are of."""
        if self.settings.objective == "gap" and self.stored.best_known:
            return "mean gap to the best known"
        cost = "area" if self.settings.anytime else "cost"
        cost = "run time" if self.settings.runtime else cost
        return f"mean {self.settings.objective.replace('mean', cost)}"

    @property
    def higher_is_better(self) -> bool:
        return self.cost_estimates.sign < 0

    @cached_property
    def single_winner(self) -> int | None:
        """The winner or, if that is a rule, the best trial with the same values everywhere."""
        return self.winner and (self.stored.trial(self.winner).single or self.winner)

    @cached_property
    def rule_trials(self) -> set[int]:
        """Those whose costs do not show what their `params` do over all instances.

        A rule ran with other values. The trials that led to it ran only where they looked good.
        """
        trials = self.stored.trials() if self.settings.per else ()
        return {trial.number for trial in trials if trial.rule or trial.origin == _RULE_SEARCH}

    def sample(self, count: int) -> list[TrialRow]:
        """The single winner, the default, the earliest, the most run, and any of the rest.

        Only the first two may be among `rule_trials`.
        """
        table = self.cost_estimates
        is_plain = ~np.isin(table.trials, list(self.rule_trials))
        trials, most_run = table.trials[is_plain], table.most_run[is_plain[table.most_run]]
        spread = np.linspace(0, len(trials) - 1, min(count, len(trials))).astype(int)
        ends = [*trials[: count // 4].tolist(), *table.trials[most_run[: count // 4]].tolist()]
        rest = trials[np.random.default_rng(0).permutation(spread)].tolist()
        named = [t for t in (self.single_winner, self.default) if t and t in table.trials]
        numbers = dict.fromkeys([*named, *ends, *rest])
        return self.stored.trials_numbered(list(numbers)[:count])

    def estimates(self, trials: Sequence[int]) -> list[float]:
        """NaN for those that have none."""
        table = self.cost_estimates
        entries = np.where(np.isin(trials, table.trials), np.searchsorted(table.trials, trials), -1)
        return [float(table.estimates[entry]) if entry >= 0 else np.nan for entry in entries]

    def label(self, trial: int) -> str:
        role = {self.default: " (default)", self.winner: " (winner)"}.get(trial, "")
        return f"trial {trial}{role}"
