"""What the operator's commands tell the state machine. Health follows on the next tick."""

from typing import Any, cast

from fsw.core.kinds import Device
from fsw.core.pipeline import Memory, Parameters
from fsw.core.records import new
from fsw.core.refusal import RefusedError
from fsw.fdir.layout import Layout
from fsw.fdir.supervisor import Odds, State, Supervisor, Verdict


def set_accommodation(memory: Memory, acts: bool) -> None:
    memory[Supervisor].accommodate, memory[Supervisor].has_news = acts, True


def switch_table(memory: Memory, table: Parameters, old: Parameters) -> None:
    """The filter keeps its faults. Under another model it learns that model's errors afresh."""
    supervisor = memory[Supervisor]
    Layout.of(table, memory.devices).configure(memory, table)
    supervisor.is_remodelled |= any(table[name] != old[name] for name in ("model", "estimator"))
    supervisor.has_news = True


def exclude(memory: Memory, device: Device) -> None:
    supervisor = memory[Supervisor]
    supervisor.devices[memory.devices.index(device)].is_switched_off = supervisor.has_news = True


def restore(memory: Memory, device: Device) -> None:
    """The filter forgets the part's past, so a fault that is still there is found again."""
    supervisor, index = memory[Supervisor], memory.devices.index(device)
    own = supervisor.devices[index]
    if own.state == State.HEALTHY and not own.is_switched_off:
        raise RefusedError(f"{device.name} is neither isolated nor excluded")
    own.state, own.is_switched_off, own.probe_s = State.HEALTHY, False, 0.0
    cast(Any, own)["verdict"], cast(Any, own)["odds"] = new(Verdict), new(Odds)
    supervisor.suspects &= ~(1 << index)
    supervisor.restored |= int(supervisor.has_bank) << index
    supervisor.has_news = True
