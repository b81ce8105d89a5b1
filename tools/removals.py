"""Shows that the compatibility suite can fail: `python -m tools.removals [COMMIT]`.

Each removal is made in a scratch copy, and the tests that should notice are run before and after.
"""

import sys
from typing import NamedTuple

import pytest

from tools.checkout import checked_out, run_suite


class Removal(NamedTuple):
    what: str
    file: str
    before: str
    after: str
    tests: str


REMOVALS = (
    Removal(
        "the flag `inject --for`",
        "ground/cli/live.py",
        'Option("--for", ',
        "Option(",
        "every_flag or commanded_from_the_shell",
    ),
    Removal(
        "the result key `inputs_lost_before_tick`",
        "ground/running/replay.py",
        '"inputs_lost_before_tick": gap,',
        "",
        "replays_to_its_end and wheels",
    ),
    Removal(
        "the migration of what the release's tables were designed for",
        "ground/design/table.py",
        '_migrated(table["designed_for"])',
        'table["designed_for"]',
        "stored_table_flies and wheels",
    ),
    Removal(
        "the migration of format 1 parameters",
        "fsw/executive/migration.py",
        'if "devices" in old:',
        "if True:",
        "stored_table_flies and wheels",
    ),
)


def is_noticed(removal: Removal, commit: str) -> bool:
    arguments = ["-q", "--tb=line", "-k", removal.tests]
    with checked_out(commit) as tree:
        file = tree / removal.file
        source = file.read_text()
        if source.count(removal.before) != 1:
            raise SystemExit(f"{removal.file} has changed; say anew how to remove {removal.what}")
        if run_suite(tree, arguments) != pytest.ExitCode.OK:
            raise SystemExit("the suite fails with nothing removed")
        file.write_text(source.replace(removal.before, removal.after))
        return run_suite(tree, arguments) == pytest.ExitCode.TESTS_FAILED


if __name__ == "__main__":
    noticed = {removal.what: is_noticed(removal, [*sys.argv, "HEAD"][1]) for removal in REMOVALS}
    for what, failed in noticed.items():
        print(f"Without {what}, the suite {'fails' if failed else 'STILL PASSES'}")
    sys.exit(not all(noticed.values()))
