"""Scenarios as people mean them: warnings, all mistakes at once, and changing a fault's kind."""

import itertools
import math

import pytest

from ground import api
from ground.errors import InputError, KeyedError
from ground.scenario import loading
from ground.scenario.library import built_in_names
from ground.scenario.loading import load_scenario, validate
from ground.scenario.writing import as_toml
from tests.support import DATA

INPUTS = DATA / "inputs"
SLEW = {"mode": "slew", "attitude": {"yaw": "90 deg"}}


def warned(name, changes=None):
    """The keys that are warned of."""
    return keys_of(api.load(name, changes).warnings)


def keys_of(texts):
    return [text.partition(": ")[0] for text in texts]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="mine.toml", extends="wheel-failure"):
        (tmp_path / name).write_text((f'extends = "{extends}"\n' if extends else "") + text)
        return name

    return write


def refusal(name, *settings):
    with pytest.raises(InputError) as caught:
        load_scenario(name, settings)
    return str(caught.value).split("\n  ")


def refused_keys(name, *settings):
    lines = refusal(name, *settings)
    return sorted(line.split(": ")[1] for line in lines[len(lines) > 1 :])


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_scenario_finishes_its_guidance_and_has_no_bare_angle(name):
    assert set(warned(name)) <= {"body.inertia"}  # a paper's own


class TestUnfinishedGuidance:
    def test_a_step_after_the_end(self):
        assert api.load(INPUTS / "guidance-after-the-end.toml").warnings == [
            "guidance.1.at: this step begins at 300 s, after the run ends at 150 s"
        ]

    @pytest.mark.parametrize(
        ("steps", "keys"),
        [
            ([SLEW | {"at": 50, "duration": 51}], ["guidance.1.duration"]),
            ([SLEW | {"at": 50, "duration": 50}], []),
            ([SLEW | {"duration": 200}, {"mode": "hold", "at": 60}], []),
            (
                [SLEW | {"duration": 200}, {"mode": "hold", "at": 100}, SLEW | {"at": 300}],
                ["guidance.1.duration", "guidance.2.at"],
            ),
        ],
    )
    def test_a_smooth_slew_must_end_or_be_stopped_in_time(self, steps, keys):
        assert warned("wheel-failure", {"duration": 100, "guidance": steps}) == keys

    def test_an_open_loop_entry_after_the_end(self):
        entries = [{"wheel_torque": 0.01}, {"at": "5 h"}]
        assert warned("wheel-failure", {"open_loop": entries}) == ["open_loop.2.at"]


