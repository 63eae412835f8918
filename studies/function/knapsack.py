"""Simulated annealing for the 0-1 knapsack problem, as a function to tune.

`tune --config study.toml` tunes it from the study file, and `python knapsack.py` from Python.
"""

import math
import random

MOVES = 3000


def solve(params, instance, seed):
    """The best value found. Here an instance is a number, from which its items are drawn."""
    draw = random.Random(instance)
    weights = [draw.randint(10, 100) for _ in range(60)]
    values = [weight + draw.randint(0, 40) for weight in weights]
    room = sum(weights) // 3

    rng = random.Random(seed)
    packed = [False] * len(weights)
    value = best = 0
    temperature = params["temperature"]
    for _ in range(MOVES):
        two = params["moves"] == "mixed" and rng.random() < params["pair_share"]
        flips = rng.sample(range(len(weights)), 1 + two)
        weight = sum(-weights[i] if packed[i] else weights[i] for i in flips)
        gain = sum(-values[i] if packed[i] else values[i] for i in flips)
        if weight <= room and (gain >= 0 or rng.random() < math.exp(gain / temperature)):
            for i in flips:
                packed[i] = not packed[i]
            room, value = room - weight, value + gain
            best = max(best, value)
        temperature *= params["cooling"]
    return best


if __name__ == "__main__":
    import tuner

    study = tuner.Study(
        function=solve,
        maximize=True,
        parameters=[
            tuner.Real("temperature", 1, 1000, log=True, default=5),
            tuner.Real("cooling", 0.99, 1, step=0.0001, default=0.995),
            tuner.Categorical("moves", ["single", "mixed"], default="single"),
            tuner.Real("pair_share", 0, 1, step=0.05, when="moves == 'mixed'"),
        ],
        instances=range(10),
        test_instances=range(10, 30),
        budget=200,
    )
    summary = tuner.tune(study)
    print(summary.best.params, summary.comparison.verdict)
