"""Heuristics that build one sequence, and so need no effort to be set."""

from tuner.space import Categorical, Integer, Real
from tuner_solvers.rtvp.catalogue.entry import solver

# In the order of `greedy.RULES`.
_RULES = (
    ("Webster's method of apportionment", ("webster",)),
    ("Jefferson's method of apportionment", ("jefferson",)),
    ("Apportionment with an offset of 1/4", ()),
    ("Apportionment with an offset of 3/4", ()),
    ("The symbol furthest behind its even share goes next", ("greedy",)),
    ("The symbol that adds least to the RTV goes next", ()),
)
_SHARES = Categorical("shares", ["class", "overall"], default="class")

SOLVERS = (
    *(
        solver(
            f"gr{rule + 1}",
            "greedy:best_of_rules",
            summary,
            aliases=aliases,
            options={"rules": [rule]},
        )
        for rule, (summary, aliases) in enumerate(_RULES)
    ),
    solver(
        "bh",
        "greedy:best_of_rules",
        "The best of the six greedy rules",
        options={"rules": range(len(_RULES))},
    ),
    solver("insertion", "insertion:insert_in_turn", "Each symbol is spread among those before it"),
    solver("in-h", "adaptive:place_the_latest", "The most overdue symbol goes next"),
    solver(
        "enh-h",
        "adaptive:place_the_latest",
        "The most overdue symbol goes next, or goes early where many will compete",
        parameters=[Integer("m", 1, 10, default=2)],
        limits={"m": (1, 10**6)},
    ),
    solver(
        "chh-1",
        "constructive_hyper:follow_the_best",
        "At each position, follows the greedy rule whose completion is best",
    ),
    solver(
        "chh-2",
        "constructive_hyper:follow_the_best",
        "As chh-1, among the rules that often led there in training",
        parameters=[Real("threshold", 0, 1, step=0.01, default=0.2), _SHARES],
    ),
    solver(
        "chh-3",
        "constructive_hyper:follow_the_training",
        "At each position, follows the greedy rule that led most often in training",
        parameters=[_SHARES],
    ),
    solver(
        "chh-4",
        "constructive_hyper:follow_chance",
        "At each position, follows a greedy rule drawn at random",
        aliases=("chh",),
    ),
)
