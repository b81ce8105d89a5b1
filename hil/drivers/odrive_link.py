"""Keeps an ODrive's replies paired with their questions. They name neither axis nor property."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar
from weakref import WeakKeyDictionary

from hil.drivers.interface import DeviceRefusedError, ReplyError
from hil.drivers.odrive_codec import checksum, decode_reply, encode
from hil.drivers.port import Port

ATTEMPTS = 3  # outside the loop, where one lost reply should not end the job
# No checksum is this large, so the board drops any half of a command that it holds, unobeyed.
_VOID_LINE = b"*999\n"
_LONGEST_REPLY_BYTES = 256

Result = TypeVar("Result")


class _Stream:
    """What both axes must know, since one's late reply would pass for the other's."""

    def __init__(self) -> None:
        self.in_step = False
        self.heard = False
        self.answers_markers = False
        self.may_complain = False  # about a command that is otherwise not answered
        self.markers = 0


_STREAMS: WeakKeyDictionary[Port, _Stream] = WeakKeyDictionary()


class Link:
    def __init__(self, port: Port, checked: bool) -> None:
        self._port, self._checked = port, checked
        self._stream = _STREAMS.setdefault(port, _Stream())

    @property
    def heard(self) -> bool:
        return self._stream.heard

    def now_s(self) -> float:
        return self._port.now_s()

    def pause(self, seconds: float) -> None:
        resume_s = self.now_s() + seconds
        while self._port.read(resume_s):
            self._stream.in_step = False

    def tell(self, command: str) -> None:
        """Send at once, in whatever state the line is. A complaint fails the next `ask`."""
        stream = self._stream
        if not stream.may_complain:
            self._port.discard()
        in_step, stream.in_step = stream.in_step, False
        self._port.write(_VOID_LINE * (not in_step) + encode(command, self._checked) + b"\n")
        stream.in_step, stream.may_complain = in_step, True

    def get(self, name: str, parse: Callable[[str], Result], attempts: int = ATTEMPTS) -> Result:
        for _ in range(attempts - 1):
            with contextlib.suppress(ReplyError):
                return self.ask(f"r {name}", parse)
        return self.ask(f"r {name}", parse)

    def get_if_there(self, name: str, parse: Callable[[str], Result]) -> Result | None:
        try:
            return self.get(name, parse)
        except DeviceRefusedError:
            return None

    def ask(self, command: str, parse: Callable[[str], Result], lines: int = 1) -> Result:
        stream = self._stream
        if not stream.in_step:
            self._regain_step()
        replies = self._lines(self._port.deadline())
        self.tell(command)
        stream.in_step = stream.may_complain = False
        text = "\n".join(decode_reply(next(replies), self._checked) for _ in range(lines))
        if text == "invalid property":
            raise DeviceRefusedError(f"this firmware lacks the property of '{command}'")
        if text == "not implemented":
            raise DeviceRefusedError(
                "the firmware refused a write, as 0.5.3 can; update it to 0.5.6"
            )
        result = parse(text)
        stream.in_step = True
        return result

    def _regain_step(self) -> None:
        """Ask about an axis that cannot exist. The complaint repeats its number, and whatever
        comes before that is old. A firmware that does not repeat it is given the time to finish.
        """
        stream = self._stream
        stream.markers += 1
        marker = 100 + stream.markers % 900
        replies = self._lines(self._port.deadline())
        self._port.write(_VOID_LINE + b"f %d\n" % marker)
        with contextlib.suppress(*(() if stream.answers_markers else (ReplyError,))):
            while not next(replies).endswith(b"invalid motor %d" % marker):
                pass
            stream.answers_markers = True
        stream.in_step, stream.may_complain = True, False

    def _lines(self, deadline_s: float) -> Iterator[bytes]:
        rest = b""
        while received := self._port.read(deadline_s):
            self._stream.heard = True
            *lines, rest = (rest + received).split(b"\r\n")
            rest = rest[-_LONGEST_REPLY_BYTES:]
            yield from lines
        text, star, claimed = rest.rpartition(b"*")
        if star and claimed == b"%d" % checksum(text):
            raise ReplyError(
                "a reply had a checksum and no line ending, as from firmware 0.5.2; "
                "update it to 0.5.6, or set checksum = false"
            )
        if rest:
            raise ReplyError(f"the reply was cut short: {rest[:60]!r}")
        advice = "" if self.heard else "; check the wiring, the baud rate and its ASCII setting"
        raise ReplyError(f"no reply from the ODrive{advice}")
