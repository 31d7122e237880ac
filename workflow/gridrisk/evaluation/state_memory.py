"""A bounded memory of which contingencies shed load in the states seen so far."""

import numpy as np

from gridrisk.arrays import Bytes, Flags, Ints, Keys

_MEMORY_BYTES = 32 << 20
_MOST_SLOTS = 1 << 19


class StateMemory:
    """A state's first key picks its slot, and its second is kept there; a newcomer takes over."""

    def __init__(self, n_components: int, n_steps: int, n_contingencies: int) -> None:
        random = np.random.default_rng(0)
        self._component_words = random.integers(2**64, size=(n_components, 2), dtype=np.uint64)
        self._step_words = random.integers(2**64, size=(n_steps, 2), dtype=np.uint64)
        self._width = n_contingencies
        n_bytes = -(-n_contingencies // 8)
        slots = min(_MEMORY_BYTES // (8 + n_bytes), _MOST_SLOTS)
        self._key, self._bits = np.zeros(slots, np.uint64), np.zeros((slots, n_bytes), np.uint8)

    def keys(self, out_ptr: Ints, out: Ints, state: Bytes, step: Ints) -> Keys:
        """Two random words for each state: the sums, with overflow, of those of its parts."""
        sums = np.zeros((len(out) + 1, 2), np.uint64)
        np.cumsum(
            self._component_words[out] * state[:, None].astype(np.uint64), axis=0, out=sums[1:]
        )
        return sums[out_ptr[1:]] - sums[out_ptr[:-1]] + self._step_words[step]

    def recall(self, keys: Keys) -> tuple[Flags, Flags]:
        """Which states are known, and for those whether each contingency sheds."""
        slot = keys[:, 0] % np.uint64(len(self._key))
        sheds = np.unpackbits(self._bits[slot], axis=1, count=self._width).view(np.bool_)
        return self._key[slot] == keys[:, 1], sheds

    def remember(self, keys: Keys, sheds: Flags) -> None:
        slot, one = np.unique(keys[:, 0] % np.uint64(len(self._key)), return_index=True)
        self._key[slot], self._bits[slot] = keys[one, 1], np.packbits(sheds[one], axis=1)
