"""What the server asks of a running system or a recording."""

from typing import Any, Protocol

from ground.scenario.schema import Scenario

Event = dict[str, Any]

SHOWN_EVENTS = 200  # the newest, of each side
# The columns that are shown as they stand at one moment, and not as plots.
READINGS = {
    "truth": ("qw", "qx", "qy", "qz"),
    "bench": ("error_rad", "target_qw", "target_qx", "target_qy", "target_qz"),
}


class Source(Protocol):
    scenario: Scenario

    def describe(self) -> dict[str, Any]:
        """What does not change."""

    def state(self, time_s: float) -> dict[str, Any]:
        """Readings, status and events: of a recording at that time, or of a live system now."""

    def plots(self) -> dict[str, Any]:
        """The filled charts, and the span of time to show."""
