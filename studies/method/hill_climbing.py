"""A tuning method in a package of its own: stochastic hill climbing from the incumbent.

After `pip install studies/method`, `--method climb` and chains such as `random+climb` use it.
"""

import math

import tuner

PAIRS, LARGEST_STEP, RESTART_CHANCE = 4, 0.3, 0.25


def search(context: tuner.MethodContext) -> None:
    pairs = context.pairs(PAIRS)
    starts = [c for c in (context.incumbent, *context.starts) if c is not None]
    tried, running, lowest = set(), set(), (math.inf, math.inf)
    while True:
        # The first configurations go alone, so that the rest have an incumbent to start from.
        while not running or (context.room and lowest[0] < math.inf):
            challenger = starts.pop(0) if starts else neighbour(context, tried)
            if challenger is None or (running and context.runs_left < len(pairs)):
                break
            tried.add(challenger)
            running.add(challenger)
            context.submit([tuner.Request(challenger, pair) for pair in pairs])
        if not running:
            return
        for request, _ in context.receive():
            results = context.results(request.configuration)
            if request.configuration in running and all(is_whole(results, p) for p in pairs):
                running.remove(request.configuration)
                costs = [results[pair].cost for pair in pairs]
                score = costs.count(None), sum(cost or 0 for cost in costs)
                if score < lowest:
                    lowest = score
                    context.recommend(request.configuration)


def is_whole(results, pair):
    """An earlier method of the chain may have left a capped run, which is being made again."""
    return pair in results and not results[pair].capped


def neighbour(context, tried):
    """An untried configuration, usually near the incumbent. `None` if none can be found."""
    space, rng = context.space, context.rng
    for _ in range(1000):
        if context.incumbent is None or rng.random() < RESTART_CHANCE:
            found = space.sample(rng)
        else:
            step = LARGEST_STEP * rng.random() * rng.standard_normal(len(space))
            found = space.decode((space.encode(context.incumbent) + step).clip(0, 1))
        if found is not None and found not in tried:
            return found
    return None


METHOD = tuner.Method(
    name="climb",
    summary="Small random steps from the incumbent",
    description="stochastic hill climbing",
    search=search,
    minimum_runs=2 * PAIRS,
    eager=True,
)
