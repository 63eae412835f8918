"""The RTVP as the tuner and the dashboard see it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from tuner.plugin import Block, Problem
from tuner_instances import RTVP_FOLDER
from tuner_solvers.display import in_a_line, numbered
from tuner_solvers.rtvp.instance import Instance, read_instance


def _draw(instance: Instance, sequence: Sequence[str]) -> Iterator[Block]:
    """The whole cycle, then a row for each product, in which uneven spacing shows."""
    positions: dict[str, list[int]] = {name: [] for name in instance.names}
    for position, name in enumerate(sequence):
        positions[name].append(position)
        yield Block(row="sequence", label=name, start=position, end=position + 1)
    for name in sorted(positions, key=lambda name: -len(positions[name])):
        row = f"{name} ({len(positions[name])})"
        yield from (Block(row=row, label=name, start=at, end=at + 1) for at in positions[name])


PROBLEM = Problem(
    name="rtvp",
    read=read_instance,
    instance_sets=RTVP_FOLDER,
    tuned=Path(__file__).parent.with_name("tuned"),
    tabulate=numbered,
    describe=in_a_line,
    draw=_draw,
    features={"size": lambda instance: sum(instance.demands)},
    example="name,demand\nsaloon,9\nestate,6\ncoupe,4\nvan,3\npickup,2\n",
)
