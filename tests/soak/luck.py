"""Faults that a craft should ride out."""

import numpy as np

from tests.support import fault


def _spikes(flown):
    if flown.thrusters:
        return {"lidar": 1.0, "gyro2": 0.02}
    sighting = "direction1" if flown.sensors.directions else "tracker"
    return {"gyro2": 0.02, sighting: 0.05} | ({"tachometer1": 30} if flown.wheels else {})


def passing_faults(chance, flown):
    """A dozen, through the first two thirds of the run."""
    kinds = [("link", "drop", 0.2), ("link", "corrupt", 0.05), ("link", "silent", None)]
    kinds += [("link", "delay", 2 * flown.period_s)]
    kinds += [(target, "spike", size) for target, size in _spikes(flown).items()]
    times_s = np.linspace(1, 0.6 * flown.duration, 12) + [chance.random() for _ in range(12)]
    return [fault(*chance.choice(kinds), at=at, until=at + 1.5) for at in times_s.tolist()]
