"""Starts a console, and decides when it ends."""

import asyncio
import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

from ground.console.access import Gate
from ground.console.live import LiveSource
from ground.console.recorded import RecordedSource
from ground.console.server import Console, listen, serve
from ground.console.source import Source
from ground.recording.reader import open_recording
from ground.running.listing import find_system
from ground.running.remote import Remote

# Long enough for an open page to fetch the end of the run, and the answer to its stop.
_LAST_POLL_S = 0.6


def _open_source(run: Path | None, address: str | None) -> tuple[Source, Remote | None]:
    if run is not None:
        return RecordedSource(open_recording(run)), None
    source = LiveSource(find_system(address))
    threading.Thread(target=source.follow, daemon=True).start()
    return source, source.remote


def _await_end_of_input(ended: threading.Event) -> None:
    # Not sys.stdin, whose lock a blocked thread would hold while the interpreter exits.
    with contextlib.suppress(OSError):
        while os.read(0, 4096):
            pass
    time.sleep(_LAST_POLL_S)
    ended.set()


def _open_browser(url: str) -> None:
    """From a process of its own, so that a browser's chatter stays out of the run's output."""
    command = [sys.executable, "-m", "webbrowser", "-t", url]
    nowhere = subprocess.DEVNULL
    subprocess.run(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True)


def run_console(
    run: Path | None, address: str | None, port: int, opens: bool, until_input_closes: bool
) -> None:
    with listen(port) as listener:
        gate = Gate(listener.getsockname()[1])
        console = Console(*_open_source(run, address), gate)
        ended = threading.Event()
        if until_input_closes:
            threading.Thread(target=_await_end_of_input, args=(ended,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            print(f"Console: {gate.url}", file=sys.stderr, flush=True)
            if opens:
                threading.Thread(target=_open_browser, args=(gate.url,), daemon=True).start()
            asyncio.run(serve(console, listener, ended.is_set))
