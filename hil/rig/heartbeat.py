"""What a bench with real wheels and the ground that started it know of each other's health.

The bench writes lines on its standard output: empty ones, so that the ground can tell a frozen
bench from a quiet one, and JSON objects with an `alarm` to show or its `guardian`'s process id.
"""

import json
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from select import select

from hil.rig.guardian import BEAT_S, is_suspended


def tell_ground(**news: str | int) -> None:
    """Never waits: a ground that is not reading must not hold up a stop."""
    with suppress(OSError):
        if select((), [sys.stdout], (), 0)[1]:
            os.write(sys.stdout.fileno(), (json.dumps(news) if news else "").encode() + b"\n")


def start_heartbeat(on_ground_suspended: Callable[[], None]) -> None:
    def beat() -> None:
        while True:
            tell_ground()
            if is_suspended(os.getppid()):
                on_ground_suspended()
            time.sleep(BEAT_S)

    threading.Thread(target=beat, daemon=True).start()
