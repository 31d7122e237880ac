"""Random numbers keyed on (seed, sample, name), so that no draw depends on any other stream.

Each stream is SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number
generators") from a hashed starting point. Its n-th number needs no state but n.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from gridrisk.arrays import Floats, Keys
from gridrisk.compiled import allocating_kernel, kernel

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def stream_keys(seed: int, names: Iterable[str]) -> Keys:
    digests = (hashlib.blake2b(f"{seed}:{name}".encode(), digest_size=8) for name in names)
    return np.array([int.from_bytes(digest.digest()) for digest in digests], np.uint64)


@kernel
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def stream(key: np.uint64, sample: int) -> np.uint64:
    return _mix(key ^ _mix(np.uint64(sample + 1) * _GAMMA))


@kernel
def uniform(origin: np.uint64, position: int) -> float:
    """The stream's number at `position`, strictly between 0 and 1."""
    bits = _mix(origin + np.uint64(position + 1) * _GAMMA) >> np.uint64(12)
    return (float(np.int64(bits)) + 0.5) * 2.0**-52


@kernel
def choose(below: Floats, number: float) -> int:
    """The option into which a uniform number falls, given the options' cumulative shares."""
    option = 0
    while option < len(below) - 1 and number >= below[option]:
        option += 1
    return option


@allocating_kernel
def uniforms(keys: Keys, first: int, stop: int) -> Floats:
    """One number for each sample and key. A key's stream serves all its samples."""
    numbers = np.empty((stop - first, len(keys)))
    for row in range(stop - first):
        for column in range(len(keys)):
            numbers[row, column] = uniform(keys[column], first + row)
    return numbers
