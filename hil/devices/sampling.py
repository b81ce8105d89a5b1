"""What sensors share: a clock, and a channel with its own errors and its own random stream."""

import math
from typing import Any

from fsw.core.frames import NEVER_US
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Floats, Record
from hil.devices.faults import Effect, Word
from hil.devices.model import Craft
from hil.devices.noise import Stream, normal, seed_stream

HISTORY = 1024  # ticks, for a sensor that reports the past
MAX_LATE_TICKS = HISTORY - 2


def sensor_words(unit: str, drift_unit: str, per_axis: bool = False) -> dict[str, Word]:
    return {
        "bias": Word("added to the reading", unit, per_axis=per_axis),
        "scale": Word("factor on the reading; 1.15 reads 15% high", "", per_axis=per_axis),
        "drift": Word("a bias that grows at this rate", drift_unit, ramps=False),
        "stuck": Word("the last reading is repeated as if new", ramps=False),
        "spike": Word("added to one sample, or to one each `every`", unit, ramps=False),
        "noise": Word("added noise, one sigma", unit, 0.0),
        "silent": Word("no new readings", ramps=False),
    }


class Clock(Record):
    ticks_per_sample: float
    samples: float


class Channel(Record):
    sample_tick: int
    sigma: float
    bias: float
    bias_step_sigma: float  # of the bias's random walk, per sample
    quantum: float
    stream: Stream
    # A Gauss-Markov bias, as a MEMS gyro has.
    wander: float
    wander_sigma: float
    wander_kept: float  # from one sample to the next


@kernel
def start_channel(channel: Channel, craft: Craft, device: int, axis: int) -> None:
    """Seeded by the part's code, so that its noise does not depend on what else the craft has."""
    out_of_line()
    seed_stream(channel.stream, craft.seed, craft.faults.codes[device] + axis)
    channel.sample_tick = -1
    if channel.wander_sigma > 0.0:
        channel.wander = channel.wander_sigma * normal(channel.stream)


@kernel
def start_channels(sensors: Any, craft: Craft) -> None:
    for index in range(sensors.count):
        start_channel(sensors.channels[index], craft, sensors.first + index, 0)


@kernel
def is_due(clock: Clock, tick: int) -> bool:
    """A rate that does not divide the loop's is met on average, at the first tick that is due."""
    due = tick >= clock.samples * clock.ticks_per_sample - 1e-6
    clock.samples += due
    return due


@kernel
def age_us(sample_tick: int, tick: int, period_s: float) -> int:
    if sample_tick == tick:
        return 0
    return NEVER_US if sample_tick < 0 else int((tick - sample_tick) * (1e6 * period_s) + 0.5)


@kernel
def recall(history: Floats, tick: float, column: int) -> float:
    """On a line between ticks. The first row stands for all that came before the run."""
    tick = max(tick, 0.0)
    earlier, later = (
        history[int(tick) % HISTORY, column],
        history[(int(tick) + 1) % HISTORY, column],
    )
    return float(earlier + (tick - int(tick)) * (later - earlier))


@kernel
def late_age_us(sample_tick: int, craft: Craft, late_s: float) -> int:
    age_s = (craft.tick - sample_tick) * craft.period_s + late_s
    return NEVER_US if sample_tick < 0 else int(1e6 * age_s + 0.5)


@kernel
def quantise(value: float, quantum: float) -> float:
    return math.floor(value / quantum + 0.5) * quantum if quantum > 0.0 else value


@kernel
def noise(stream: Stream, sigma: float, effect: Effect) -> float:
    if effect.noise_variance > 0.0:
        sigma = math.sqrt(sigma * sigma + effect.noise_variance)
    return sigma * normal(stream) if sigma > 0.0 else 0.0


@kernel
def _drift(channel: Channel) -> None:
    out_of_line()
    if channel.bias_step_sigma > 0.0:
        channel.bias += channel.bias_step_sigma * normal(channel.stream)
    if channel.wander_sigma > 0.0:
        fresh = channel.wander_sigma * math.sqrt(1.0 - channel.wander_kept**2)
        channel.wander = channel.wander_kept * channel.wander + fresh * normal(channel.stream)


@kernel
def read_sound(channel: Channel, true_value: float) -> float:
    if channel.bias_step_sigma + channel.wander_sigma > 0.0:
        _drift(channel)
    error = channel.bias + channel.wander
    if channel.sigma > 0.0:
        error += channel.sigma * normal(channel.stream)
    return quantise(true_value + error, channel.quantum)


@kernel
def read(channel: Channel, effect: Effect, true_value: float) -> float:
    out_of_line()
    if channel.bias_step_sigma + channel.wander_sigma > 0.0:
        _drift(channel)
    error = channel.bias + channel.wander + effect.offset + effect.spike
    effect.spike = 0.0
    error += noise(channel.stream, channel.sigma, effect)
    return quantise(effect.factor * true_value + error, channel.quantum)


@kernel
def sample(channel: Channel, craft: Craft, device: int, due: bool, true_value: float) -> None:
    """A stuck sensor passes its last reading off as new, and a silent one lets it grow old."""
    effect, reading = craft.faults.effects[device], craft.frame.devices[device]
    if due and not effect.is_faulty:
        reading.value[0], channel.sample_tick = read_sound(channel, true_value), craft.tick
    elif due and not effect.silent:
        if not effect.stuck or channel.sample_tick < 0:
            reading.value[0] = read(channel, effect, true_value)
        channel.sample_tick = craft.tick
    reading.age_us = age_us(channel.sample_tick, craft.tick, craft.period_s)
