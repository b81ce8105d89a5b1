"""Ruggiero's first observer: each wheel's fault torque, from its momentum."""

from fsw.core.kernel import kernel
from fsw.core.records import PerWheel, Record
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.devices.wheel.tracking import WheelTracks
from fsw.maths.vectors import clip


class WheelObserverSettings(Record, section="wheel_observer"):
    enabled: bool
    momentum_gain_nm: PerWheel  # k1
    fault_gain_nm_s: PerWheel  # k2


class WheelObserver(Record):
    started: int  # one bit per wheel
    time_s: PerWheel
    commanded_nms: PerWheel
    momentum_nms: PerWheel
    fault_nm: PerWheel


@kernel
def observe_wheels(
    model: Model,
    settings: WheelObserverSettings,
    tracks: WheelTracks,
    readings: Readings,
    observer: WheelObserver,
) -> None:
    for index in range(model.wheel_count):
        track, sample = tracks.wheels[index], readings.samples[tracks.first_tachometer + index]
        if not sample.is_new:
            continue
        measured = model.wheels[index].inertia_kg_m2 * sample.value[0]
        commanded = track.impulse_nms
        if (observer.started >> index) & 1:
            elapsed_s = sample.time_s - observer.time_s[index]
            predicted = observer.momentum_nms[index] + commanded - observer.commanded_nms[index]
            predicted += observer.fault_nm[index] * elapsed_s
            # A sampled sign function chatters; this one lands on the surface when it is in reach.
            reach = settings.momentum_gain_nm[index] * elapsed_s
            switch = clip((measured - predicted) / reach, -1.0, 1.0)
            observer.momentum_nms[index] = predicted + reach * switch
            observer.fault_nm[index] += (
                settings.fault_gain_nm_s[index]
                * switch
                * min(elapsed_s, settings.momentum_gain_nm[index] / settings.fault_gain_nm_s[index])
            )
        else:
            observer.started |= 1 << index
            observer.momentum_nms[index] = measured
        observer.time_s[index], observer.commanded_nms[index] = sample.time_s, commanded
