"""A run kept in memory, as a column of numbers for each name."""

from collections import defaultdict
from typing import Any

import numpy as np

from fsw.channels import columns
from fsw.records import Floats
from ground.design.table import design_table
from ground.running.direct import CHANNELS, run_direct
from ground.running.monitor import Monitor
from ground.running.summary import summarise
from ground.scenario.schema import Scenario


class ArrayRun:
    def __init__(
        self, scenario: Scenario, record: bool = True, told: Scenario | None = None
    ) -> None:
        """`told` is the scenario that the flight side is designed for, if that is another."""
        self.scenario = scenario
        self.events: list[dict[str, Any]] = []
        self._rows: dict[str, list[Floats]] = defaultdict(list)
        parameters = None if scenario.is_open_loop else design_table(told or scenario)["parameters"]
        monitor = Monitor(scenario.period_s, self if record else None)
        outcome = run_direct(scenario, parameters, monitor)
        self.summary = summarise(scenario, outcome | monitor.findings(), monitor.faults)

    def add_rows(self, channel: str, rows: Floats) -> None:
        self._rows[channel].append(rows)

    def add_event(self, event: dict[str, Any]) -> None:
        self.events.append(event)

    def columns(self, channel: str, *parts: str) -> Floats:
        """The columns whose names hold any of `parts`; a vector if there is only one."""
        names = [column.name for column in columns(CHANNELS[channel], self.scenario.counts)]
        chosen = [index for index, name in enumerate(names) if any(part in name for part in parts)]
        return np.concatenate(self._rows[channel])[:, chosen].squeeze()