class TestBareAngles:
    def test_degrees_typed_bare_are_read_in_radians_and_warned_of(self):
        warnings = api.load(INPUTS / "bare-degrees-as-radians.toml").warnings
        assert keys_of(warnings) == [f"initial.attitude.{n}" for n in ("yaw", "pitch", "roll")]
        assert "read in radians" in warnings[0]
        assert 'write "30 deg"' in warnings[0]

    @pytest.mark.parametrize(
        ("key", "shaped", "where"),
        [
            ("guidance", lambda a: [{"mode": "slew", "attitude": {"roll": a}}], ".1.attitude.roll"),
            ("cmgs.initial_angle", lambda a: [0, a, 0, 0], ".2"),
            ("requirements.final_error", lambda a: a, ""),
            ("sensors.tracker.bias", lambda a: a, ""),
            ("model.alignment_error", lambda a: a, ""),
            ("faults", lambda a: [{"target": "tracker", "kind": "bias", "value": a}], ".1.value"),
            (
                "dispersions",
                lambda a: [{"key": "initial.attitude.yaw", "uniform": [0, a]}],
                ".1.uniform.2",
            ),
            (
                "dispersions",
                lambda a: [{"key": "cmgs.initial_angle", "normal": {"sigma": a}}],
                ".1.normal.sigma",
            ),
            (
                "dispersions",
                lambda a: [{"key": "initial.attitude", "choice": [[9, 0, 0, 9], {"yaw": a}]}],
                ".1.choice.2.yaw",
            ),
        ],
    )
    def test_every_kind_of_angle_key(self, key, shaped, where):
        for bare in (30, 30.0, "30"):
            assert warned("cmg-faults", {key: shaped(bare)}) == [key + where]
        for meant in ("30 rad", "720 deg", 6.2832):
            assert warned("cmg-faults", {key: shaped(meant)}) == []

    def test_a_drawn_fault_value_is_an_angle_only_on_a_tracker(self):
        drawn = {"key": "faults.1.value", "uniform": [1, 10]}
        for target, keys in (("tracker", ["dispersions.1.uniform.2"]), ("tachometer1", [])):
            fault = {"target": target, "kind": "bias", "value": 1}
            assert warned("wheel-failure", {"faults": [fault], "dispersions": [drawn]}) == keys

    def test_a_factor_is_no_angle(self):
        drawn = {"key": "sensors.tracker.noise", "uniform": [1, 10], "relative": True}
        assert warned("wheel-failure", {"dispersions": [drawn]}) == []

    def test_an_extended_file_counts_until_it_is_overridden(self, file):
        file("initial.attitude = {yaw = -45, roll = 20}", "base.toml")
        mine = file('initial.attitude.roll = "20 deg"', extends="base.toml")
        assert warned(mine) == ["initial.attitude.yaw"]
        assert warned(mine, {"initial.attitude.yaw": "-45 deg"}) == []

    def test_what_we_wrote_in_si_is_trusted_but_not_what_is_typed_into_it(self, file):
        text = as_toml(load_scenario("cmg-faults", ["cmgs.initial_angle=720 deg"]))
        assert warned(file(text, extends=None)) == []
        edited = text.replace(f"initial_angle = {4 * math.pi}", "initial_angle = 45")
        assert warned(file(edited, extends=None)) == ["cmgs.initial_angle"]

    def test_a_change_is_judged_as_typed(self):
        loaded = api.load("cmg-faults", {"cmgs.initial_angle": "720 deg"})
        assert loaded.changed({"seed": 2}).warnings == []
        changed = loaded.changed({"cmgs.initial_angle": 30.0})
        assert keys_of(changed.warnings) == ["cmgs.initial_angle"]

    def test_a_warning_outlives_changes_to_other_keys(self):
        loaded = load_scenario("cmg-faults", ["cmgs.initial_angle=30", "initial.attitude={yaw=9}"])
        for setting, keys in (
            ("seed=2", ["cmgs.initial_angle", "initial.attitude.yaw"]),
            ("initial.attitude={yaw='9 deg'}", ["cmgs.initial_angle"]),
        ):
            changed = api.Scenario(loading.from_scenario(loaded, [setting], False))
            assert sorted(keys_of(changed.warnings)) == keys

    def test_how_an_angle_was_typed_is_no_part_of_the_scenario(self):
        bare, with_unit = (
            load_scenario("cmg-faults", [("cmgs.initial_angle", angle)]) for angle in (30, "30 rad")
        )
        assert bare == with_unit == validate(bare.model_dump())
        assert bare.model_dump() == with_unit.model_dump()

    def test_one_that_is_out_of_range_is_told_its_unit(self):
        (line,) = refusal("cmg-faults", "cmgs.pyramid=54.73")
        assert line.endswith('a bare angle is in radians, so for degrees write "54.73 deg"')
        assert "bare" not in refusal("cmg-faults", "cmgs.pyramid=100 deg")[0]


