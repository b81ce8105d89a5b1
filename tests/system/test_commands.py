import json
import re

import pytest

SHORT = ("--set", "duration=12", "--set", "requirements={}")


def test_the_main_job_prints_a_summary_and_leaves_a_report(polhode):
    done = polhode("run", "wheel-failure")
    (folder,) = (polhode.folder / "runs").iterdir()
    assert done.returncode == 0
    assert "PASSED" in done.stdout
    assert re.search(r"wheel3 at 10\.[1-4] s", done.stdout)
    assert json.loads((folder / "summary.json").read_text())["link"]["flight"]["received"] >= 6000

    (folder / "report.html").unlink()
    assert polhode("report", folder).returncode == 0
    assert (folder / "report.html").exists()
    for channel, lines in (("truth", 6002), ("flight", 6001)):
        assert polhode("export", folder, "--channel", channel, "--csv", channel).returncode == 0
        assert len((polhode.folder / channel).read_text().splitlines()) == lines


def test_list_init_design_and_run_a_copy(polhode):
    assert {"wheel-failure", "earth-observation"} <= {item["name"] for item in polhode.json("list")}
    assert polhode("init", "wheel-failure", "mine.toml").returncode == 0
    assert polhode.json("design", "mine.toml")["verification"]["sampled_radius"] < 1
    assert (polhode.folder / "mine.table.json").exists()
    summary = polhode.json(
        "run", "mine.toml", "--link", "direct", "--no-record", "--set", "faults=[]"
    )
    assert (summary["detections"], summary["false_alarms"], summary["ticks"]) == ([], 0, 6000)
    assert not (polhode.folder / "runs").exists()


def test_a_missed_requirement_exits_with_1(polhode):
    done = polhode(
        "run", "wheel-failure", "--link", "direct", "--no-record", "--set", "duration=20", "--json"
    )
    assert done.returncode == 1
    assert json.loads(done.stdout)["settling_time_s"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "wheel-falure"], "did you mean 'wheel-failure'"),
        (["run", "wheel-failure", "--seed", "-1"], "seed: must be greater"),
        (["run", "wheel-failure", "--link", "direct", "--realtime"], "separate processes"),
        (["run", "wheel-failure", "--link", "serial", "--set", "link.baud=9600"], "use 230400"),
        (
            ["fly", "wheel-failure", "--link", "serial", "--port", "absent"],
            "cannot open serial port",
        ),
        (["bench", "wheel-failure", "--port", "nowhere", "--no-record"], "not an address"),
        (["inject", "wheel1", "silent"], "wheel1 cannot have 'silent'"),
        (["report", "absent"], "no recording"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(polhode, arguments, message):
    done = polhode(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not list(polhode.folder.iterdir())


def test_nothing_is_overwritten_unasked(polhode):
    run = ("run", "wheel-failure", "--link", "direct", "--out", "first", *SHORT)
    assert polhode(*run).returncode == 0
    kept = (polhode.folder / "first/recording.mcap").read_bytes()
    (polhode.folder / "mine").write_text("precious")
    for arguments in (
        (*run, "--seed", 5),
        ("init", "wheel-failure", "mine"),
        ("design", "wheel-failure", "--out", "mine"),
        ("export", "first", "--csv", "mine"),
    ):
        assert "--force" in polhode(*arguments).stderr
    assert (polhode.folder / "mine").read_text() == "precious"
    assert (polhode.folder / "first/recording.mcap").read_bytes() == kept
    assert polhode.json(*run, "--seed", 5, "--force")["seed"] == 5
    polhode.json(*run, "--force", "--no-record")
    assert [path.name for path in (polhode.folder / "first").iterdir()] == ["summary.json"]


def test_fly_refuses_a_table_for_another_craft(polhode):
    polhode.json("design", "wheel-failure", "--out", "table.json")
    done = polhode("fly", "wheel-failure", "--table", "table.json", "--set", "wheels.lag=0.2")
    assert done.returncode == 2
    assert "wheels.lag is 0.1 in the table and 0.2 in the scenario" in done.stderr


def test_an_open_loop_scenario_runs_and_reports_with_no_wheels(polhode):
    text = "duration = 2\nbody.inertia = [1, 2, 2.5]\ninitial.rate = [0.1, 0.2, 0]"
    (polhode.folder / "tumble.toml").write_text(text)
    summary = polhode.json("run", "tumble.toml", "--out", "out")
    assert (summary["passed"], summary["mode"], summary["ticks"]) == (True, None, 100)
    assert "Body rate" in (polhode.folder / "out/report.html").read_text()
