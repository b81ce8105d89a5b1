"""One channel of a recording as a CSV or Parquet table."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pyarrow
import pyarrow.csv
import pyarrow.parquet

from ground.errors import InputError
from ground.files import replacing
from ground.recording.reader import Recording
from ground.scenario.library import suggestion

_EVENT_COLUMNS = ("time_s", "event", "severity", "target", "text")


def _tables(recording: Recording, channel: str) -> Iterator[pyarrow.Table]:
    for topic, batch in recording.batches():
        if topic == channel:
            yield pyarrow.table(batch)
    if channel == "events" and recording.events:
        yield pyarrow.table({key: [e[key] for e in recording.events] for key in _EVENT_COLUMNS})


def export_channel(
    recording: Recording, channel: str, csv: Path | None, parquet: Path | None
) -> int:
    """Return the number of rows."""
    tables = _tables(recording, channel)
    first = next(tables, None)
    if first is None:
        names = ", ".join(sorted(recording.channel_names))
        hint = suggestion(channel, recording.channel_names).partition("the choices")[0]
        raise InputError(
            f"{recording.path} has no channel '{channel}'. It has {names}. {hint}".strip()
        )
    rows = 0
    with ExitStack() as stack:
        writers = []
        if csv is not None:
            file = stack.enter_context(stack.enter_context(replacing(csv)).open("wb"))
            options = pyarrow.csv.WriteOptions(quoting_header="none")
            writers.append(pyarrow.csv.CSVWriter(file, first.schema, write_options=options))
        if parquet is not None:
            scratch = stack.enter_context(replacing(parquet))
            writers.append(pyarrow.parquet.ParquetWriter(scratch, first.schema))
        for writer in writers:
            stack.enter_context(writer)
        for table in itertools.chain([first], tables):
            rows += table.num_rows
            for writer in writers:
                writer.write_table(table)
    return rows