class TestMistakes:
    def test_all_are_listed_each_with_its_key_and_file(self, file):
        file("wheels.lag = -1", "base.toml")
        text = """
            wheels.max_torqe = 0.1
            wheels.initial_speed = "7000 rpm"
            control.method = "lqr"
            guidance = [{mode = "track"}, {mode = "hold", at = "soon"}]
            faults = [{target = "wheel7", kind = "dead"}, {target = "gyro1", kind = "bas", at = -1}]
            dispersions = [{key = "wheels.lag"}]"""
        head, *lines = refusal(file(text, extends="base.toml"), "duration=1 ms")
        assert head == "mine.toml: 11 mistakes"
        assert {tuple(line.split(": ")[:2]) for line in lines} == {
            ("mine.toml, from base.toml", "wheels.lag"),
            ("mine.toml with --set", "duration"),
            *(("mine.toml", f"wheels.{name}") for name in ("max_torqe", "initial_speed")),
            *(("mine.toml", f"guidance.{name}") for name in ("1.rate", "2.at")),
            *(("mine.toml", f"faults.{name}") for name in ("1.target", "2.kind", "2.at")),
            *(("mine.toml", name) for name in ("control.method", "dispersions.1")),
        }

    @pytest.mark.parametrize(
        ("base", "old", "new", "key"),
        [
            ("wheel-failure", "\n[body]", "\n[bdy]", "bdy"),
            ("wheel-failure", "\n[wheels]", "\n[wheel]", "wheel"),
            ("wheel-failure", "\n[wheels]", "\n[rw]", "rw"),
            ("wheel-failure", "\naxes =", "\naxis =", "wheels.axis"),
            ("wheel-failure", "\nkind =", "\nkinds =", "faults.1.kinds"),
            ("mars-rendezvous", "\n[orbit]", "\n[orbits]", "orbits"),
            ("mars-rendezvous", "\nmass =", "\nmas =", "body.mas"),
        ],
    )
    def test_a_misspelt_key_is_one_mistake(self, file, base, old, new, key):
        text = loading.locate(base).read_text().replace(old, new, 1)
        (line,) = refusal(file(text, extends=None))
        assert line.startswith(f"mine.toml: {key}: unknown key")

    @pytest.mark.parametrize(
        ("text", "key"),
        [
            ('extend = "wheel-failure"\nwheels.lag = 0.1', "extend"),
            ('[wheels]\nlag = 0.1\nextends = "wheel-failure"', "wheels.extends"),
        ],
    )
    def test_a_file_that_fails_to_extend_is_not_told_all_that_it_lacks(self, file, text, key):
        assert refused_keys(file(text, extends=None)) == [key]

    @pytest.mark.parametrize(
        ("base", "settings", "keys"),
        [
            ("wheel-failure", ["rate=fast", "link.timeout=0.01"], ["rate"]),
            ("wheel-failure", ["wheels.axes=3", "wheels.lag=[1, 1]"], ["wheels.axes"]),
            ("wheel-failure", ["allocation=3", "wheels.lag=[1, 1]"], ["allocation", "wheels.lag"]),
            ("wheel-failure", ["faults.2.at=1", "seed=-1"], ["faults.2.at", "seed"]),
            (
                "wheel-failure",
                ["environment.gravity_gradient=true", "initial.frame=orbit"],
                ["environment.gravity_gradient"],
            ),
            ("mars-rendezvous", ["dumping={max_torque=1, start_above=1}"], ["dumping"]),
            (
                "bench-wheel",
                ["real_wheels.1.protocol=canopen", "real_wheels.1.inertia=-1"],
                ["real_wheels.1.inertia", "real_wheels.1.protocol"],
            ),
        ],
    )
    def test_a_check_is_made_if_and_only_if_its_keys_are_sound(self, base, settings, keys):
        assert refused_keys(base, *settings) == keys

    def test_the_list_is_capped(self):
        lines = refusal("wheel-failure", ("faults", [{"target": "wheel7", "kind": "dead"}] * 50))
        assert (len(lines), lines[0], lines[-1]) == (
            22,
            "wheel-failure: 50 mistakes",
            "and 30 more",
        )

    def test_a_refusal_leaves_the_shared_defaults_alone(self):
        before = load_scenario("mars-rendezvous")
        refusal("mars-rendezvous", "model.wheels.lag=1", "link.timeout=0.001", "body.mass=0")
        assert load_scenario("mars-rendezvous").model_dump() == before.model_dump()

    def test_validate_raises_the_first_under_its_key(self):
        document = load_scenario("wheel-failure").model_dump() | {"seed": -1, "faults": 3}
        with pytest.raises(KeyedError, match=r"seed: .*; faults: ") as caught:
            validate(document)
        assert caught.value.key == "seed"

    def test_the_command_lists_them_and_exits_with_2(self, polhode):
        done = polhode("run", "wheel-failure", "--set", "rate=0", "--set", "wheels.lag=-1")
        assert done.returncode == 2
        assert done.stderr.splitlines()[0] == "error: wheel-failure: 2 mistakes"

    def test_a_unit_on_the_wrong_key_points_to_the_right_one(self):
        (line,) = refusal("wheel-failure", "sensors.gyro.noise=0.01 °/s/√Hz")
        assert line.endswith("does not convert to rad/s; that is a unit for `angle_random_walk`")


