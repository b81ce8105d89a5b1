"""Sizes the filters and the table of hypotheses for one craft, and fills them in at start-up."""

from typing import NamedTuple

from fsw.core.health import Health
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Memory, Parameters
from fsw.devices.registry import FILTER_MODELS
from fsw.estimation.arrangement import (
    Descriptions,
    Sizes,
    arrange_parts,
    arrange_pool,
    describe_parts,
    pool_sizes,
)
from fsw.estimation.intervals import Navigation
from fsw.estimation.pool import Pool
from fsw.fdir.bank import INTERVALS, MAX_FILTERS, SNAPSHOTS, Bank
from fsw.fdir.supervisor import Supervisor
from fsw.fdir.table import fill_table, hypotheses_of
from fsw.fdir.trial import Trial

# What a trial may spend in a second of flight, in steps times the square of a filter's states. On a
# desktop processor that is about a tenth of the time. No tick takes more than 0.1 s's share.
_WORK_PER_S, _LONGEST_S = 6e7, 0.1


def has_bank(parameters: Parameters) -> bool:
    return any(parameters["diagnosis"]["watches"].values())


class Layout(NamedTuple):
    parts: Descriptions
    sizes: Sizes

    @classmethod
    def of(cls, parameters: Parameters, devices: DeviceTable) -> "Layout":
        """Beside the bank's own are one filter that takes on no fault, and a trial's three."""
        parts = describe_parts(parameters, devices)
        if has_bank(parameters):
            return cls(parts, pool_sizes(parts, MAX_FILTERS + SNAPSHOTS + 4, INTERVALS))
        return cls(parts, pool_sizes(parts, 1, 1))

    @property
    def lengths(self) -> dict[str, int]:
        hypotheses = len(hypotheses_of(self.parts))
        return {"part": len(self.parts), "word": self.sizes.words, "hypothesis": hypotheses}

    def arrange(self, memory: Memory, parameters: Parameters) -> None:
        arrange_pool(memory, self.sizes)
        supervisor, pool = memory[Supervisor], memory[Pool]
        supervisor.accommodate, supervisor.has_news = parameters["accommodate"], True
        supervisor.has_bank = memory[Navigation].has_bank = has_bank(parameters)
        memory[Navigation].always_steps = has_bank(parameters) or "lidar" in parameters["devices"]
        memory.view(Health)["devices"]["gain"] = 1.0
        if supervisor.has_bank:
            bank, trial = memory[Bank], memory[Trial]
            places = [pool.filters + n * pool.filter_bytes for n in range(1, self.sizes.filters)]
            trial.root, trial.trunk, trial.candidate, *others = places
            bank.snapshots[:], bank.filters[:] = others[:SNAPSHOTS], others[SNAPSHOTS:]
            work = _WORK_PER_S * min(parameters["model"]["period_s"], _LONGEST_S)
            trial.steps_per_tick = max(round(work / self.sizes.pitch**2), 1)
        self.configure(memory, parameters)

    def configure(self, memory: Memory, parameters: Parameters) -> None:
        """All that a new table can change."""
        arrange_parts(memory, parameters, self.parts)
        if has_bank(parameters):
            fill_table(memory, self.parts)
        table, watches = memory.view(Supervisor)["devices"], parameters["diagnosis"]["watches"]
        for index, device in enumerate(memory.devices):
            model, part, own = FILTER_MODELS[device.kind.name], self.parts[index], table[index]
            own["is_watched"] = bool(model.isolation and watches[model.monitor])
            own["isolation"], own["finding"] = model.isolation or (0, 0)
            own["exclusion"], own["readmission"] = model.exclusion, model.readmission
            own["spares"] = sum(1 << spare for spare in part.spares)
            own["column"] = index if device.kind.command else part.partner
