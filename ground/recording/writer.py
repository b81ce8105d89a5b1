"""Writes a run to MCAP.

Rows are ROS 2 messages in CDR, which for a row of floats is a four-byte header and the floats
themselves: Foxglove reads it, and nothing has to be converted. Events are JSON.
"""

import contextlib
import fcntl
import json
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, BinaryIO, Self

from mcap.writer import IndexType, Writer

from fsw.core.channels import columns
from fsw.core.records import Floats
from fsw.executive.inputs import input_layout
from ground.errors import InputError, RunError
from ground.recording import encodings
from ground.recording.folder import discard_derived
from ground.running.assembly import CHANNELS, flight_code
from ground.scenario.schema import Scenario

RECORDING_FORMAT = 2
_FLUSH_S = 0.5
_EVENT_TYPES = {"time_s": "number", "event": "string", "severity": "string", "text": "string"}
_JSON_TYPES = {"events": _EVENT_TYPES, "commands": encodings.COMMAND_TYPES}
_SCHEMA_LANGUAGES = {"cdr": "ros2msg", "json": "jsonschema"}


def metadata_crc(content: dict[str, str]) -> str:
    """MCAP checks its chunks as they are read, but not what lies between them."""
    return str(zlib.crc32(json.dumps(content, sort_keys=True).encode()))


class Recorder:
    """The file appears with the first telemetry, so a run that never starts replaces nothing."""

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        table: dict[str, Any] | None,
        told: Scenario | None = None,
    ) -> None:
        self._path, self._scenario, self._table, self._told = path, scenario, table, told
        self._file: BinaryIO | None = None
        self._channels: dict[str, int] = {}
        self._flushed_s = time.monotonic()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path.parent}: {error.strerror}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self._file is None:
            return
        try:
            with self._file:
                self._writer.finish()
        except OSError as failure:
            if error is None:
                raise RunError(f"cannot write {self._path}: {failure.strerror}") from failure

    @contextlib.contextmanager
    def _writing(self) -> Iterator[Writer]:
        try:
            if self._file is None:
                self._file = self._claim()
                self._start(self._file)
            yield self._writer
            if time.monotonic() - self._flushed_s > _FLUSH_S:
                self._writer.flush()
                self._flushed_s = time.monotonic()
        except OSError as error:
            cause = f"{error.strerror}. The run was stopped; what was recorded until then opens"
            raise RunError(f"cannot write {self._path}: {cause}") from error

    def _claim(self) -> BinaryIO:
        file = self._path.open("ab")
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.close()
            raise RunError(f"another run is recording in {self._path.parent}") from None
        discard_derived(self._path.parent)
        file.seek(file.truncate(0))
        return file

    def _start(self, file: BinaryIO) -> None:
        self._writer = Writer(file, index_types=IndexType.ALL, enable_data_crcs=True)
        self._writer.start(library="polhode")
        header = {
            "format": str(RECORDING_FORMAT),
            "flight_code": flight_code(),
            "scenario": self._scenario.model_dump_json(),
            "table": json.dumps(self._table),
        }
        if self._told is not None:
            header["flight_scenario"] = self._told.model_dump_json()
        self._writer.add_metadata("polhode", header | {"crc": metadata_crc(header)})

    def _schema(self, name: str) -> tuple[str, str, dict[str, str]]:
        """A channel's encoding, its schema and its metadata."""
        if name in _JSON_TYPES:
            return "json", encodings.json_schema(_JSON_TYPES[name]), {}
        if name == "inputs":
            layout = json.dumps(input_layout(self._scenario.devices))
            return "cdr", encodings.INPUTS_SCHEMA, {"layout": layout}
        fields = columns(CHANNELS[name], self._scenario.fitted)
        return "cdr", "".join(f"float64 {f.name}  # [{f.unit}] {f.text}\n" for f in fields), {}

    def _add(self, name: str, messages: Iterable[tuple[float, bytes]]) -> None:
        with self._writing() as writer:
            if name not in self._channels:
                encoding, schema, metadata = self._schema(name)
                title, language = f"polhode/msg/{name.title()}", _SCHEMA_LANGUAGES[encoding]
                schema_id = writer.register_schema(title, language, schema.encode())
                self._channels[name] = writer.register_channel(name, encoding, schema_id, metadata)
            for time_s, body in messages:
                time_ns = round(time_s * 1e9)
                writer.add_message(self._channels[name], time_ns, body, time_ns)

    def add_rows(self, channel: str, rows: Floats) -> None:
        data, size = rows.astype("<f8", copy=False).tobytes(), 8 * rows.shape[1]
        bodies = (encodings.CDR_HEADER + data[at : at + size] for at in range(0, len(data), size))
        self._add(channel, zip(rows[:, 0].tolist(), bodies, strict=True))

    def add_event(self, event: dict[str, Any]) -> None:
        self._add("events", [(event["time_s"], json.dumps(event).encode())])

    def add_inputs(self, words: Any) -> None:
        """Many ticks to a message, as 64-bit words that the channel's layout names."""
        body, period_s = encodings.pack_inputs(words.tobytes()), self._scenario.period_s
        self._add("inputs", [(tick * period_s, body) for tick in words[:1, 1].tolist()])

    def add_command(
        self, time_s: float, after_step: int, name: str, arguments: dict[str, Any]
    ) -> None:
        self._add("commands", [(time_s, encodings.pack_command(after_step, name, arguments))])

    def add_summary(self, summary: dict[str, Any]) -> None:
        with self._writing() as writer:
            writer.flush()
            content = {"json": json.dumps(summary)}
            writer.add_metadata("summary", content | {"crc": metadata_crc(content)})
