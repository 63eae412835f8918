"""An instance of the response time variability problem, and its reader."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from tuner.formats import Column, read_table

MOST_UNITS = 1_000_000

_NAME = Column(
    "name",
    (
        *("product name", "item name", "model name", "product", "model", "item", "symbol", "part"),
        *("job", "task", "client", "label", "sku", "code", "product id", "item id", "id"),
        *("nombre", "producto", "modelo", "nom", "produit", "nome", "produkt", "artikel"),
    ),
)
_DEMAND = Column(
    "demand",
    (
        *("quantity", "qty", "units", "count", "copies", "amount", "frequency"),
        *("demanda", "cantidad", "demande", "quantité", "bedarf", "nachfrage", "menge", "anzahl"),
    ),
)


@dataclass(frozen=True)
class Instance:
    """The products, and how many units of each a cycle holds."""

    names: tuple[str, ...]
    demands: tuple[int, ...]


def read_instance(path: Path) -> Instance:
    """Read a table with the columns `name` and `demand`, or a bare list of demands."""
    table = read_table(path, _NAME, _DEMAND)
    demands = table.numbers[_DEMAND.name]
    total = sum(demands)
    if total == 0:
        raise table.error("every demand is 0, so there is nothing to sequence. Raise at least one.")
    if total > MOST_UNITS:
        largest = demands.index(max(demands))
        raise table.error(
            f"the demands add up to {total:,}, above the limit of {MOST_UNITS:,}; the largest is "
            f"{demands[largest]:,}. Divide them by a common factor, and repeat the shorter cycle.",
            largest,
        )
    return Instance(table.names, demands)
