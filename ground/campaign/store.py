"""A campaign's folder: what is being run, a journal of finished cases, and the table of results."""

import fcntl
import io
import itertools
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack

from ground.campaign.worker import Job
from ground.errors import InputError, RunError
from ground.files import failure_for, read_text, replacing, write_text
from ground.scenario.schema import Scenario
from ground.scenario.writing import as_toml

CAMPAIGN_FORMAT = 1
_RESULTS = ("cases.parquet", "summary.json", "report.html")
_ROWS_PER_GROUP = 1000


class Store:
    """The journal holds cases 1 to N in order, so resuming is reading its sound batches."""

    def __init__(self, folder: Path, scenario: Scenario, job: Job, force: bool) -> None:
        self.folder = folder
        manifest = {"format": CAMPAIGN_FORMAT, **job._asdict()}
        resuming = (folder / "campaign.json").is_file() and not force
        if resuming:
            self._require_same(manifest)
        elif not force:
            for name in ("scenario.toml", "journal.msgpack", "recording.mcap", *_RESULTS):
                if (folder / name).exists():
                    raise InputError(
                        f"{folder / name} already exists; choose another --out, or add --force"
                    )
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._journal = (folder / "journal.msgpack").open("a+b", buffering=0)
        except OSError as error:
            raise failure_for(error, f"cannot write in {folder}") from error
        try:
            fcntl.lockf(self._journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self._journal.close()
            raise InputError(f"another campaign is running in {folder}") from error
        if not resuming:
            self._journal.truncate(0)
            self.discard_results()
            write_text(folder / "campaign.json", json.dumps(manifest, indent=1) + "\n")
            write_text(folder / "scenario.toml", as_toml(scenario))

    def _require_same(self, manifest: dict[str, Any]) -> None:
        try:
            stored = dict(json.loads(read_text(self.folder / "campaign.json")))
        except (ValueError, TypeError):
            stored = {}
        if stored != manifest:
            same_craft = stored.get("scenario") == manifest["scenario"]
            other = "version of Polhode" if same_craft else "scenario or seed"
            raise InputError(
                f"{self.folder} holds a campaign with another {other}; "
                "choose another --out, or add --force to start again"
            )

    def discard_results(self) -> None:
        for name in _RESULTS:
            (self.folder / name).unlink(missing_ok=True)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Every sound case. Reading to the end cuts off a batch that is torn or damaged."""
        self._journal.seek(0)
        unpacker, end, count = msgpack.Unpacker(self._journal), 0, 0
        with suppress(ValueError, TypeError, msgpack.UnpackException):
            for checksum, batch in unpacker:
                if checksum != zlib.crc32(batch):
                    break
                rows = list(msgpack.Unpacker(io.BytesIO(batch)))
                if not rows or rows[0]["case"] != count + 1:
                    break
                end, count = unpacker.tell(), count + len(rows)
                yield from rows
        self._journal.truncate(end)

    def append(self, batch: bytes) -> None:
        batch = msgpack.packb((zlib.crc32(batch), batch))
        try:
            while batch:
                batch = batch[os.write(self._journal.fileno(), batch) :]
        except OSError as error:
            raise RunError(
                f"cannot write in {self.folder}: {error.strerror}. The same command resumes"
            ) from error

    def write_table(self, columns: dict[str, type]) -> None:
        import pyarrow.parquet

        kinds = {
            int: pyarrow.int64(),
            float: pyarrow.float64(),
            bool: pyarrow.bool_(),
            str: pyarrow.string(),
        }
        fields = [(name, kinds[kind]) for name, kind in columns.items()]
        schema = pyarrow.schema(fields, {"polhode_format": str(CAMPAIGN_FORMAT)})
        rows = self.rows()
        with (
            replacing(self.folder / "cases.parquet") as scratch,
            pyarrow.parquet.ParquetWriter(scratch, schema) as writer,
        ):
            while group := list(itertools.islice(rows, _ROWS_PER_GROUP)):
                writer.write_table(pyarrow.Table.from_pylist(group, schema))

    def close(self) -> None:
        self._journal.close()
