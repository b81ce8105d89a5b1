"""Flies and scores a batch of cases. This is all that runs on a worker."""

import functools
import hashlib
import math
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from fsw.core.channels import columns
from fsw.core.events import Stage
from fsw.core.kernel import kernel_digest
from fsw.core.records import new
from ground.campaign.cases import Case, Cases
from ground.campaign.caveats import case_caveats
from ground.campaign.scoring import COMPARED, Flown, scored
from ground.design.belief import Belief
from ground.design.believing import believe
from ground.design.gains import design_gains, design_inputs
from ground.design.parameters import flight_parameters
from ground.devices.body import LATERAL, POINTING
from ground.devices.kind import Plot, matching
from ground.errors import InputError, RunError
from ground.running.assembly import CHANNELS, bench_for
from ground.scenario.bench_parameters import bench_parameters
from ground.scenario.code import code_of
from ground.scenario.loading import validate
from ground.scenario.schema import Scenario
from ground.scenario.warnings import warnings_for
from hil.bench import Bench, outcome
from hil.fused import Fused

# Each case's history is sampled this many times, for the envelopes and the estimate's error.
SAMPLES = 120


class Job(NamedTuple):
    scenario: dict[str, Any]
    design: dict[str, Any]
    code: str


@functools.cache
def code_digest() -> str:
    """Of all that a case's result depends on, besides its scenario."""
    digest = hashlib.sha256(kernel_digest("hil.fused").encode())
    for package in ("campaign", "design", "devices", "running", "scenario"):
        for file in sorted((Path(__file__).parent.parent / package).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def sample_ticks(scenario: Scenario) -> int:
    return math.ceil(scenario.ticks / SAMPLES)


def enveloped(scenario: Scenario) -> list[Plot]:
    """What each case keeps a history of."""
    strains = [kind.strain for kind in scenario.actuators if kind.strain]
    return [POINTING, *[LATERAL] * scenario.translates, *strains]


class _CaseRunner:
    """The records that one case after another is flown in."""

    def __init__(self, nominal: Scenario, design: dict[str, Any]) -> None:
        self._design, self._code = design, code_of(nominal)
        self._belief = believe(nominal)
        self._bench, self._fitted = new(Bench), nominal.fitted
        self._enveloped = enveloped(nominal)
        keys = [(plot.channel, plot.columns) for plot in self._enveloped]
        keys += [(channel, name) for channel in ("bench", "flight") for name in COMPARED]
        names = {of: [c.name for c in columns(CHANNELS[of], self._fitted)] for of in dict(keys)}
        self._places = {
            (of, pattern): [*map(names[of].index, matching(pattern, names[of]).values())]
            for of, pattern in keys
        }
        self._nominal = self._new_flight(self._belief, design)
        self._sample_times = np.linspace(0, nominal.duration, SAMPLES + 1)

    def _new_flight(self, belief: Belief, design: dict[str, Any]) -> Fused:
        parameters = flight_parameters(belief, design)
        return Fused(self._bench, parameters, self._fitted, SAMPLES + 2, self._code)

    @functools.cached_property
    def _design_inputs(self) -> Any:
        return design_inputs(self._belief)

    def _flight_for(self, case: Case) -> Fused:
        """With the gains that a single run with this belief would have."""
        if case.flight is None:
            self._nominal.flight.restart()
            return self._nominal
        belief = believe(case.flight)
        if design_inputs(belief) == self._design_inputs:
            return self._new_flight(belief, self._design)
        try:
            return self._new_flight(belief, design_gains(belief))
        except InputError as error:
            drawn = ", ".join(f"{name} = {value}" for name, value in case.drawn.items())
            raise InputError(f"{error}. This is in the case that drew {drawn}") from error

    def fly(self, case: Case, parameters: dict[str, Any]) -> Flown:
        fused, bench = self._flight_for(case), bench_for(case.plant, parameters, self._bench)
        rows, flight_rows, every = 0, 0, sample_ticks(case.plant)
        while not bench.finished:
            rows, flight_rows = fused.run(every, rows)
        matrices = fused.bench_rows.channels(rows) | fused.flight_rows.channels(flight_rows)
        found = {key: matrices[key[0]][:, places] for key, places in self._places.items()}
        times_s = found["bench", "time_s"][:, 0]
        largest = (np.abs(found[p.channel, p.columns]).max(axis=1) for p in self._enveloped)
        history = [np.interp(self._sample_times, times_s, values) for values in largest]
        failed = int(fused.flight.pipeline.failed_stages)
        return Flown(
            outcome(bench),
            {name: found["bench", name] for name in COMPARED},
            {name: found["flight", name] for name in COMPARED},
            np.array(history, "<f4").tobytes(),
            [stage.spoken for stage in Stage if failed >> stage & 1],
        )


def run_batch(job: Job, numbers: range) -> bytes:
    """Each case as one msgpack map: `COLUMNS`, what was drawn, its caveats and `history`."""
    if job.code != code_digest():
        raise RunError("a worker has another version of Polhode or Numba; install the same on all")
    nominal = validate(job.scenario)
    runner = _CaseRunner(nominal, job.design)
    # Stage by stage, since a flight drives the interpreter out of the processor's caches.
    cases = list(map(Cases(nominal).draw, numbers))
    parameters = [bench_parameters(case.plant) for case in cases]
    flown = list(map(runner.fly, cases, parameters))
    rows, warnings = map(scored, numbers, cases, flown), warnings_for(nominal)
    return b"".join(
        msgpack.packb(row | case_caveats(case, warnings, flight.failed_stages))
        for row, case, flight in zip(rows, cases, flown, strict=True)
    )
