"""The limit on a population's memory."""

from __future__ import annotations

from tuner.errors import InputError

_MOST_BYTES = 2 * 10**9


def check_memory(size: int, length: int, bytes_per_member: float) -> None:
    """Raise an `InputError` if a population of `size` sequences would be too large."""
    if size * bytes_per_member > _MOST_BYTES:
        raise InputError(
            f"a population of size {size:,} on {length:,} copies could need more than "
            f"{_MOST_BYTES // 10**9} GB of memory. "
            f"Use a size of at most {int(_MOST_BYTES // bytes_per_member):,}, or an annealer."
        )