class TestChangingAFault:
    @staticmethod
    def changed(fault, *settings):
        """The same in every order, or the refusal's last words."""
        base = api.load("wheel-failure", {"faults": [fault]})
        results = set()
        for order in itertools.permutations(settings):
            try:
                changes = {f"faults.1.{key}": value for key, value in order}
                (found,) = base.changed(changes).as_dict()["faults"]
                results.add((found["value"], found["ramp"], found["every"]))
            except InputError as error:
                results.add(str(error).partition("faults.1.")[2])
        (result,) = results
        return result

    LOSS = {"target": "wheel1", "kind": "loss", "value": 0.5, "ramp": 5}  # noqa: RUF012
    SPIKE = {"target": "gyro1", "kind": "spike", "value": -0.1, "every": 2}  # noqa: RUF012

    def test_what_the_new_kind_cannot_take_is_dropped(self):
        assert self.changed(self.LOSS, ("kind", "dead")) == (None, 5, None)
        assert self.changed(self.LOSS, ("kind", "stuck"), ("at", 3)) == (None, 0, None)
        assert self.changed(self.SPIKE, ("kind", "bias")) == (-0.1, 0, None)
        assert self.changed(self.SPIKE, ("kind", "dead"), ("target", "wheel2")) == (None, 0, None)
        assert "needs a value" in self.changed(self.SPIKE, ("kind", "noise"))

    def test_what_is_set_with_it_is_kept_or_refused(self):
        assert self.changed(self.LOSS, ("kind", "bias"), ("value", "5 mN m")) == (0.005, 5, None)
        assert "takes no value" in self.changed(self.LOSS, ("kind", "dead"), ("value", 0.5))
        assert "cannot ramp" in self.changed(self.LOSS, ("kind", "stuck"), ("ramp", 5))

    def test_a_value_is_never_reread_in_another_unit(self):
        assert "'bias' needs a value" in self.changed(self.LOSS, ("kind", "bias"))
        assert "'spike' needs a value" in self.changed(self.SPIKE, ("target", "tracker"))
        assert self.changed(self.SPIKE, ("target", "gyro2")) == (-0.1, 0, 2)

    def test_from_a_file_with_set(self, file):
        mine = file('faults = [{target = "wheel1", kind = "loss", value = "50 %"}]')
        assert load_scenario(mine, ["faults.1.kind=dead"]).faults[0].value is None
        there_and_back = ["faults.1.kind=dead", "faults.1.kind=loss"]
        assert load_scenario(mine, there_and_back).faults[0].value == 0.5
        assert refusal(mine, "faults.1.kind=bias")[0].startswith(
            "mine.toml with --set: faults.1.va"
        )

    def test_a_files_own_idle_value_is_still_refused(self, file):
        mine = file('faults = [{target = "wheel1", kind = "dead", value = 0.5}]')
        assert "takes no value" in refusal(mine, "faults.1.at=3")[0]
