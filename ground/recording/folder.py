"""The files in a run's folder."""

from pathlib import Path

RECORDING_NAME = "recording.mcap"
DERIVED_NAMES = ("summary.json", "report.html", "table.json")
RESULT_NAMES = (RECORDING_NAME, *DERIVED_NAMES)


def discard_derived(folder: Path) -> None:
    """So that an earlier run's verdict is never found beside a newer run's recording."""
    for name in DERIVED_NAMES:
        (folder / name).unlink(missing_ok=True)
