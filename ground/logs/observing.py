"""The flight side's effectiveness filter, fed from a log at the log's own sample times."""

import numpy as np

from fsw.core.records import Floats, new
from fsw.devices.model import WheelModel
from fsw.fdir.effectiveness import (
    EFFECTIVENESS,
    Effectiveness,
    start_effectiveness,
    update_effectiveness,
)
from fsw.fdir.ledger import LEDGER_LENGTH, Ledger
from ground.logs.tracking import Series, Tracking


def observed_effectiveness(speed: Series, tracking: Tracking) -> Floats:
    """For each reading, against the learned tracking. The wheel's inertia is taken as one."""
    wheel, ledger, state = new(WheelModel), new(Ledger), new(Effectiveness)
    wheel.inverse_inertia, wheel.typical_torque_nm = 1.0, np.abs(tracking.expected_rad_s2).max()
    intervals_s = np.diff(speed.times_s)
    commanded, slack = (
        np.append(0, np.cumsum(rates * intervals_s))
        for rates in (tracking.expected_rad_s2, tracking.sigmas_rad_s2)
    )
    noise, found = (
        float(tracking.sigmas_rad_s2.min() * np.median(intervals_s)),
        np.ones(len(commanded)),
    )
    for row, (time_s, speed_rad_s) in enumerate(zip(*speed, strict=True)):
        entry = ledger.entries[row % LEDGER_LENGTH]
        entry.time_s, entry.gained_nms = time_s, speed_rad_s
        entry.commanded_nms, entry.slack_nms = commanded[row], slack[row]
        ledger.written, ledger.speed_rad_s = row + 1, speed_rad_s
        if row == 1:
            start_effectiveness(wheel, ledger, state, noise, 1)
        elif row > 1:
            update_effectiveness(wheel, ledger, state, noise)
            found[row] = state.filter.estimate[EFFECTIVENESS]
    return found
