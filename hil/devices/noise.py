"""Random streams whose whole state is in a record, so a run does not depend on where it runs."""

import math

import numpy as np

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Floats, Record

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_LAYERS, _TAIL, _LAYER_AREA = 256, 3.6541528853610088, 4.92867323399e-3


def _layer_edges() -> Floats:
    """Half-widths of equal-area layers stacked under the bell curve, the tail's at the bottom."""
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL**2), _TAIL]
    for _ in range(_LAYERS - 2):
        height = _LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2)
        edges.append(math.sqrt(-2.0 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.array([math.exp(-0.5 * edge**2) for edge in _EDGES])


class Stream(Record):
    counter: np.uint64


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: a bijection in which every bit moves every other."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@kernel
def seed_stream(stream: Stream, seed: int, number: int) -> None:
    stream.counter = _mix(_mix(np.uint64(seed) + _GOLDEN) + np.uint64(number))


@kernel
def uniform(stream: Stream) -> float:
    stream.counter += _GOLDEN
    return float(np.int64(_mix(stream.counter) >> np.uint64(11))) * 2.0**-53


@kernel
def _draw(stream: Stream) -> tuple[int, float]:
    stream.counter += _GOLDEN
    bits = np.int64(_mix(stream.counter))
    layer = int(bits & (_LAYERS - 1))
    return layer, float(bits >> 11) * 2.0**-52 * _EDGES[layer]


@kernel
def _tail(stream: Stream) -> float:
    for _ in range(64):
        beyond = -math.log1p(-uniform(stream)) / _TAIL
        if -2.0 * math.log1p(-uniform(stream)) > beyond * beyond:
            return _TAIL + beyond
    return _TAIL


@kernel
def _rare_normal(stream: Stream, layer: int, value: float) -> float:
    """Settle a draw from outside its layer's core."""
    out_of_line()
    for _ in range(64):
        if layer == 0:
            return math.copysign(_tail(stream), value)
        floor, ceiling = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if floor + uniform(stream) * (ceiling - floor) < math.exp(-0.5 * value * value):
            break
        layer, value = _draw(stream)
        if abs(value) < _EDGES[layer + 1]:
            break
    return value


@kernel
def normal(stream: Stream) -> float:
    """Marsaglia and Tsang's ziggurat: nearly every draw is one multiplication."""
    layer, value = _draw(stream)
    return value if abs(value) < _EDGES[layer + 1] else _rare_normal(stream, layer, value)
