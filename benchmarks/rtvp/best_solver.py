"""`best` against plain annealing in C with five times as long, and on long sequences.

Usage: python -m benchmarks.rtvp.best_solver [--per-class N N]. It needs a C compiler, ``cc``.
"""

import argparse
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.stats import ttest_1samp

import tuner
from benchmarks.rtvp.annealing_speed import build_c_annealer
from benchmarks.rtvp.samples import mean_bound, sample_of_tests, timed_cost
from tuner.targets import find_solver
from tuner_solvers.rtvp.cost import CostScale
from tuner_solvers.rtvp.instance import Instance

HOT, COLD, LEVELS, TRIAL_MOVES = 8.0, 0.3, 1000, 2_000_000
HANDICAP = 5


@cache
def c_annealer():
    with tempfile.TemporaryDirectory() as folder:
        return build_c_annealer(Path(folder))


def plain_annealing(seconds, instance):
    """One cooling, stretched over the time at the speed of a short trial. Also the time it took."""
    scale = CostScale.of(instance.demands)
    symbol_of = np.arange(len(instance.demands), dtype=np.intc).repeat(instance.demands)

    def cooling(moves):
        schedule = HOT, moves // LEVELS, (COLD / HOT) ** (1 / LEVELS), moves
        anneal, start = c_annealer(), time.perf_counter()
        cost = anneal(symbol_of, len(symbol_of), 1, *schedule)
        return float(scale.rtv(cost)), time.perf_counter() - start

    moves = int(TRIAL_MOVES * seconds / cooling(TRIAL_MOVES)[1])
    return cooling(moves)


def duel(seconds, instance):
    """Back to back, so that both meet the same load."""
    return timed_cost("best", seconds, instance), *plain_annealing(HANDICAP * seconds, instance)


def long_instance(copies):
    """A symbol for every dozen copies, with log-normal demands."""
    rng, symbols = np.random.default_rng(copies), copies // 12
    weights = rng.lognormal(0, 1, symbols)
    demands = 1 + rng.multinomial(copies - symbols, weights / weights.sum())
    return Instance(tuple(map(str, range(symbols))), tuple(demands.tolist()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--per-class", type=int, nargs=2, default=(100, 20))
    find_solver("best").prepare()
    for seconds, per_class in zip((0.1, 1), parser.parse_args().per_class, strict=True):
        if not (sample := sample_of_tests(per_class)):
            continue
        with ProcessPoolExecutor() as pool:
            best, plain, took = np.transpose(list(pool.map(partial(duel, seconds), sample)))
        bound = mean_bound(sample)
        low, high = ttest_1samp((best - plain) / bound, 0).confidence_interval()
        print(
            f"{len(sample)} instances: best in {seconds} s {best.mean() / bound:.3f}, plain in "
            f"{np.median(took):.2f} s {plain.mean() / bound:.3f}; "
            f"difference {low:+.3f} to {high:+.3f}",
            flush=True,
        )
    for copies in (5000, 50_000, 500_000):
        instance, effort = long_instance(copies), tuner.Effort(seconds=1)
        tracemalloc.start()
        found = find_solver("best").solve(instance, {}, 1, effort)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{copies:,} copies in 1 s: {found.cost / found.lower_bound:.3g} times the bound "
            f"(sa-n1: {timed_cost('sa-n1', 1, instance) / found.lower_bound:.3g}); "
            f"{peak / 1e6:.1f} MB, {peak / copies:.0f} bytes a copy"
        )


if __name__ == "__main__":
    main()
