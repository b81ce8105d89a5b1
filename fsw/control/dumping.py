"""Momentum dumping: an outside torque against the craft's momentum, which the wheels give up."""

from fsw.core.events import Event, EventLog, log_event
from fsw.core.kernel import kernel
from fsw.core.records import Record
from fsw.maths.vectors import ZERO, Vec3, norm, scale
from fsw.parts import NO_PART

# The torque is eased in and out, so that lagging wheels can keep up with it.
_EASING_S = 3.0


class DumpSettings(Record):
    max_torque_nm: float
    start_above_nms: float
    stop_below_nms: float


class Dump(Record):
    running: bool
    share: float


@kernel
def dump_torque(
    settings: DumpSettings, dump: Dump, log: EventLog, momentum_body_nms: Vec3, period_s: float
) -> Vec3:
    """It goes by the total momentum, which a slew does not change."""
    size_nms = norm(momentum_body_nms)
    if (
        size_nms > (settings.stop_below_nms if dump.running else settings.start_above_nms)
    ) != dump.running:
        dump.running = not dump.running
        event = Event.DUMP_STARTED if dump.running else Event.DUMP_ENDED
        log_event(log, event.value, NO_PART, size_nms)
    dump.share = min(
        max(dump.share + (1.0 if dump.running else -1.0) * period_s / _EASING_S, 0.0), 1.0
    )
    if dump.share == 0.0:
        return ZERO
    per_second = min(settings.max_torque_nm / (size_nms + 1e-300), 1.0 / _EASING_S)
    return scale(-dump.share * per_second, momentum_body_nms)
