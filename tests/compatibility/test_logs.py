"""`diagnose`."""

import datetime
import json
import math

import pytest

from tests.compatibility.shapes import as_released
from tests.compatibility.shell import exercises

INERTIA_KG_M2 = 0.002


def write_logs(folder, clock):
    """Two wheels, in rpm and mN m, as a German spreadsheet saves them. The second dies halfway."""
    speeds, rows = [100.0, 100.0], {"speeds": [], "commands": [], "rates": []}
    for second in range(400):
        torques = [math.sin(second / 7), math.cos(second / 5)]
        rows["speeds"].append(
            [speed * 30 / math.pi + 0.05 * math.sin(second**2) for speed in speeds]
        )
        rows["commands"].append(torques)
        rows["rates"].append([0.01, 0.02, 0.03])
        speeds[0] += torques[0] * 1e-3 / INERTIA_KG_M2
        speeds[1] += torques[1] * 1e-3 / INERTIA_KG_M2 * (second < 200)
    for name, table in rows.items():
        lines = ["Time;X;Y;Z" if name == "rates" else "Time;Süd;Nord"]
        for second, row in enumerate(table):
            lines.append(";".join([clock(second), *(f"{v:.3f}".replace(".", ",") for v in row)]))
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="cp1252")


def dated(second):
    return f"{datetime.datetime(2025, 2, 1) + datetime.timedelta(seconds=second):%d/%m/%Y %H:%M:%S}"


@exercises(
    "diagnose: --speeds --commands --rates --speed-unit --command-unit --rate-unit --time-unit "
    "--date-order --decimal --encoding --out --force --json"
)
def test_a_dead_wheel_is_found_in_a_users_logs(shell):
    line = (
        "diagnose --speeds speeds.csv --commands commands.csv --rates rates.csv --speed-unit rpm "
        "--command-unit 'mN m' --rate-unit deg/s --decimal comma --encoding cp1252 --out log --json"
    )
    write_logs(shell.folder, dated)
    found = as_released("diagnose", shell(f"{line} --date-order dmy").json)
    assert [wheel["name"] for wheel in found["wheels"]] == ["Süd", "Nord"]
    assert found["wheels"][0]["inertia_kg_m2"] == pytest.approx(INERTIA_KG_M2, rel=0.1)
    (event,) = found["events"]
    assert (event["wheel"], event["kind"], event["time"][:10]) == ("Nord", "dead", "2025-02-01")
    assert json.loads((shell.folder / "log" / "summary.json").read_text()) == found

    write_logs(shell.folder, lambda second: str(1000 * second))
    (event,) = shell(f"{line} --time-unit ms --force").json["events"]
    assert float(event["time"]) == pytest.approx(200, abs=20)
