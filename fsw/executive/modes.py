"""Which mode the craft is in, and why."""

from fsw.events import Event, EventLog, Mode, log_event
from fsw.kernel import kernel
from fsw.parts import NO_PART
from fsw.records import Record

_RESUME_AFTER_S = 1.0


class ModeSettings(Record):
    goal: int
    detumble_above_rad_s: float
    most_doubt_rad: float  # in the attitude, for pointing to go on without fixes


class Modes(Record):
    mode: int
    link_lost: bool
    clear_since_s: float


@kernel
def watch_link(modes: Modes, log: EventLog, silence_s: float, timeout_s: float) -> None:
    if (silence_s > timeout_s) != modes.link_lost:
        modes.link_lost = not modes.link_lost
        event = Event.LINK_LOST if modes.link_lost else Event.LINK_RESTORED
        log_event(log, event.value, NO_PART, silence_s)


@kernel
def update_mode(
    settings: ModeSettings,
    modes: Modes,
    log: EventLog,
    time_s: float,
    rate_rad_s: float,
    navigating: bool,
    disabled: bool,
) -> None:
    """Safe mode lasts while its cause does, and a second longer."""
    mode = modes.mode
    if disabled or modes.link_lost:
        mode, modes.clear_since_s = Mode.SAFE.value, time_s
    elif mode == Mode.SAFE and time_s - modes.clear_since_s < _RESUME_AFTER_S:
        pass
    elif not navigating:
        mode = Mode.STANDBY.value
    elif settings.goal != Mode.POINTING:
        mode = settings.goal
    elif mode != Mode.POINTING:
        # A slew may be faster than this, so the rate is judged only on the way into pointing.
        limit_rad_s = settings.detumble_above_rad_s * (0.25 if mode == Mode.DETUMBLE else 1.0)
        mode = Mode.DETUMBLE.value if rate_rad_s > limit_rad_s else Mode.POINTING.value
    if mode != modes.mode:
        modes.mode = mode
        log_event(log, Event.MODE_CHANGED.value, NO_PART, float(mode))
