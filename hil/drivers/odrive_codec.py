"""ODrive's text lines, and the numbers in them."""

import re
from functools import reduce
from operator import xor

from hil.drivers.interface import ReplyError

# All six decimals are required, so that a line that lost some of itself is not another number.
_FEEDBACK = re.compile(r"(-?\d{1,12}\.\d{6}) (-?\d{1,12}\.\d{6})")
# Firmware 0.5.3 puts a letter after some integers. A float is cut to nine characters.
_INTEGER = re.compile(r"(\d{1,10})[a-z]?")
_REAL = re.compile(r"-?(\d{1,12}(\.\d*)?|inf)")


def checksum(text: bytes) -> int:
    return reduce(xor, text, 0)


def encode(text: str, checked: bool) -> bytes:
    """A line without its ending, which differs between commands and replies."""
    data = text.encode("ascii")
    return b"%s*%d" % (data, checksum(data)) if checked else data


def decode_reply(line: bytes, checked: bool) -> str:
    text = line.rpartition(b"*")[0] if checked else line
    if not text.isascii() or (checked and line != encode(text.decode(), True)):
        raise ReplyError(f"garbled reply {line[:60]!r}")
    return text.decode()


def _match(pattern: re.Pattern[str], text: str, expected: str) -> re.Match[str]:
    if found := pattern.fullmatch(text):
        return found
    raise ReplyError(f"expected {expected}, not {text[:60]!r}")


def feedback(text: str) -> tuple[float, float]:
    """The position in turns, and the speed in turn/s."""
    found = _match(_FEEDBACK, text, "a position and a speed")
    return float(found[1]), float(found[2])


def integer(text: str) -> int:
    return int(_match(_INTEGER, text, "an integer")[1])


def real(text: str) -> float:
    return float(_match(_REAL, text, "a number")[0])
