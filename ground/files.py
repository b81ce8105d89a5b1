"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ground.errors import InputError, RunError

MAX_TEXT_BYTES = 4 << 20
_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def failure_for(error: OSError, what: str) -> InputError | RunError:
    """A full disk is not the fault of the input."""
    kind = RunError if error.errno in _DISK_TROUBLE else InputError
    return kind(f"{what}: {error.strerror or error}")


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > most:
        raise InputError(f"{path}: larger than the limit of {most >> 20} MiB")
    return data


def decode_marked(data: bytes) -> str:
    """As its first bytes mark it, and otherwise as UTF-8."""
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding)


def is_safe_guess(text: str) -> bool:
    """Of a legacy code page. The signs that units use are the same in most, and letters are not."""
    return re.sub("[°µ²³·]", "", text).isascii()


def read_text(path: Path) -> str:
    data = read_bytes(path, MAX_TEXT_BYTES)
    try:
        text = decode_marked(data)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        for number, line in enumerate(text.split("\n"), 1):
            if not is_safe_guess(line.partition("#")[0]):
                cause = "is in an unknown encoding; save the file as UTF-8"
                raise InputError(f"{path}: line {number} {cause}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only if the block completes."""
    try:
        if path.is_symlink() or (path.exists() and not (path.is_file() or path.is_dir())):
            yield path  # a link, a device or a pipe is written through, not replaced
            return
        scratch = path.absolute().parent / f".{path.name}.{os.getpid()}.part"
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise failure_for(error, f"cannot write {path}") from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def refuse_existing(path: Path, force: bool) -> None:
    if path.is_file() and path.stat().st_size and not force:
        raise InputError(f"{path} already exists; choose another name, or add --force")


def file_stem(name: str) -> str:
    """A scenario's name, made safe to use in a path."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name)[:60].strip("-") or "scenario"


def fresh_folder(name: str) -> Path:
    stem = f"{file_stem(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in range(1, 1000):
        folder = Path("runs") / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise failure_for(error, f"without --out, results go in {folder}") from error
        return folder
    raise InputError("cannot make a folder under runs/; use --out")


def claim_folder(out: Path | None, names: Sequence[str], force: bool) -> None:
    """Refuse, before any work is done, a folder that these files cannot or may not go in."""
    if out is None:
        return
    if (out / "campaign.json").exists():
        raise InputError(f"--out {out} holds a campaign; choose another folder")
    for name in names:
        refuse_existing(out / name, force)
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"--out {out}: {nearest} is not a folder that can be written to")
