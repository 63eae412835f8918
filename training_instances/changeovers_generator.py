"""Productions in which some parts are far commoner than others, and neighbours share parts."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import PurePosixPath
from random import Random

from tuner_instances.draws import between

SEED = 5
INSTANCES_PER_CLASS = {"train": 10, "test": 20}
# The ranges of products and of machines.
CLASSES = {
    "small": ((8, 14), (3, 4)),
    "medium": ((40, 100), (5, 8)),
    "large": ((150, 300), (10, 16)),
}
_CHANCE_TO_STAY = 0.3


def draw_products(random: Random, products: int, machines: int) -> list[list[str]]:
    """Each needs from half the machines to all, of 2 to 4 times as many parts."""
    parts = [f"p{number + 1}" for number in range(between(random, 2 * machines, 4 * machines))]
    rows: list[list[str]] = [[]]
    for _ in range(products):
        size = between(random, (machines + 1) // 2, machines)
        chosen = dict.fromkeys([p for p in rows[-1] if random.random() < _CHANCE_TO_STAY][:size])
        while len(chosen) < size:
            chosen[parts[int(random.random() * random.random() * len(parts))]] = None
        rows.append(list(chosen))
    return rows[1:]


def text_of(machines: int, products: list[list[str]]) -> str:
    rows = ",\n".join(json.dumps(parts, separators=(",", ":")) for parts in products)
    return f'{{"machines": {machines}, "products": [\n{rows}\n]}}\n'


def files() -> Iterator[tuple[PurePosixPath, str]]:
    random = Random(SEED)
    for part, count in INSTANCES_PER_CLASS.items():
        for name, (lengths, widths) in CLASSES.items():
            for number in range(1, count + 1):
                machines = between(random, *widths)
                text = text_of(machines, draw_products(random, between(random, *lengths), machines))
                yield PurePosixPath(part, name, f"{name}-{number:02}.json"), text
