"""Making a source from earlier runs, and judging it by later ones. Both are uses of the model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress, count
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from tuner.criteria import Criteria
from tuner.methods.auto.params import DEFAULTS, AutoParams
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.history import Floats, History, Indices
from tuner.methods.phase import PastPhase, Task
from tuner.methods.significance import normal_scores
from tuner.methods.sources import Source, Trust
from tuner.records import EarlierRun, InstanceSeed
from tuner.space import Categorical, Configuration, Space, Value, fixed_values

# Ranks among fewer runs than this say too little.
_FEWEST_COMPARED = 3
# A correlation needs ranks whose squares add up to so much, which takes about five runs.
_LEAST_VARIATION = 3

_Run = tuple[Configuration, EarlierRun]


def source_of(
    name: str,
    runs: Iterable[EarlierRun],
    task: Task,
    earlier: Sequence[Source] = (),
    params: AutoParams = DEFAULTS,
) -> Source:
    """What the runs say within the task's space, with what their own `earlier` sources said."""
    made, space = list(runs), task.space
    distinct = {tuple(run.params.items()): run.params for run in made}
    fitted = dict(zip(distinct, _within(space, distinct.values()), strict=True))
    kept = [(c, run) for run in made if (c := fitted[tuple(run.params.items())]) is not None]
    moved, rng = tuple(_moved_to(space, each) for each in earlier), np.random.default_rng(0)
    if len({c for c, _ in kept}) > 1 and any(run.result.solved for _, run in kept):
        history = _history_of(kept, params, rng)
        longest = max(r.seconds if r.timed_out else r.cost or 0 for _, (*_, r) in kept)
        task = replace(
            task,
            order=tuple(range(len(history.costs_on))),
            cutoff=longest if task.cutoff and longest > 0 else None,
            best_known=(),
            sources=moved,
        )
        with threadpool_limits(1):
            rows, (expected, scores, weights) = _knowledge(_fitted(task, history, params), space)
    else:  # they compare nothing, so what was known before still stands
        before = [row for s in moved for row in zip(s.params, count(), s.scores, s.weights)]
        alone = [(c, 0, 0.0, 1.0) for c, run in kept if c and run.result.solved][:1]
        rows = [row[0] for row in before or alone]
        expected, scores, weights = np.reshape([row[1:] for row in before or alone], (-1, 3)).T
    source = Source(name=name, runs=len(kept), outside=len(made) - len(kept))
    if not len(chosen := _best_and_others(expected, params.most_held // 2, rng)):
        return source
    scores = scores[chosen] - scores[chosen].mean()
    return replace(
        source,
        params=[dict(rows[row]) for row in chosen],
        scores=(scores / (scores.std() or 1)).round(4).tolist(),
        weights=np.maximum(weights[chosen].round(4), 1e-3).tolist(),
    )


def trust_in_sources(task: Task, history: History) -> list[Trust]:
    """For each of the task's sources."""
    if not any(map(history.can_win, history.configurations)):
        return [Trust(None, False) for _ in task.sources]
    with threadpool_limits(1):
        surrogate = _fitted(task, history, DEFAULTS)
    runs = surrogate.outcomes()
    ranks = normal_scores(runs.pairs, np.nan_to_num(runs.costs, nan=np.inf))
    found = {}
    for place, guide in surrogate.guides.items():
        predicted = normal_scores(runs.pairs, guide.scores(surrogate.features)[runs.rows])
        scale = np.sqrt((ranks @ ranks) * (predicted @ predicted))
        agreement = float(ranks @ predicted / scale) if scale > _LEAST_VARIATION else None
        found[place] = Trust(agreement, guide in surrogate.followed and bool(ranks.any()))
    return [found.get(place, Trust(None, False)) for place in range(len(task.sources))]


def _fitted(task: Task, history: History, params: AutoParams) -> Surrogate:
    surrogate = Surrogate(PastPhase(replace(task, criteria=Criteria()), history), params)
    for _ in range(2):  # scores allow for the strength of a pair's other runs, once that is known
        surrogate.update(refit=True)
    return surrogate


def _knowledge(surrogate: Surrogate, space: Space) -> tuple[list[Mapping[str, Value]], Floats]:
    """Configurations, and a row each of their expected scores, their observed ones and their runs.

    Those of the model's own sources are among them, moved by what has changed since.
    """
    process, best = surrogate.process, surrogate.best_tried()
    rows: list[Mapping[str, Value]] = [*surrogate.held]
    expected, weights = [surrogate.tried], [process.runs]
    luck = [process.luck]
    for guide, weight in surrogate.followed.items():
        new = {name for name, is_new in zip(space.by_name, guide.is_new, strict=True) if is_new}
        filled = [{**each, **{n: best[n] for n in new & best.keys()}} for each in guide.rows]
        rows += filled
        features = surrogate.encoder.of_configurations(filled)
        expected.append(surrogate.predict(features, surrogate.disasters.belief())[0])
        luck.append(min(weight, 1) * guide.process.luck)
        weights.append(surrogate.params.fading * guide.process.runs)
    means = np.concatenate(expected)
    # A disaster's price would dwarf all other differences.
    means = np.minimum(means, np.median(means) + 4 * max(process.smooth.std(), 0.5))
    return rows, np.array([means, means + np.concatenate(luck), np.concatenate(weights)])


def _best_and_others(scores: Floats, most: int, rng: np.random.Generator) -> Indices:
    """At most so many rows, in the order of their scores. A third are the best."""
    order = np.argsort(scores, kind="stable")
    priority = rng.random(len(order))
    priority[: most // 3] = -1
    return np.asarray(order[np.sort(np.argsort(priority, kind="stable")[:most])])


def _history_of(runs: list[_Run], params: AutoParams, rng: np.random.Generator) -> History:
    """Of a large source: as many configurations as the model holds, on the fullest pairs."""
    pairs, most, (most_pairs, most_each) = _pairs(runs), params.most_held, params.source_sample
    # A configuration keeps only its first runs, which in a sorted table are no fair sample.
    numbers = _numbered(pairs)
    order = np.argsort(rng.permutation(numbers.max() + 1)[numbers], kind="stable")
    runs, pairs, numbers = (
        [runs[row] for row in order],
        [pairs[row] for row in order],
        numbers[order],
    )
    configurations = _numbered(c for c, _ in runs)
    if configurations.max() >= most:
        costs = [np.inf if run.result.cost is None else run.result.cost for _, run in runs]
        ranks = normal_scores(numbers, np.array(costs))
        fullest = np.argsort(-(sizes := np.bincount(numbers)), kind="stable")
        enough = max(most_pairs, np.searchsorted(sizes[fullest].cumsum(), most))
        is_kept = np.isin(numbers, fullest[:enough])
        seen = np.unique(configurations[is_kept])
        shrunk = np.bincount(configurations, ranks) / (np.bincount(configurations) + 2)
        is_kept &= np.isin(configurations, seen[_best_and_others(shrunk[seen], most, rng)])
        runs, pairs = list(compress(runs, is_kept)), list(compress(pairs, is_kept))
    instances, repeats = _numbered(i for i, _ in pairs).tolist(), dict[Hashable, int]()
    history, made = History(max(instances) + 1), Counter[Hashable]()
    for (configuration, run), instance, pair in zip(runs, instances, pairs, strict=True):
        if len(history.results.get(configuration, ())) < most_each:
            made[configuration, pair] += 1
            repeat = repeats.setdefault((pair, made[configuration, pair]), len(repeats))
            history.add(configuration, InstanceSeed(instance, repeat), run.result)
    return history


def _pairs(runs: list[_Run]) -> list[tuple[Hashable, Hashable]]:
    """Runs are compared on their instance and seed, else on their instance, else all together."""
    pairs = [(run.instance, run.seed) for _, run in runs]
    if len(pairs) < _FEWEST_COMPARED * len(set(pairs)):
        pairs = [(instance, None) for instance, _ in pairs]
    alone = sum(size == 1 for size in Counter(pairs).values())
    return pairs if alone < len(pairs) / 2 else [(None, None)] * len(pairs)


def _numbered(keys: Iterable[Hashable]) -> Indices:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _within(space: Space, rows: Iterable[Mapping[str, Value]]) -> Iterator[Configuration | None]:
    """Each row's values for the parameters that vary, or `None` if one is out of its range."""
    fixed, read = fixed_values(space.parameters), set[str]().union(*space.parents.values())
    numeric = {p.name for p in space.parameters if not isinstance(p, Categorical)}
    following = [p for index, p in enumerate(space.parameters) if not space.fixed_scale(index)]
    varied, parents = space.by_name.keys() - fixed, {n: v for n, v in fixed.items() if n in read}

    def is_inside(values: dict[str, Value]) -> bool:
        if any(isinstance(values[name], str | None) for name in numeric & values.keys()):
            return False
        scales = ((p, space.scale(p, values)) for p in following if p.name in values)
        return space.covers(values) and all(
            not scale or scale.low <= cast(float, values[p.name]) <= scale.high
            for p, scale in scales
        )

    for row in rows:
        values = {name: value for name, value in row.items() if name in varied}
        values |= parents if values else {}
        yield Configuration(values) if is_inside(values) else None


def _moved_to(space: Space, source: Source) -> Source:
    fitted = list(_within(space, source.params))
    rows = [row for row, each in enumerate(fitted) if each is not None]
    return replace(
        source,
        params=[each for each in fitted if each is not None],
        scores=[source.scores[row] for row in rows],
        weights=[source.weights[row] for row in rows],
    )
