"""One real wheel under the bench's rules. The loop leaves commands here and takes readings away.

Each hand-over is one tuple, replaced whole, so the loop never waits for a lock or a device.
"""

import itertools
import math
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from hil.drivers.interface import (
    Driver,
    DriverError,
    Identity,
    Limits,
    ReplyError,
    limited,
    persistently,
)
from hil.rig.response import ResponseMonitor
from hil.rig.setup import Setup
from hil.vocabulary import FaultError, Injection

# A speed this far past the limit means that the limit is not working: a wrong sign or scale.
_OVERSPEED = 1.1
# With no reading this recent, the speed limit cannot be kept, so no torque is given.
_BLIND_AFTER_S = 0.25
_APPROACH_S = 0.15
_SPEED_LEAD_S = 0.3
# The median step between two readings with Gaussian noise, in sigmas.
_NOISE_READINGS, _MEDIAN_STEP = 16, 0.954
# Many boards reset when their port is opened.
_BOOT_S = 3.0
# Unless a rise is stated: this share of the bus voltage at arming, and at least this much.
_BUS_RISE, _LEAST_BUS_RISE_V = 0.15, 1.0


class Offer(NamedTuple):
    time_s: float
    asked_nm: float  # by the flight side
    torque_nm: float  # after injected faults


class Sent(NamedTuple):
    time_s: float
    asked_nm: float
    torque_nm: float
    impulse_nms: float  # of all that was asked, up to `time_s`


class Sample(NamedTuple):
    time_s: float  # when it was requested, which is the oldest it can be
    speed_rad_s: float
    round_trip_s: float


def refuse_on_real_wheel(fault: Injection, real_numbers: Sequence[int]) -> None:
    if fault.kind == "stuck" and fault.target in (f"wheel{number}" for number in real_numbers):
        raise FaultError("kind", f"{fault.target} is real, and no command can seize it")


def connect(driver: Driver) -> Identity:
    port, attempts = driver.port, 0
    give_up_s = port.now_s() + _BOOT_S
    while attempts < 3 or port.now_s() < give_up_s:
        attempts += 1
        with suppress(ReplyError):
            return driver.connect()
        port.read(port.now_s() + 0.02)  # a pause, which also takes a boot message
    return driver.connect()


