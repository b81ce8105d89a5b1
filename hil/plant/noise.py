"""Random streams whose whole state is in a record, so a run does not depend on where it runs."""

import math

import numpy as np

from fsw.kernel import kernel
from fsw.records import Record

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Stream(Record):
    counter: np.uint64
    spare: float
    has_spare: bool


@kernel
def mix(bits: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: a bijection in which every bit moves every other."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@kernel
def seed_stream(stream: Stream, seed: int, number: int) -> None:
    stream.counter = mix(mix(np.uint64(seed) + _GOLDEN) + np.uint64(number))


@kernel
def uniform(stream: Stream) -> float:
    stream.counter += _GOLDEN
    return float(np.int64(mix(stream.counter) >> np.uint64(11))) * 2.0**-53


@kernel
def normal(stream: Stream) -> float:
    """Marsaglia's polar method."""
    if stream.has_spare:
        stream.has_spare = False
        return stream.spare
    for _ in range(64):
        u, v = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        squared = u * u + v * v
        if 0.0 < squared < 1.0:
            factor = math.sqrt(-2.0 * math.log(squared) / squared)
            stream.spare, stream.has_spare = v * factor, True
            return u * factor
    return 0.0
