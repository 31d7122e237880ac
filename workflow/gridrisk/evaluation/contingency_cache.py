"""Which contingencies shed load in the states seen so far (docs/algorithms/well-being.md)."""

import numpy as np

from gridrisk.arrays import Bytes, Flags, Ints, Keys

_CACHE_BYTES = 32 << 20
_MOST_SLOTS = 1 << 19


class ContingencyCache:
    """A direct-mapped cache: a state has one slot, and takes it over from whichever held it."""

    def __init__(self, n_components: int, n_steps: int, n_contingencies: int) -> None:
        random = np.random.default_rng(0)
        self._component_keys = random.integers(2**64, size=(n_components, 2), dtype=np.uint64)
        self._step_keys = random.integers(2**64, size=(n_steps, 2), dtype=np.uint64)
        self._n_contingencies, n_bytes = n_contingencies, -(-n_contingencies // 8)
        slots = min(_CACHE_BYTES // (8 + n_bytes), _MOST_SLOTS)
        self._tag, self._bits = np.zeros(slots, np.uint64), np.zeros((slots, n_bytes), np.uint8)

    def locate(self, out_ptr: Ints, out: Ints, state: Bytes, step: Ints) -> tuple[Keys, Keys]:
        """Each state's slot, and the tag that tells it from others there, by two Zobrist hashes.

        hash = key[step] + Σ state[c]·key[c]  (mod 2⁶⁴), over the components c that are not up
        """
        terms = self._component_keys[out] * state[:, None].astype(np.uint64)
        sums = np.insert(terms.cumsum(axis=0), 0, 0, axis=0)
        slot_hash, tag = (sums[out_ptr[1:]] - sums[out_ptr[:-1]] + self._step_keys[step]).T
        return slot_hash % np.uint64(len(self._tag)), tag

    def recall(self, slot: Keys, tag: Keys) -> tuple[Flags, Flags]:
        """Which states are known, and for those whether each contingency sheds."""
        sheds = np.unpackbits(self._bits[slot], axis=1, count=self._n_contingencies)
        return self._tag[slot] == tag, sheds.view(np.bool_)

    def remember(self, slot: Keys, tag: Keys, sheds: Flags) -> None:
        taken, winner = np.unique(slot, return_index=True)
        self._tag[taken], self._bits[taken] = tag[winner], np.packbits(sheds[winner], axis=1)
