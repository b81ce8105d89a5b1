import os
import subprocess

import pytest

from tests.firmware.support import SANITISER_OPTIONS, build_sanitised


def _word(value):
    if isinstance(value, bytes):
        return "x" + value.hex()
    if value is None or isinstance(value, float):
        return "nan" if value is None else value.hex()
    return str(int(value))


@pytest.fixture(scope="session")
def harness(tmp_path_factory):
    """Calls a command of harness.c, with the sanitisers on, and returns its words."""
    program = build_sanitised("harness", tmp_path_factory.mktemp("harness"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(program, env=os.environ | SANITISER_OPTIONS, **pipes) as process:

        def call(command, *values):
            process.stdin.write(" ".join([command, *map(_word, values)]).encode() + b"\n")
            line = process.stdout.readline().decode()
            assert line, "the harness died; see its standard error"
            return [bytes.fromhex(word[1:]) if word[0] == "x" else word for word in line.split()]

        yield call
