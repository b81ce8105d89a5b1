"""What every stand-in device does: bytes in, bytes out, and time that is handed to it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from hil.drivers.interface import Option, check_options
from hil.standins.rotor import Rotor


class Device(ABC):
    """`OPTIONS` holds every option of the protocol's driver, with the same meaning, and its own.

    With several rotors it is a bus, or a board with several axes; they take addresses in a row
    from the one in the options. Its defaults are a device that its owner has set up for a wheel.
    """

    OPTIONS: ClassVar[Mapping[str, Option]] = {}

    def __init__(self, rotors: Sequence[Rotor], options: Mapping[str, Any]) -> None:
        self.rotors = list(rotors)
        self.options = check_options(self.OPTIONS, options)
        self.time_s = 0.0

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take any piece of the byte stream, and return what the device sends back."""

    def advance(self, elapsed_s: float) -> None:
        """Let a few milliseconds pass. Subclasses add their watchdogs."""
        self.time_s += elapsed_s
        for rotor in self.rotors:
            rotor.advance(elapsed_s)
