"""RTVP instances in the four classes of García Villoria's thesis, and its groups for exact solvers.

The thesis gives the ranges, but not how demands are made to reach their total. We draw each one
uniformly, then step random ones towards the total.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from random import Random

from tuner_instances.draws import between

SEED = 1
INSTANCES_PER_CLASS = {"train": 15, "test": 185}
EXACT_SEED = 2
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


@dataclass(frozen=True)
class ExactGroup:
    shortest: int
    longest: int

    @property
    def name(self) -> str:
        return f"d{self.shortest}-{self.longest}"


EXACT_GROUPS = (ExactGroup(20, 30), *(ExactGroup(start, start + 5) for start in range(30, 65, 5)))
# The groups of each part, and the instances in each of them.
EXACT_PARTS = {"train": (EXACT_GROUPS[:3], 10), "test": (EXACT_GROUPS, 40)}


def draw_demands(random: Random, instance_class: InstanceClass) -> list[int]:
    """The demands of one instance, largest first."""
    length = between(random, instance_class.shortest, instance_class.longest)
    symbols = between(random, _FEWEST_SYMBOLS, instance_class.most_symbols)
    return _share_out(random, length, symbols, largest=(length - symbols + 1) * 2 // 5)


def draw_exact_demands(random: Random, group: ExactGroup) -> list[int]:
    """As `draw_demands`. The smallest group has wider ranges, and all round their cap up."""
    length = between(random, group.shortest, group.longest)
    most_symbols, divisor = (math.ceil(length / 2), 2) if group == EXACT_GROUPS[0] else (12, 2.5)
    symbols = between(random, _FEWEST_SYMBOLS, most_symbols)
    return _share_out(random, length, symbols, largest=math.ceil((length - symbols + 1) / divisor))


def _share_out(random: Random, length: int, symbols: int, largest: int) -> list[int]:
    demands = [between(random, 1, largest) for _ in range(symbols)]
    missing = length - sum(demands)
    while missing:
        step = 1 if missing > 0 else -1
        symbol = between(random, 0, symbols - 1)
        if 1 <= demands[symbol] + step <= largest:
            demands[symbol] += step
            missing -= step
    return sorted(demands, reverse=True)


def files() -> Iterator[tuple[PurePosixPath, str]]:
    """The path and text of every file of the four classes."""
    random = Random(SEED)
    for part, count in INSTANCES_PER_CLASS.items():
        for instance_class in CLASSES:
            for number in range(1, count + 1):
                name = instance_class.name
                path = PurePosixPath(part, name, f"{name}-{number:03}.csv")
                yield path, _table(draw_demands(random, instance_class))


def exact_files() -> Iterator[tuple[PurePosixPath, str]]:
    """The path and text of every file of the groups for exact solvers."""
    random = Random(EXACT_SEED)
    for part, (groups, count) in EXACT_PARTS.items():
        for group in groups:
            for number in range(1, count + 1):
                path = PurePosixPath(part, group.name, f"{group.name}-{number:02}.csv")
                yield path, _table(draw_exact_demands(random, group))


def _table(demands: list[int]) -> str:
    rows = (f"s{number},{demand}\n" for number, demand in enumerate(demands, start=1))
    return "name,demand\n" + "".join(rows)
