"""Rules that drop a prefix because another leads to a sequence at least as good.

Rotations are ruled out by the thesis's windows or by our pace; the two cannot be combined.

- Windows. Of all optimal sequences, the lexicographically first has no window, forwards or
  backwards, that precedes its start. Dominance spares it too, since prefixes are visited in that
  order and a tie drops the later one.
- Pace. What a sequence costs above the lower bound is a sum over its gaps, of
  (gap - floor)(gap - ceiling) about the symbol's mean gap. Charge a short gap where it ends, and a
  long one as it grows. The d copies of symbol 0 cut the cycle into d blocks, and by the cycle lemma
  there is one to start from such that the first j are charged at most j/d of the sum, for every j.

The thesis's dominance is unsafe as printed: we also require equal counts of each symbol.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.bits import high_product
from tuner_solvers.compiling import helper
from tuner_solvers.rtvp.prefix import Integers, Prefix

# A row holds a field for each symbol, then the limit of the pass that wrote it, a bound and a
# charge. States are compared in full, so a clash of hashes only loses an entry.
States: TypeAlias = NDArray[np.int32]

# Three such numbers fit a field, and so does any cost.
MOST_COPIES = 1000
_NUMBER_BITS = 10
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def new_states(prefix: Prefix, megabytes: int) -> States:
    width = prefix.filler + 4
    # A small instance has few states, and would spend its time on fresh memory.
    rows = min(megabytes * 2**20 // (4 * width), 2 ** (prefix.length // 3 + 2))
    return np.zeros((max(rows, 1), width), np.int32)


@helper
def is_dominated(prefix: Prefix, states: States, limit: int, bound: int, charge: int) -> bool:
    """Whether this pass has left the same work to do at no more cost. If not, note the prefix."""
    digest, fields = np.uint64(0), prefix.filler + 1
    for symbol in range(fields):
        digest = (digest + np.uint64(_field(prefix, symbol))) * _MIXER
    row = high_product(digest, np.uint64(len(states)))
    same = states[row, fields] == limit
    for symbol in range(fields):
        field = _field(prefix, symbol)
        same &= states[row, symbol] == field
        states[row, symbol] = field
    if same and states[row, fields + 1] <= bound and states[row, fields + 2] <= charge:
        return True
    states[row, fields], states[row, fields + 1], states[row, fields + 2] = limit, bound, charge
    return False


@helper
def _field(prefix: Prefix, symbol: int) -> int:
    """All that the rest of the search needs to know about a symbol."""
    left = int(prefix.left[symbol])
    ends = int(prefix.first[symbol] << _NUMBER_BITS | prefix.last[symbol])
    return left if left == 0 or symbol == prefix.filler else ends << _NUMBER_BITS | left


@helper
def jumps_the_queue(prefix: Prefix, symbol: int) -> bool:
    """Symbols of equal demand are interchangeable, so they must first appear in order."""
    before = symbol - 1
    return 0 < symbol < prefix.filler and bool(
        prefix.left[before] == prefix.demands[before] == prefix.demands[symbol]
    )


@helper
def ends_in_tabu_window(symbols: Integers, position: int, window: int) -> bool:
    """Whether the window that ends at `position`, read either way, precedes the first window."""
    if position + 1 < window:
        return False
    forwards = backwards = 0
    for offset in range(window):
        forwards = forwards or symbols[position + 1 - window + offset] - symbols[offset]
        backwards = backwards or symbols[position - offset] - symbols[offset]
    return forwards < 0 or backwards < 0


@helper
def charges(prefix: Prefix, position: int, symbol: int, floor: int) -> tuple[int, int]:
    """What a symbol is charged at least at the first free position, for passing and for taking it.

    A gap that began before position 0 is longer than it looks, so it is never charged as short.
    """
    demand, gap = prefix.demands[symbol], position - prefix.last[symbol]
    ceiling = floor + int(floor * demand < prefix.length)
    is_short = gap < floor and prefix.left[symbol] < demand
    return (
        int(2 * gap + 1 - floor - ceiling) if gap >= ceiling else 0,
        int((gap - floor) * (gap - ceiling)) if is_short else 0,
    )


@helper
def is_off_pace(prefix: Prefix, charge: int, excess: int) -> bool:
    """Whether the blocks begun so far are charged more than their share of `excess`."""
    blocks = prefix.demands[0]
    return bool(charge * blocks > excess * (blocks - prefix.left[0]))
