import json
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import ROOT


def call(*command, folder):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_runs_when_installed_outside_the_checkout(tmp_path, source):
    copy, home = tmp_path / "copy", tmp_path / "environment"
    for package in ("fsw", "hil", "ground", "polhode"):
        shutil.copytree(
            ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, folder=copy)
        (wanted,) = tmp_path.glob("*.whl")
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for step in (("init",), ("add", "."), (*identity, "commit", "-m", "copy")):
            call("git", *step, folder=copy)
        wanted = f"git+{copy.as_uri()}"
    call(sys.executable, "-m", "venv", home, folder=tmp_path)
    call(home / "bin/pip", "install", "--no-deps", wanted, folder=tmp_path)
    shutil.rmtree(copy)
    # Borrowing the libraries saves a download. A path entry does not bring our editable install.
    (site,) = home.glob("lib/python*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))

    where = call(home / "bin/python", "-c", "import fsw; print(fsw.__file__)", folder=tmp_path)
    assert where.startswith(str(site))
    for data in ("scenarios", "console/assets", "report", "reproduce"):
        shipped = {path.name for path in (site / "ground" / data).iterdir()}
        assert shipped >= {path.name for path in (ROOT / "ground" / data).glob("*.*")}
    assert "mars-rendezvous" in call(home / "bin/polhode", "list", folder=tmp_path)
    where = call(
        home / "bin/python", "-c", "import polhode; print(polhode.__file__)", folder=tmp_path
    )
    assert where.startswith(str(site))
    summary = json.loads(
        call(home / "bin/polhode", "run", "wheel-failure", "--json", folder=tmp_path)
    )
    assert summary["passed"]
    assert (tmp_path / summary["out"] / "report.html").exists()
