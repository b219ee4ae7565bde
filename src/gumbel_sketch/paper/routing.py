"""The paper's two Update procedures: a value reaches every register, or just one."""

import numpy as np

from gumbel_sketch import _kernel
from gumbel_sketch.paper.base import PaperSketch
from gumbel_sketch.paper.variates import KEYS, Hashes, Integers, drawn, mix

# So many hashes at a time stay in the processor's cache.
_BLOCK = 2**14


def present_hashes(column: _kernel.Column) -> Hashes:
    hashes = np.frombuffer(column.hashes(), np.uint64)
    return hashes.compress(hashes != 0)


class Repeated(PaperSketch):
    """k independent hash functions h_i, at O(k) operations for each value."""

    _DEFAULT_BUCKETS = 256

    def _init(self) -> Integers:
        return np.zeros(self._k, np.uint64)

    def _raise_maxima(self, column: _kernel.Column, maxima: Hashes) -> None:
        # Sorting out the repeats costs far less than hashing each of them k times.
        x = np.sort(present_hashes(column))
        x = x[np.diff(x, prepend=np.uint64(0)) != 0]
        keys = drawn(self.seed, KEYS, np.arange(self._k))
        rows = max(1, _BLOCK // self._k)
        for start in range(0, len(x), rows):
            h = mix(x[start : start + rows, None] ^ keys)
            # At least 1, since 0 stands for a register that nothing has reached.
            np.maximum(maxima, h.max(axis=0, initial=1), out=maxima)

    def _is_reachable(self, state: Integers) -> bool:
        return bool(state.all() or not state.any())


class Bucketed(PaperSketch):
    """Stochastic averaging: the hash picks one register, at O(1) operations for each value."""

    _DEFAULT_BUCKETS = 4096

    def _raise_maxima(self, column: _kernel.Column, maxima: Hashes) -> None:
        column.raise_maxima(maxima)

    def _is_reachable(self, state: Integers) -> bool:
        i = np.arange(self._k)
        last_low_half = (((i + 1) << 32) - 1) // self._k
        largest_hash = last_low_half.astype(np.uint64) | np.uint64(2**64 - 2**32)
        is_in_range = (self._state < state) & (state <= self._levels(i, largest_hash))
        return bool(np.all(is_in_range | (state == self._state)))
