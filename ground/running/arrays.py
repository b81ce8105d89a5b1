"""A run kept in memory, as a column of numbers for each name."""

from collections import defaultdict
from typing import Any

import numpy as np

from fsw.core.channels import columns
from fsw.core.records import Floats
from ground.design.table import design_table
from ground.errors import InputError
from ground.running.assembly import CHANNELS
from ground.running.direct import run_direct
from ground.running.monitor import Monitor
from ground.scenario.library import suggestion
from ground.scenario.schema import Scenario


class Telemetry:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.events: list[dict[str, Any]] = []
        self.rows: dict[str, list[Floats]] = defaultdict(list)

    def add_rows(self, channel: str, rows: Floats) -> None:
        self.rows[channel].append(rows)

    def add_event(self, event: dict[str, Any]) -> None:
        self.events.append(event)

    def names(self, channel: str) -> list[str]:
        if channel not in CHANNELS:
            raise InputError(f"no channel '{channel}'; {suggestion(channel, list(CHANNELS))}")
        return [column.name for column in columns(CHANNELS[channel], self.scenario.fitted)]

    def matrix(self, channel: str) -> Floats:
        return np.concatenate([np.empty((0, len(self.names(channel)))), *self.rows[channel]])

    def columns(self, channel: str, *parts: str) -> Floats:
        """The columns whose names hold any of `parts`; a vector if there is only one."""
        chosen = [any(part in name for part in parts) for name in self.names(channel)]
        return self.matrix(channel)[:, chosen].squeeze()


class ArrayRun(Telemetry):
    def __init__(
        self, scenario: Scenario, record: bool = True, told: Scenario | None = None
    ) -> None:
        """`told` is the scenario that the flight side is designed for, if that is another."""
        super().__init__(scenario)
        parameters = None if scenario.is_open_loop else design_table(told or scenario)["parameters"]
        monitor = Monitor(scenario.period_s, self if record else None)
        outcome = run_direct(scenario, parameters, monitor)
        if outcome.get("error") == "interrupted":
            raise KeyboardInterrupt
        self.summary = monitor.summary(scenario, outcome)
