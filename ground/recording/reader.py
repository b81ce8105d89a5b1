"""Reads a recording from its own schemas, front to back, so that a cut-off file still opens."""

import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader, breakup_chunk
from zstandard import ZstdError

from fsw.core.records import Floats
from ground.errors import InputError
from ground.recording.encodings import CDR_HEADER, unpack_command, unpack_inputs
from ground.recording.folder import RECORDING_NAME
from ground.recording.writer import RECORDING_FORMAT, metadata_crc

Columns = dict[str, Floats]
_FOR_REPLAY = ("inputs", "commands")
_BATCH_BYTES = 1 << 20
_MAX_RECORD_BYTES = 64 << 20


@dataclass
class Recording:
    """Iterate over `batches` to fill in the rest."""

    path: Path
    scenario: dict[str, Any] = field(default_factory=dict)
    table: dict[str, Any] | None = None
    summary: dict[str, Any] | None = None
    events: list[dict[str, Any]] = field(default_factory=list)
    channel_names: list[str] = field(default_factory=list)
    complete: bool = False
    # For a replay; `inputs` fills these in.
    flight_code: str | None = None  # format 1 has none
    flight_scenario: dict[str, Any] | None = None
    input_layout: list[tuple[str, int]] = field(default_factory=list)
    commands: list[dict[str, Any]] = field(default_factory=list)

    def _records(self) -> Iterator[records.McapRecord]:
        """Those that a checksum vouches for, once the scenario is known. It reads the metadata."""
        try:
            with self.path.open("rb") as file:
                reader = StreamReader(
                    file, emit_chunks=True, validate_crcs=True, record_size_limit=_MAX_RECORD_BYTES
                )
                for record in reader.records:
                    if isinstance(record, records.Chunk) and self.scenario:
                        yield from _contents(record)
                    elif isinstance(record, records.Metadata):
                        self._read_metadata(record.name, record.metadata)
                    elif isinstance(record, records.DataEnd):
                        self.complete = True
                        break
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error
        except (McapError, ValueError, struct.error, ZstdError, MemoryError, OverflowError):
            pass  # cut off or damaged here; what came before stands
        if not self.scenario:
            raise InputError(f"{self.path}: not a Polhode recording, or damaged at its start")

    def _read_metadata(self, name: str, content: dict[str, str]) -> None:
        version = content.get("format", str(RECORDING_FORMAT))
        if name == "polhode" and version not in map(str, range(1, RECORDING_FORMAT + 1)):
            cause = (
                f"this version of Polhode reads formats up to {RECORDING_FORMAT}, not {version:.20}"
            )
            raise InputError(f"{self.path}: format: {cause}")
        if content.pop("crc", None) != metadata_crc(content):
            return
        if name == "polhode":
            self.scenario = json.loads(content["scenario"])
            self.table = json.loads(content["table"])
            self.flight_code = content.get("flight_code")
            self.flight_scenario = json.loads(content.get("flight_scenario", "null"))
        elif name == "summary":
            self.summary = json.loads(content["json"])

    def batches(self) -> Iterator[tuple[str, Columns]]:
        """Each channel's rows, some thousands at a time."""
        schemas: dict[int, list[str]] = {}
        channels: dict[int, tuple[str, list[str], bytearray]] = {}
        for record in self._records():
            if isinstance(record, records.Message):
                if record.channel_id not in channels:
                    break  # the chunk that declared it is lost
                topic, names, data = channels[record.channel_id]
                if topic in _FOR_REPLAY:
                    continue
                if topic == "events":
                    self.events.append(json.loads(record.data))
                    continue
                data += record.data[len(CDR_HEADER) :]
                if len(data) > _BATCH_BYTES:
                    yield topic, _take_columns(names, data)
            elif isinstance(record, records.Schema):
                lines = record.data.decode().splitlines() if record.encoding == "ros2msg" else []
                schemas[record.id] = [line.split()[1] for line in lines]
            elif isinstance(record, records.Channel) and record.id not in channels:
                channels[record.id] = record.topic, schemas[record.schema_id], bytearray()
                self.channel_names += [record.topic] * (record.topic not in _FOR_REPLAY)
        self.events.sort(key=lambda event: (event["time_s"], event["severity"] != "injection"))
        for topic, names, data in channels.values():
            if data:
                yield topic, _take_columns(names, data)

    def inputs(self) -> Iterator[Any]:
        """The flight side's inputs, a row of words for each tick."""
        channels: dict[int, tuple[str, str]] = {}
        for record in self._records():
            if isinstance(record, records.Message):
                topic, encoding = channels.get(record.channel_id, ("", ""))
                if topic == "inputs":
                    words = np.frombuffer(unpack_inputs(record.data, encoding), "<i8")
                    yield words.reshape(-1, sum(size for _, size in self.input_layout))
                elif topic == "commands":
                    self.commands.append(unpack_command(record.data, encoding))
            elif isinstance(record, records.Schema) and record.encoding == "polhode-words":
                self.input_layout = json.loads(record.data)  # where format 1 has it
            elif isinstance(record, records.Channel):
                channels[record.id] = record.topic, record.message_encoding
                if "layout" in record.metadata:
                    self.input_layout = json.loads(record.metadata["layout"])


def _contents(chunk: records.Chunk) -> list[records.McapRecord]:
    if chunk.uncompressed_size > _MAX_RECORD_BYTES or not chunk.uncompressed_crc:
        raise ValueError("not a chunk of ours")
    return breakup_chunk(chunk, validate_crc=True)


def _take_columns(names: list[str], data: bytearray) -> Columns:
    matrix = np.frombuffer(bytes(data), "<f8").reshape(-1, len(names))
    data.clear()
    return dict(zip(names, matrix.T, strict=True))


def open_recording(run: Path) -> Recording:
    """`run` is a run's folder, or the recording in it."""
    path = run / RECORDING_NAME if run.is_dir() else run
    if not path.exists():
        raise InputError(f"{path}: no recording here; RUN is the --out folder of a recorded run")
    return Recording(path)
