"""The `polhode` command of this checkout, started from its entry point as an installer would.

With `--batch` and a JSON list of command lines, it runs them in turn in this one process, which
saves a start for each, and prints the status and the output of each.
"""

import contextlib
import io
import json
import pkgutil
import sys
import tomllib
from pathlib import Path


def polhode(arguments):
    project = tomllib.loads((Path(__file__).resolve().parents[2] / "pyproject.toml").read_text())
    sys.argv = ["polhode", *arguments]
    try:
        return pkgutil.resolve_name(project["project"]["scripts"]["polhode"])() or 0
    except SystemExit as ending:
        return ending.code or 0


def captured(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        return polhode(arguments), output.getvalue()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--batch"]:
        print(json.dumps([captured(line) for line in json.loads(sys.argv[2])]))
    else:
        sys.exit(polhode(sys.argv[1:]))
