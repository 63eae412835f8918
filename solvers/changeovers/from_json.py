"""``{"machines": 3, "products": [["a", "b"], ...]}``, where products may also have names."""

from __future__ import annotations

import json
import re
import warnings
from collections import Counter
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from tuner.errors import InputError, located, quoted
from tuner.formats import syntax_error
from tuner_solvers.changeovers.instance import Instance, new_instance

_FORM = 'Write it as {"machines": 3, "products": [["a", "b"], ["b", "c"]]}.'
_PART_TYPES = {str, int, type(None)}
_BETWEEN_VALUES = re.compile(r"[\s,:]*")


def from_json(text: str, path: Path) -> Instance:
    def blame(problem: str, product: int | None) -> InputError:
        return InputError(problem, path=path, line=_line_of(text, product))

    with located(path):
        data = _parsed(text)
        names, products = _products(data["products"])
        machines = _machines(data["machines"], text)
    for number, row in enumerate(products):
        if type(row) is not list:
            problem = f"product {number + 1} is {quoted(row)}, and not a list of parts."
            raise blame(f"{problem} {_FORM}", number)
    types = set(map(type, chain.from_iterable(products)))
    if types - _PART_TYPES:
        number, part = next(
            (n, part)
            for n, row in enumerate(products)
            for part in row
            if type(part) not in _PART_TYPES
        )
        problem = f"product {number + 1} has the part {quoted(part)}"
        raise blame(f"{problem}. A part is text in quotes, or a whole number.", number)
    instance = new_instance(machines, products, names, blame)
    spellings = Counter(str(part).strip() for part in instance.parts)
    if len(spellings) < len(instance.parts):
        alike = [p for p in instance.parts if str(p).strip() == spellings.most_common(1)[0][0]]
        message = f"{path}: {quoted(alike[0])} and {quoted(alike[1])} are read as different parts."
        warnings.warn(f"{message} If they are one, write them alike.", stacklevel=2)
    if joined := next((part for part in instance.parts if "," in str(part)), None):
        message = f"{path}: {quoted(joined)} is read as one part. If it is several, quote each."
        warnings.warn(message, stacklevel=2)
    return instance


def _parsed(text: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError(f"the file is empty. {_FORM}")
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"the lists are nested too deep: the limit is 4 levels. {_FORM}") from None
    except ValueError as error:
        raise syntax_error(error, text, "json") from None
    if not isinstance(data, dict):
        raise InputError(f"the file holds a {type(data).__name__}, without machines. {_FORM}")
    data = {key.strip().lower(): value for key, value in data.items()}
    for key in ("machines", "products"):
        if key not in data:
            raise InputError(f"{key} is missing among {quoted(list(data))}. {_FORM}")
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(data := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(
            f"the key {quoted(key)} is given twice. Keep one. A product that is made again goes "
            'in a list, as {"name": ..., "parts": [...]}.'
        )
    return data


def _products(given: object) -> tuple[list[str], list[Any]]:
    if isinstance(given, dict):
        return list(given), list(given.values())
    if not isinstance(given, list):
        raise InputError(f"products must be a list, not {quoted(given)}. {_FORM}")
    if dict not in map(type, given):
        return [], given
    named = [_named(row) for row in given]
    return [name for name, _ in named], [parts for _, parts in named]


def _named(product: object) -> tuple[str, object]:
    if not isinstance(product, dict):
        return "", product
    keys = {key.strip().lower(): value for key, value in product.items()}
    if "parts" in keys:
        return "" if (name := keys.get("name")) is None else str(name), keys["parts"]
    return next(iter(product.items())) if len(product) == 1 else ("", product)


def _machines(given: object, text: str) -> int:
    if isinstance(given, str) and re.fullmatch(r"\s*[0-9]{1,9}\s*", given):
        return int(given)
    if isinstance(given, int | float) and not isinstance(given, bool) and given % 1 == 0:
        return int(given)
    line = text.count("\n", 0, max(text.find('"machines"'), 0)) + 1
    raise InputError(f"machines must be a whole number, not {quoted(given)}.", line=line)


def _line_of(text: str, product: int | None) -> int | None:
    start = re.search(r'"products"\s*:\s*([\[{])', text)
    if product is None or start is None:
        return None
    at, decoder = start.end(), json.JSONDecoder()
    with suppress(ValueError):
        for passed in range(product * (2 if start[1] == "{" else 1) + 1):
            at = decoder.raw_decode(text, at)[1] if passed else at
            at += len(gap[0]) if (gap := _BETWEEN_VALUES.match(text, at)) else 0
    return text.count("\n", 0, at) + 1
