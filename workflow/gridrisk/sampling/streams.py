"""Counter-based random numbers, keyed on (seed, sample, name) (docs/algorithms/sampling.md).

Each stream is SplitMix64 from a hashed origin. Its n-th number needs no state but n, so no draw
depends on any other.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from gridrisk.arrays import Floats, Keys
from gridrisk.compiled import allocating_kernel, kernel

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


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
    """The origin of a stream for one sample alone, which can take any count of numbers."""
    return _mix(key ^ _mix(np.uint64(sample + 1) * _GOLDEN_GAMMA))


@kernel
def uniform(origin: np.uint64, counter: int) -> float:
    """U = (⌊mix(origin + (counter + 1)·γ) / 2¹²⌋ + ½) / 2⁵², strictly between 0 and 1."""
    bits = _mix(origin + np.uint64(counter + 1) * _GOLDEN_GAMMA) >> np.uint64(12)
    return (float(np.int64(bits)) + 0.5) * 2.0**-52


@kernel
def choose(cdf: Floats, number: float) -> int:
    """The option into which a uniform number falls, given the options' cumulative shares."""
    option = 0
    while option < len(cdf) - 1 and number >= cdf[option]:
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


def named_uniforms(seed: int, name: str, first: int, stop: int) -> Floats:
    return uniforms(stream_keys(seed, [name]), first, stop).ravel()
