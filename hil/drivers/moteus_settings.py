"""Reads a moteus's configuration, which is in no register, from its diagnostic console."""

import contextlib
import re
from functools import partial

from hil.drivers import moteus_registers as frames
from hil.drivers.interface import ReplyError, persistently
from hil.drivers.moteus_link import Link

MAX_VOLTAGE = "servo.max_voltage"
POSITION_BOUNDS = "servopos.position_min", "servopos.position_max"

_POLL = frames.console(frames.POLL_CONSOLE, 48)
_POLLS, _POLL_S = 10, 0.005
_NUMBER = re.compile(rb"-?(nan|inf|\d+(\.\d*)?(e[-+]?\d+)?)\r?\n", re.IGNORECASE)


def read_setting(link: Link, name: str) -> float | None:
    """None if the console gives no number, as when another tool has left it sending telemetry."""
    with contextlib.suppress(ReplyError):
        return persistently(_ask, link, name)
    return None


def _ask(link: Link, name: str) -> float | None:
    # An answer does not name its setting, so whatever is waiting must go first.
    if all(persistently(_poll, link) for _ in range(_POLLS)):
        return None
    question, answer = f"conf get {name}\n".encode(), b""
    # With its `OK` lost the question may still have arrived, and the polls will show it.
    with contextlib.suppress(ReplyError):
        link.tell(frames.console(frames.TO_CONSOLE, len(question), question))
    for _ in range(_POLLS):
        answer += _poll(link)
        if answer.endswith(b"\n"):
            return float(answer) if _NUMBER.fullmatch(answer) else None
        link.pause(_POLL_S)
    raise ReplyError(f"the console does not give {name}")


def _poll(link: Link) -> bytes:
    return link.ask(_POLL, partial(frames.console_text, frames.FROM_CONSOLE))
