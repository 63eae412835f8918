"""RTVP instances in the four classes of García Villoria's thesis.

The thesis gives the ranges, but not how demands are made to reach their total. We draw each one
uniformly, then step random ones towards the total.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from random import Random

SEED = 1
INSTANCES_PER_CLASS = {"train": 15, "test": 185}
_FEWEST_SYMBOLS = 3


@dataclass(frozen=True)
class InstanceClass:
    name: str
    shortest: int
    longest: int
    most_symbols: int


CLASSES = (
    InstanceClass("cat1", shortest=25, longest=50, most_symbols=15),
    InstanceClass("cat2", shortest=50, longest=100, most_symbols=30),
    InstanceClass("cat3", shortest=100, longest=200, most_symbols=65),
    InstanceClass("cat4", shortest=200, longest=500, most_symbols=150),
)


def draw_demands(random: Random, instance_class: InstanceClass) -> list[int]:
    """The demands of one instance, largest first."""
    length = _between(random, instance_class.shortest, instance_class.longest)
    symbols = _between(random, _FEWEST_SYMBOLS, instance_class.most_symbols)
    largest = (length - symbols + 1) * 2 // 5
    demands = [_between(random, 1, largest) for _ in range(symbols)]
    missing = length - sum(demands)
    while missing:
        step = 1 if missing > 0 else -1
        symbol = _between(random, 0, symbols - 1)
        if 1 <= demands[symbol] + step <= largest:
            demands[symbol] += step
            missing -= step
    return sorted(demands, reverse=True)


def files() -> Iterator[tuple[PurePosixPath, str]]:
    """The path and text of every shipped file."""
    random = Random(SEED)
    for part, count in INSTANCES_PER_CLASS.items():
        for instance_class in CLASSES:
            for number in range(1, count + 1):
                name = instance_class.name
                path = PurePosixPath(part, name, f"{name}-{number:03}.csv")
                yield path, _table(draw_demands(random, instance_class))


def _between(random: Random, least: int, greatest: int) -> int:
    # Of all its methods, Python promises a stable stream only for random().
    return least + int(random.random() * (greatest - least + 1))


def _table(demands: list[int]) -> str:
    rows = (f"s{number},{demand}\n" for number, demand in enumerate(demands, start=1))
    return "name,demand\n" + "".join(rows)
