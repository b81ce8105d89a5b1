"""The ground's end of a process's ground port, and the list of benches running on this computer."""

import contextlib
import json
import os
import socket
import time
from collections.abc import Iterator
from select import select
from typing import Any

from fsw.cache import cache_folder
from fsw.link.ground_port import Connection
from fsw.link.messages import Kind
from fsw.link.transports import LinkError, split_address
from ground.errors import InputError, RunError
from ground.files import write_text

_ANSWER_S = 5.0


def connect(address: str) -> Connection:
    try:
        return Connection(socket.create_connection(split_address(address), _ANSWER_S))
    except LinkError as error:
        raise InputError(str(error)) from error
    except OSError as error:
        raise RunError(f"nothing answers at {address}: {error.strerror or error}") from error


def command(connection: Connection, kind: Kind, *fields: Any, wait_s: float = _ANSWER_S) -> int:
    """Send a command and return the tick at which it applies. Other messages stay in the inbox."""
    connection.queue(kind, 0, *fields)
    connection.write(wait_s)
    give_up_s = time.monotonic() + wait_s
    while (
        connection.is_open and select([connection], (), (), max(give_up_s - time.monotonic(), 0))[0]
    ):
        connection.read(65536)
        for message in connection.inbox:
            if message.kind == Kind.ANSWER and message.fields[0] == connection.encoder.sequence:
                connection.inbox.remove(message)
                if not message.fields[1]:
                    raise InputError(f"refused: {message.fields[2]}")
                return message.tick
    raise RunError(f"no answer to {kind.name}; the process has ended or is not responding")


@contextlib.contextmanager
def listed(name: str, address: str, period_s: float) -> Iterator[None]:
    """Let `polhode inject` find this bench while the block lasts."""
    path = cache_folder() / "running" / f"{os.getpid()}-{address.rpartition(':')[2]}.json"
    write_text(path, json.dumps({"name": name, "address": address, "period_s": period_s}))
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def running_benches() -> list[dict[str, Any]]:
    found = []
    for path in sorted((cache_folder() / "running").glob("*.json")):
        try:
            os.kill(int(path.stem.partition("-")[0]), 0)
            found.append(json.loads(path.read_bytes()))
        except (OSError, ValueError):
            path.unlink(missing_ok=True)  # left by a run that was killed
    return found


def choose_bench(address: str | None) -> dict[str, Any]:
    running = running_benches()
    chosen = [bench for bench in running if address in (None, *_spellings(bench["address"]))]
    if len(chosen) == 1:
        return chosen[0]
    if not running:
        raise RunError("no bench is running here; start one with `polhode run SCENARIO --realtime`")
    names = ", ".join(f"{bench['address']} ({bench['name']})" for bench in running)
    raise InputError(f"choose a bench with --to; these are running: {names}")


def _spellings(address: str) -> tuple[str, str]:
    return address, address.rpartition(":")[2]
