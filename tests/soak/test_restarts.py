"""The same bad luck as over a link, but in the fused loop, where it can be had by the hundred."""

import pytest

from ground.campaign.cases import Cases
from ground.design.table import design_table
from ground.running.assembly import bench_for
from ground.running.injected import faults_flown
from ground.running.summary import summarise
from ground.scenario.loading import validate
from hil.bench import outcome
from hil.fused import Fused
from tests.soak.luck import passing_faults
from tests.support import fault, scenario


def fly_with_a_restart(plant, table, restart_tick):
    bench = bench_for(plant)
    fused = Fused(bench, table, plant.fitted, 1)
    for last_tick in (restart_tick, plant.ticks):
        fused.flight.restart()
        bench.last_tick, bench.finished = last_tick, False
        while not bench.finished:
            fused.run(0, 0)
    return summarise(plant, outcome(bench), faults_flown(plant, int(bench.tick)))


@pytest.mark.parametrize(
    "name", ["wheel-failure", "cmg-faults", "leo-diagnosis", "cubesat-diagnosis", "mars-rendezvous"]
)
def test_a_restart_amid_passing_faults_blames_no_sound_part(chance, is_long, name):
    told = scenario(base=name, seed=chance.randrange(10**6))
    cases, blamed = Cases(told), {}
    for number in range(1, 501 if is_long else 11):
        plant, known, *_ = cases.draw(number)
        restart_s = chance.uniform(0.03, 0.3) * plant.duration
        faults = [found.model_dump() for found in plant.faults] + passing_faults(chance, plant)
        faults.append(fault("link", "silent", at=restart_s - 3, until=restart_s))
        table = design_table(known or told)["parameters"]
        plant = validate(plant.model_dump() | {"faults": faults})
        summary = fly_with_a_restart(plant, table, round(restart_s * plant.rate))
        is_pointing = summary["mode"] == "pointing" or summary["lost_axes"]
        if summary["false_alarms"] or summary["error"] or not is_pointing:
            blamed[number] = summary["mode"], summary["false_detections"]
    assert blamed == {}
