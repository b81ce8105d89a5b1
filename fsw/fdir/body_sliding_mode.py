"""Ruggiero's second observer: the disturbance torque on the body, from its rate."""

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.model import Model
from fsw.fdir.measured import total_momentum
from fsw.maths.vectors import Vec3, apply, clip, cross, store, subtract, vector


class BodyObserverSettings(Record, section="body_observer"):
    enabled: bool
    rate_gain_rad_s2: float  # k3
    disturbance_gain_nm_s: float  # k4


class BodyObserver(Record):
    started: bool
    rate_body_rad_s: Stored3
    disturbance_body_nm: Stored3


@kernel
def observe_body(
    model: Model,
    settings: BodyObserverSettings,
    effects: Effects,
    observer: BodyObserver,
    rate_body_rad_s: Vec3,
    elapsed_s: float,
) -> None:
    if not observer.started:
        observer.started = True
        store(observer.rate_body_rad_s, rate_body_rad_s)
        return
    # The wheel torque already allows for isolated faults. With the commanded torque here, as the
    # paper prints it, the correction counts a fault twice.
    gyroscopic = cross(rate_body_rad_s, total_momentum(model, effects, rate_body_rad_s))
    reaction = subtract(gyroscopic, vector(effects.torque_body_nm))
    torque = subtract(vector(observer.disturbance_body_nm), reaction)
    acceleration = apply(model.inverse_free_inertia, torque)
    reach = settings.rate_gain_rad_s2 * elapsed_s
    for index in range(3):
        predicted = observer.rate_body_rad_s[index] + acceleration[index] * elapsed_s
        switch = clip((rate_body_rad_s[index] - predicted) / reach, -1.0, 1.0)
        observer.rate_body_rad_s[index] = predicted + reach * switch
        step_nm = settings.disturbance_gain_nm_s * model.period_s
        observer.disturbance_body_nm[index] += step_nm * switch
