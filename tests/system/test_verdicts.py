"""The verdict as a user meets it: on the terminal, in JSON, in the report and from Python."""

import json

from ground import api

DIRECT = ("run", "wheel-failure", "--link", "direct")


def report(polhode):
    return (polhode.folder / "out/report.html").read_text().partition("</main>")[0]


def test_a_craft_that_ends_in_safe_mode_fails(polhode):
    dead = ",".join(f'{{target="wheel{number}", kind="dead", at=100}}' for number in (1, 2))
    done = polhode(*DIRECT, "--no-record", "--set", f"faults=[{dead}]")
    assert (done.returncode, done.stdout.split()[0]) == (1, "FAILED")
    assert "pointing: NOT MET (safe)" in done.stdout


def test_a_run_with_no_requirement_is_not_judged(polhode):
    done = polhode(*DIRECT, "--out", "out", "--set=duration=5", "--set=requirements={}")
    summary = json.loads((polhode.folder / "out/summary.json").read_text())
    assert (done.returncode, summary["passed"], summary["judged"]) == (0, True, False)
    assert "NOT JUDGED" in done.stdout
    assert ">NOT JUDGED<" in report(polhode)
    assert "PASSED" not in done.stdout + report(polhode)


def test_warnings_are_kept_as_printed(polhode):
    done = polhode(*DIRECT, "--out", "out", "--set=duration=5", "--json")
    (warning,) = json.loads(done.stdout)["warnings"]
    assert done.stderr.count(warning) == 1
    assert warning in report(polhode)
    assert json.loads((polhode.folder / "out/summary.json").read_text())["warnings"] == [warning]
    assert api.run(api.load("wheel-failure", {"duration": 5})).summary["warnings"] == [warning]


def test_a_case_is_warned_of_its_own_draw(polhode):
    late = 'dispersions=[{key="faults.1.at", choice=[50]}]'
    done = polhode(*DIRECT, "--no-record", "--set=duration=12", "--set", late, "--case=1", "--json")
    (warning,) = json.loads(done.stdout)["warnings"]
    assert f"case 1: {warning}" in done.stderr


def test_a_craft_that_is_on_a_moving_plan_is_not_said_to_have_settled(polhode):
    done = polhode(*DIRECT, "--no-record", "--set=guidance.1.duration=60")
    assert "the plan's last manoeuvre ends at 60 s" in done.stdout
    assert "settled" not in done.stdout.lower()


def test_every_isolation_is_shown_with_its_end(polhode):
    silent = ",".join(
        f'{{target="tracker", kind="silent", at={at}, until={at + 2}}}' for at in (2, 8)
    )
    done = polhode(*DIRECT, "--out", "out", "--set=duration=12", "--set", f"faults=[{silent}]")
    assert done.stdout.count("unavailable, until") == 2
    assert done.stdout.count("was isolated in") == 2
    assert report(polhode).count(">unavailable<") == 2


def test_a_second_live_fault_on_a_restored_wheel_is_judged_on_its_own():
    with api.Live(api.load("wheel-failure", {"faults": []})) as craft:
        craft.inject("gyro1", "spike", 0.01, every="3 s")
        for _ in range(2):
            craft.inject("wheel3", "dead")
            craft.wait_for_event("wheel_isolated", "wheel3", timeout=10)
            craft.clear("wheel3")
            craft.step(0.5)
            craft.send("restore", "wheel3")
            craft.step(1)
    spike, *deaths = craft.summary["faults"]
    assert (spike["every_s"], spike["outcome"]) == (3, "nothing to isolate")
    assert [fault["outcome"] for fault in deaths] == ["isolated"] * 2
    assert (craft.summary["false_alarms"], craft.summary["isolation"]) == (0, "right")
