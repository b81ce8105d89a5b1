"""Stored scenarios, and every key and fault that one could hold."""

import re
import tomllib

import pytest

from ground import api
from tests.compatibility.released import CHANNELS, SAMPLES, SURFACE, named
from tests.compatibility.shapes import as_released

FAULTY = {
    "wheels": {"wheel3"},
    "cmgs": {"gimbal1", "gimbal2", "gimbal3"},
    "thrusters": {"thruster6"},
    "directions": {"wheel1"},
    "cubesat": None,
    "observation": None,
    "kernel": {"wheel3"},
}


def load(name, changes=None):
    return api.load(SAMPLES / "scenarios" / f"{name}.toml", changes, allow_code=True)


@pytest.mark.parametrize("name", FAULTY)
def test_a_stored_scenario_flies_and_meets_its_requirements(name):
    result = api.run(load(name, {"recording.period": 10}))
    summary = as_released(f"summary-{name}", result.summary)
    assert (summary["passed"], summary["error"], summary["false_alarms"]) == (True, None, 0)
    assert summary["mode"] == "pointing"
    assert summary["final_error_deg"] < 2
    assert named(summary) == FAULTY[name] or FAULTY[name] is None
    as_released(f"events-{name}", result.events)
    rows = {
        channel: {column: values[0] for column, values in result.channel(channel).items()}
        for channel in CHANNELS
    }
    as_released(f"columns-{name}", rows)


def _leaves(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for item in value:
            yield from _leaves(item, path)
    else:
        yield path, value


@pytest.mark.parametrize("name", ["wheels", "cmgs", "thrusters", "directions", "real-wheel"])
def test_a_scenario_has_every_key_with_the_default_that_it_had(name):
    file = tomllib.loads((SAMPLES / "scenarios" / f"{name}.toml").read_text())
    typed, document = dict(_leaves(file)), load(name).as_dict()
    as_released(f"scenario-{name}", document)
    checked = 0
    for key, value in _leaves(document):
        default = SURFACE["scenario_keys"].get(key, {}).get("default", "")
        if default in ("", "required") or key in (*typed, "name") or key.startswith("dispersions"):
            continue
        if re.fullmatch(r"[a-z-]+", default) and default not in ("true", "false"):
            default = f'"{default}"'
        # The manual gives four figures.
        released = tomllib.loads(f"x = {default}")["x"]
        assert value == released or value == pytest.approx(released, rel=1e-3), key
        checked += 1
    assert checked > 20


def test_every_key_and_choice_is_still_known():
    """A key that is known refuses this value for another reason than one that is not."""

    def complaint(key, value):
        table = key.partition(".")[0]
        craft = {"cmgs": "cmgs", "thrusters": "thrusters"}.get(table, "real-wheel")
        document = tomllib.loads((SAMPLES / "scenarios" / f"{craft}.toml").read_text())
        *parents, last = key.split(".")
        inner = document
        for parent in parents:
            is_list = parent in ("faults", "guidance", "open_loop", "dispersions")
            inner = inner.setdefault(parent, [{}] if is_list else {})
            inner = inner[0] if isinstance(inner, list) else inner
        inner[last] = [value] if key == "diagnosis.methods" else value
        try:
            api.build(document)
        except api.InputError as error:
            return str(error)
        return ""

    unknown = re.search(r"zzz: ([a-z ]+)", complaint("body.zzz", 1))[1]
    no_choice = re.search(r"method: ([a-z]+ [a-z]+)", complaint("control.method", "zzz"))[1]
    for key, entry in SURFACE["scenario_keys"].items():
        assert unknown not in complaint(key, 1), key
        for choice in re.findall(r"`([a-z][a-z-]*)`", entry["takes"]):
            refusal = rf"{key.rpartition('.')[2]}\S*: {no_choice}"
            assert not re.search(refusal, complaint(key, choice)), choice


def test_every_fault_can_still_be_planned():
    crafts = {"gimbalN": "cmgs", "rotorN": "cmgs", "directionN": "directions"}
    crafts |= {"thrusterN": "thrusters", "lidar": "thrusters"}
    for target, kind, takes in SURFACE["faults"]:
        fault = {"at": 1, "target": target.replace("N", "1"), "kind": kind}
        fault |= {"value": 0.1} if takes else {}
        scenario = load(crafts.get(target, "wheels"), {"faults": [fault], "dispersions": []})
        assert fault.items() <= scenario.as_dict()["faults"][0].items()
