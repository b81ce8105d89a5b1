"""Counts the turns of a wheel that is turned by hand.

With the wrong pole pairs or encoder counts, every speed is off by one factor, and so is the speed
limit. No reading shows that, but a known number of turns does.
"""

import math
import threading

from ground.errors import Notify, RunError
from hil.drivers.interface import Driver, Reading, persistently

_STEP_S = 0.01
_REST_S, _WAIT_S = 3.0, 60.0
_MOVED_TURNS, _BEGUN_TURNS = 0.05, 0.25
# Under the step from 20 pole pairs to 21, and over what a hand and a mark can keep to.
_TOLERANCE = 0.04


def count_turns(driver: Driver, asked: int, interrupt: threading.Event, notify: Notify) -> float:
    """Until the wheel has turned and come to rest. Signed as the device reports it."""
    port, counted = driver.port, 0.0
    last: Reading = persistently(driver.read)
    last_s = moved_s = port.now_s()
    moved_at = 0.0
    notify(
        f"Mark the rotor, and turn it {asked} times one way by hand. "
        f"The count ends when it has rested for {_REST_S:g} s, or with Ctrl-C"
    )
    while last_s - moved_s < (_REST_S if abs(counted) > _BEGUN_TURNS else _WAIT_S):
        if interrupt.is_set():
            break
        port.read(port.now_s() + _STEP_S)
        reading, now_s = persistently(driver.read), port.now_s()
        if reading.turns is not None and last.turns is not None:
            counted += reading.turns - last.turns
        else:
            counted += (reading.speed_rad_s + last.speed_rad_s) / 2 * (now_s - last_s) / math.tau
        last, last_s = reading, now_s
        if abs(counted - moved_at) > _MOVED_TURNS:
            moved_at, moved_s = counted, now_s
    return counted


def check_turns(counted: float, asked: int, pole_pairs: int | None) -> None:
    ratio = abs(counted) / asked
    if abs(counted) <= _BEGUN_TURNS:
        raise RunError(
            "the device counted no turns. If the wheel was turned, its speed sensor has failed, "
            "or cannot follow so slow a turn"
        )
    if abs(ratio - 1) > _TOLERANCE:
        advice = "Check the pole pairs or the encoder's counts in the device's configuration"
        if pole_pairs is not None:
            advice = (
                f"The motor seems to have {pole_pairs * ratio:.1f} pole pairs, not {pole_pairs}"
            )
        raise RunError(
            f"the device counted {abs(counted):.2f} turns for {asked} by hand, so the wheel would "
            f"turn at {1 / ratio:.3g} times its reading, and its speed limit. {advice}"
        )
