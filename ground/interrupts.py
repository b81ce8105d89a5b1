"""Ctrl-C as a request, for loops that would be left torn if it struck anywhere."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


def _interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def stop_request(insist: Callable[[], None] = _interrupt) -> Iterator[threading.Event]:
    """The first Ctrl-C or termination signal sets the event. Later ones call `insist`."""
    stop = threading.Event()

    def handle(*_: Any) -> None:
        if stop.is_set():
            insist()
        stop.set()

    numbers = [
        number
        for number in _SIGNALS
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in numbers:
        signal.signal(number, handle)
    try:
        yield stop
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
