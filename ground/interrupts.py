"""Ctrl-C as a request, for loops that would be left torn if it struck anywhere."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_OTHER_KEYS = (signal.SIGQUIT, signal.SIGTSTP)
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, *_OTHER_KEYS)


def _interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def stop_request(
    insist: Callable[[], None] = _interrupt, any_key: bool = False
) -> Iterator[threading.Event]:
    """The first Ctrl-C or termination signal sets the event. Later ones call `insist`.

    With `any_key`, so do the keys that suspend and quit, which would leave a wheel unwatched.
    """
    stop = threading.Event()

    def handle(*_: Any) -> None:
        if stop.is_set():
            insist()
        stop.set()

    before = {
        number: handler
        for number in _SIGNALS
        if threading.current_thread() is threading.main_thread()
        for handler in [signal.getsignal(number)]
        if handler is signal.default_int_handler
        or (any_key and number in _OTHER_KEYS and handler == signal.SIG_DFL)
    }
    for number in before:
        signal.signal(number, handle)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
