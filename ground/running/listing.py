"""The list of systems that are running on this computer, through which commands find one."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fsw.core.cache import cache_folder
from ground.errors import InputError, RunError
from ground.running.remote import Remote
from ground.scenario.schema import Scenario


@contextlib.contextmanager
def listed(remote: Remote, link_port: str) -> Iterator[None]:
    """Let other commands find this system while the block lasts. Only its user can read the key."""
    path = cache_folder() / "running" / f"{os.getpid()}-{remote.address.rpartition(':')[2]}.json"
    entry = {"addresses": remote.addresses, "key": remote.key.hex(), "link": link_port}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_suffix(".part")
        with open(os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            json.dump(entry | {"scenario": remote.scenario.model_dump()}, file)
        scratch.replace(path)
    except OSError as error:
        raise RunError(f"cannot write in {path.parent}: {error.strerror}") from error
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _listed_entries() -> Iterator[dict[str, Any]]:
    for path in sorted(Path(cache_folder(), "running").glob("*.json")):
        try:
            os.kill(int(path.stem.partition("-")[0]), 0)
            yield json.loads(path.read_bytes())
        except PermissionError:
            continue  # another user's
        except (OSError, ValueError):
            path.unlink(missing_ok=True)  # left by a run that was killed


def _remote(entry: dict[str, Any]) -> Remote:
    scenario = Scenario.model_validate(entry["scenario"])
    return Remote(scenario, entry["addresses"], bytes.fromhex(entry["key"]))


def _port(entry: dict[str, Any]) -> str:
    return str(entry.get("link")).rpartition(":")[2]


def find_system(address: str | None, side: str | None = None) -> Remote:
    """With no address, the only one here that has this side."""
    running = list(_listed_entries())
    if not running:
        raise RunError("nothing is running here; start with `polhode run SCENARIO --realtime`")

    def spellings(entry: dict[str, Any]) -> list[str]:
        return [
            form
            for found in entry["addresses"].values()
            for form in (found, found.rpartition(":")[2])
        ]

    chosen = [entry for entry in running if address is None or address in spellings(entry)]
    chosen = [entry for entry in chosen if side in entry["addresses"]] or chosen
    if len(chosen) != 1:
        names = ", ".join(
            f"{spellings(entry)[0]} ({entry['scenario']['name']})" for entry in running
        )
        raise InputError(f"choose a system with --to; these are running: {names}")
    remote = _remote(chosen[0])
    # A `fly` and a `bench` are listed apart, and share only the link between them.
    for other in running if remote.judge is None else ():
        if list(other["addresses"]) == ["bench"] and _port(other) == _port(chosen[0]):
            remote.judge = _remote(other)
    return remote
