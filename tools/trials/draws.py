"""Random numbers in the shapes that the generator needs."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from fsw.core.records import Floats

DEG, RPM = math.pi / 180, math.tau / 60
Item = TypeVar("Item")


def normalised(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


class Draws:
    def __init__(self, *seeds: int) -> None:
        self._generator = np.random.default_rng(seeds)

    def between(self, low: float, high: float) -> float:
        return float(self._generator.uniform(low, high))

    def log_between(self, low: float, high: float) -> float:
        return math.exp(self.between(math.log(low), math.log(high)))

    def either_sign(self, low: float, high: float) -> float:
        return self.one_of((-1, 1)) * self.between(low, high)

    def within(self, bound: float, count: int) -> Floats:
        return self._generator.uniform(-bound, bound, count)

    def chance(self, probability: float) -> bool:
        return self.between(0, 1) < probability

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[int(self._generator.integers(len(items)))]

    def direction(self, size: int = 3) -> Floats:
        return normalised(self._generator.normal(size=size))

    def working(self, shares: Floats) -> int:
        """The index of a part with a fair share of the work. An idle one cannot show a fault."""
        return int(self.one_of(np.flatnonzero(abs(shares) >= 0.5 * abs(shares).max()).tolist()))
