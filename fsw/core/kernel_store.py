"""The kernel cache on disk, which any number of processes may read and fill at once.

An entry's name is `<module>-<digest>/<file>`, and follows from all that its content depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import shutil
import uuid
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from fsw.core.cache import cache_folder

_KEPT = timedelta(days=30)
_FOLDER = re.compile(r"(fsw|hil)\.[\w.]+-[0-9a-f]{16}")
_CHECK_BYTES = 32


def _root() -> Path:
    return cache_folder() / "kernels"


def _check(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).digest()


def load(name: str) -> Any:
    """None if the entry is missing or damaged."""
    file = _root() / name
    try:
        content = file.read_bytes()
    except OSError:
        return None
    if content[:_CHECK_BYTES] != _check(name, content[_CHECK_BYTES:]):
        return None
    with contextlib.suppress(OSError):
        os.utime(file.parent)  # in use, so not to be pruned
    return pickle.loads(content[_CHECK_BYTES:])


def save(name: str, value: Any) -> None:
    """A full disk, or a result of a local class, costs only the time to compile again."""
    file = _root() / name
    draft = file.with_name(uuid.uuid4().hex)
    with contextlib.suppress(OSError, pickle.PicklingError, AttributeError):
        data = pickle.dumps(value)
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(_check(name, data) + data)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    # The cache grows only here, and a process that is compiling has no deadline to keep.
    _prune_once()


def holds(pattern: str) -> bool:
    return any(_root().glob(pattern))


def _is_unused(folder: Path, since_s: float) -> bool:
    if folder.stat().st_mtime > since_s:
        return False
    # Release 0.1.0 keeps its files one level deeper, and only their access times show their use.
    files = [file.stat() for file in folder.glob("*/*")]
    if files and os.statvfs(folder).f_flag & getattr(os, "ST_NOATIME", 0):
        return False
    return all(max(file.st_atime, file.st_mtime) <= since_s for file in files)


def prune(root: Path) -> None:
    """Delete the kernels of each version of a module that nothing has used for a month."""
    since_s = (datetime.now() - _KEPT).timestamp()
    with contextlib.suppress(OSError):
        for folder in root.iterdir():
            with contextlib.suppress(OSError):
                if _FOLDER.fullmatch(folder.name) and _is_unused(folder, since_s):
                    shutil.rmtree(folder)  # which follows no symbolic link


@functools.cache
def _prune_once() -> None:
    prune(_root())