class RealWheel:
    def __init__(
        self, setup: Setup, driver: Driver, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.setup, self.driver, self._clock = setup, driver, clock
        self.identity = connect(driver)
        self.latched: str | None = None
        self.history: list[Sent | Sample] | None = None
        self.exchanges = self.missed_replies = self.overruns = 0
        self.oldest_reading_s = 0.0
        self._offer = self._taken = Offer(-math.inf, 0.0, 0.0)
        self.sent = Sent(clock(), 0.0, 0.0, 0.0)
        self._armed_bus_v: float | None = None
        self.sample = persistently(self._read)[0]
        self._set_speed_rad_s = self.sample.speed_rad_s
        self.monitor: ResponseMonitor | None = None
        self.knows_inertia = True  # if not, whoever measures it sets the monitor
        self.checks_sign = True
        self._slowest_rad_s = math.inf  # since braking began
        self._window_start, self._window_nms = self.sample, 0.0

    def arm(self) -> None:
        setup = self.setup
        self.sample, trouble = persistently(self._read)
        if trouble is not None:
            raise DriverError(f"will not arm: {trouble}")
        noise_rad_s = max(setup.noise_rad_s, self._measured_noise_rad_s())
        device_nm = setup.max_torque_nm / setup.torque_scale
        limits = Limits(device_nm, setup.max_speed_rad_s, setup.watchdog_s, setup.by_speed)
        persistently(self.driver.arm, limits)
        self.sample = persistently(self._read)[0]
        self._set_speed_rad_s = self.sample.speed_rad_s
        self.sent = self.sent._replace(time_s=self._clock())
        if self.knows_inertia:
            self.setup = setup._replace(noise_rad_s=noise_rad_s)
            self.monitor = ResponseMonitor(self.setup, self.sample.time_s, self.sample.speed_rad_s)

    def _measured_noise_rad_s(self) -> float:
        """From the median step between readings, which a coast or one wild reading hardly moves."""
        speeds = [persistently(self._read)[0].speed_rad_s for _ in range(_NOISE_READINGS)]
        return statistics.median(abs(b - a) for a, b in itertools.pairwise(speeds)) / _MEDIAN_STEP

    def offer(self, asked_nm: float, torque_nm: float) -> None:
        """Only the newest offer is ever sent, so a slow device builds no backlog."""
        self.overruns += self._offer is not self._taken
        self._offer = Offer(self._clock(), asked_nm, torque_nm)

    def impulse_nms(self, now_s: float) -> float:
        sent = self.sent
        return sent.impulse_nms + sent.asked_nm * (now_s - sent.time_s)

    def _read(self) -> tuple[Sample, str | None]:
        """A reading, and what is out of bounds in it. Old device faults are for arming to clear."""
        asked_s, setup = self._clock(), self.setup
        reading = self.driver.read()
        if not math.isfinite(reading.speed_rad_s):
            faults = f"; the device reports {', '.join(reading.faults)}" * bool(reading.faults)
            raise ReplyError(f"the speed reading is not a number{faults}")
        trouble = None
        if reading.faults and self.driver.limits is not None:
            trouble = f"the device reports {', '.join(reading.faults)}"
        elif (reading.temperature_c or 0.0) > setup.max_temperature_c:
            trouble = f"it is at {reading.temperature_c:g} C, over {setup.max_temperature_c:g}"
        elif abs(reading.speed_rad_s) > _OVERSPEED * setup.max_speed_rad_s:
            speed = abs(reading.speed_rad_s)
            trouble = f"it is at {speed:.4g} rad/s, over its limit of {setup.max_speed_rad_s:.4g}"
        elif reading.bus_voltage_v is not None:
            trouble = self._pumped_bus(reading.bus_voltage_v)
        return Sample(asked_s, setup.sign * reading.speed_rad_s, self._clock() - asked_s), trouble

    def _pumped_bus(self, bus_v: float) -> str | None:
        """A device's own over-voltage trip suits its board, and not the supply."""
        if self.driver.limits is None or self._armed_bus_v is None:
            self._armed_bus_v = bus_v
        armed_v = self._armed_bus_v
        most_v = self.setup.max_bus_rise_v or max(_BUS_RISE * armed_v, _LEAST_BUS_RISE_V)
        if bus_v - armed_v > most_v:
            return (
                f"its bus rose from {armed_v:.3g} V at arming to {bus_v:.3g} V: the supply cannot "
                "take what braking returns. Fit a brake resistor or a battery, or lower the torque"
            )
        return None

    def _allowed(self, torque_nm: float, now_s: float, blind_rad_s: float = 0.0) -> float:
        setup, age_s = self.setup, now_s - self.sample.time_s
        direction = math.copysign(1.0, torque_nm)
        carried_rad_s = direction * self.sent.torque_nm * age_s / setup.inertia_kg_m2
        ahead_rad_s = max(carried_rad_s, blind_rad_s) if blind_rad_s else carried_rad_s
        room_rad_s = setup.max_speed_rad_s - direction * self.sample.speed_rad_s - ahead_rad_s
        most_nm = (
            max(room_rad_s, 0.0) * setup.inertia_kg_m2 / (_APPROACH_S + 4 * setup.lag_s + 2 * age_s)
        )
        return limited(torque_nm, min(most_nm, setup.max_torque_nm))

    def _speed_for(self, torque_nm: float, elapsed_s: float) -> float:
        """The set-point that makes a speed loop act as this torque would on the modelled wheel."""
        setup, speed = self.setup, self._set_speed_rad_s
        per_nm = elapsed_s / setup.inertia_kg_m2
        speed += (torque_nm - setup.viscous_nm_s * speed) * per_nm
        speed -= limited(speed, setup.coulomb_nm * per_nm)
        # A wheel that is not following must not be left with a set-point far away.
        lead_rad_s = setup.max_torque_nm * _SPEED_LEAD_S / setup.inertia_kg_m2
        speed = self.sample.speed_rad_s + limited(speed - self.sample.speed_rad_s, lead_rad_s)
        self._set_speed_rad_s = limited(speed, setup.max_speed_rad_s)
        return self._set_speed_rad_s

    def _send(self) -> None:
        now_s, setup = self._clock(), self.setup
        offered_s, asked_nm, torque_nm = self._taken = self._offer
        if not math.isfinite(torque_nm):
            raise DriverError("refused a command that is not finite")
        blind = now_s - self.sample.time_s > _BLIND_AFTER_S + setup.timeout_s
        if blind or now_s - offered_s > setup.watchdog_s:
            asked_nm = torque_nm = 0.0
        monitor = self.monitor
        torque_nm = wanted_nm = self._allowed(torque_nm, now_s)
        if monitor is not None:
            blind_rad_s = monitor.blind_rad_s(now_s, math.copysign(1.0, torque_nm))
            torque_nm = self._allowed(torque_nm, now_s, blind_rad_s)
        elapsed_s = now_s - self.sent.time_s
        self._window_nms += self.sent.torque_nm * elapsed_s
        self.sent = Sent(now_s, asked_nm, torque_nm, self.impulse_nms(now_s))
        if self.history is not None:
            self.history.append(self.sent)
        set_point = self._speed_for(torque_nm, elapsed_s) if setup.by_speed else None
        if monitor is not None:
            monitor.command(now_s, torque_nm, wanted_nm, set_point)
        if set_point is not None:
            self.driver.command_speed(setup.sign * set_point)
        else:
            self.driver.command_torque(torque_nm / setup.torque_scale)

    def _contrary_motion(self) -> str | None:
        """With the wrong sign, the speed limit and the brake would both speed the wheel up."""
        setup, start, impulse_nms = self.setup, self._window_start, self._window_nms
        elapsed_s = self.sample.time_s - start.time_s
        if elapsed_s < 0.3 + 4 * setup.lag_s:
            return None
        self._window_start, self._window_nms = self.sample, 0.0
        gained_rad_s = self.sample.speed_rad_s - start.speed_rad_s
        friction_nm = setup.coulomb_nm + setup.viscous_nm_s * abs(start.speed_rad_s)
        pushed = abs(impulse_nms) / elapsed_s > max(0.25 * setup.max_torque_nm, 4 * friction_nm)
        moved = abs(gained_rad_s) > max(0.01 * setup.max_speed_rad_s, 5 * setup.noise_rad_s)
        if (
            self.checks_sign
            and pushed
            and moved
            and gained_rad_s * setup.inertia_kg_m2 / impulse_nms < -0.5
        ):
            return "its speed goes against its torque; check `sign`"
        return None

    def exchange(self) -> None:
        """Send the newest command and take a reading. Any lasting trouble latches."""
        self.exchanges += 1
        monitor = self.monitor
        try:
            try:
                self._send()
                sample, trouble = self._read()
                if monitor and not (trouble or monitor.is_plausible(*sample[:2])):
                    sample, trouble = self._read()  # one wild reading is not a failed sensor
            except ReplyError as error:
                self.missed_replies += 1
                silent_s = self._clock() - self.sample.time_s
                if silent_s < max(1.0, 4 * self.setup.timeout_s):
                    return
                raise DriverError(f"no reading for {silent_s:.1f} s: {error}") from error
            waited_s = sample.time_s + sample.round_trip_s - self.sample.time_s
            self.sample, self.oldest_reading_s = sample, max(self.oldest_reading_s, waited_s)
            if self.history is not None:
                self.history.append(sample)
            trouble = trouble or self._contrary_motion()
            if monitor is not None:
                trouble = trouble or monitor.update(sample.time_s, sample.speed_rad_s)
        except DriverError as error:
            trouble = str(error)
        if trouble is not None:
            self.latched = trouble

    def brake(self) -> bool:
        """Offer a torque that slows the wheel. Return whether it is as good as stopped."""
        setup, speed = self.setup, self.sample.speed_rad_s
        horizon_s = 2 * _APPROACH_S + 4 * (setup.lag_s + self._clock() - self.sample.time_s)
        torque_nm = limited(-speed * setup.inertia_kg_m2 / horizon_s, setup.max_torque_nm / 2)
        self._offer = Offer(self._clock(), 0.0, torque_nm)
        self._slowest_rad_s = min(self._slowest_rad_s, abs(speed))
        coming_rad_s = setup.max_torque_nm * (_APPROACH_S + setup.lag_s) / setup.inertia_kg_m2
        if abs(speed) > self._slowest_rad_s + coming_rad_s + 0.01 * setup.max_speed_rad_s:
            self.latched = "braking sped it up; check `sign`"
        return abs(speed) < 0.005 * setup.max_speed_rad_s or self.latched is not None
