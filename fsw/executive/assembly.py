"""Puts a flight program together from the stages that its table asks for."""

from typing import Any

import numpy as np

from fsw.allocation import stages as allocation
from fsw.allocation.levels import Allocation, arrange_levels
from fsw.control.laws import control
from fsw.control.position import demand_force
from fsw.core.events import EventLog, Stage
from fsw.core.frames import ActuatorFrame, SensorFrame, new_frames
from fsw.core.kinds import device_table
from fsw.core.pipeline import Clock, Cue, Memory, Parameters, Step, records_of
from fsw.core.records import block, new
from fsw.core.signals import Codes, Estimate
from fsw.devices.registry import DEVICE_STEPS
from fsw.estimation import stages as estimation
from fsw.executive.inputs import input_words, keep_inputs, start_inputs
from fsw.executive.migration import migrated
from fsw.executive.modes import choose_mode
from fsw.executive.tick import Pipeline, guard, take_frame
from fsw.executive.user_code import Code, user_steps
from fsw.fdir import stages as fdir
from fsw.fdir.layout import Layout
from fsw.guidance.aiming import take_aim


def chosen_steps(parameters: Parameters, code: Code | None = None) -> list[Step]:
    """In the order of their stages."""
    counts = device_table(*parameters["devices"]).counts
    chosen = [
        Step(Stage.TIMEKEEPING, take_frame),
        *estimation.first_steps(),
        Step(Stage.GUIDANCE, take_aim),
        Step(Stage.MODES, choose_mode),
        Step(Stage.CONTROL, control, Cue.DRIVING),
        *([Step(Stage.CONTROL, demand_force, Cue.DRIVING)] if counts["lidar"] else []),
        Step(Stage.GUARD, guard),
    ]
    layers = [steps for kind, steps in DEVICE_STEPS.items() if counts[kind]]
    for steps in (*layers, estimation.steps, fdir.steps, allocation.steps):
        chosen += steps(parameters)
    return sorted(chosen + (user_steps(code, counts) if code else []), key=lambda step: step.stage)


class Flight:
    """A flight program and all its memory. Making one compiles what is not compiled yet."""

    def __init__(
        self,
        parameters: Parameters,
        code: Code | None = None,
        sensors: Any = None,
        keeps_inputs: bool = False,
    ) -> None:
        """`sensors` is the block of a frame to read, if the harness has one of its own."""
        parameters = self.parameters = migrated(parameters)
        devices = self.devices = device_table(*parameters["devices"])
        own_sensors, self.commands = new_frames(devices)
        sensors = block(own_sensors) if sensors is None else sensors
        self.sensors: SensorFrame = sensors[0]
        pipeline = self.pipeline = new(Pipeline)
        self.clock, self.log = pipeline.clock, pipeline.log
        steps = chosen_steps(parameters, code) + [Step(Stage.RECORDER, keep_inputs)] * keeps_inputs
        steps.sort(key=lambda step: step.stage)
        root: Any = block(pipeline)
        layout = Layout.of(parameters, devices)
        memory = self.memory = Memory(
            dict.fromkeys(kind for step in steps for kind in records_of(step.function)),
            devices,
            {Clock: root["clock"], EventLog: root["log"]}
            | {SensorFrame: sensors, ActuatorFrame: block(self.commands)},
            input=input_words(devices),
            **layout.lengths,
        )
        memory.configure(parameters)
        self.clock.period_s = parameters["model"]["period_s"]
        self.clock.tick = self.clock.frame_tick = -1
        memory[Codes].codes[:] = [device.code for device in devices]
        memory[Estimate].attitude[0] = 1.0
        memory[Estimate].inertia_kg_m2[:] = parameters["model"]["free_inertia_kg_m2"]
        arrange_levels(memory[Allocation], devices, parameters["allocator"] == "bounded")
        layout.arrange(memory, parameters)
        if keeps_inputs:
            start_inputs(memory)
        for index, step in enumerate(steps):
            memory.bind(pipeline.calls[index], step)
        pipeline.count = len(steps)
        pipeline.tick_count = sum(step.stage != Stage.TELEMETRY for step in steps)
        owned: Any = root, block(self.commands), memory.data
        self._fresh = [(words, words.copy()) for words in (a.view(np.int64) for a in owned)]

    def restart(self) -> None:
        for words, fresh in self._fresh:
            words[:] = fresh
