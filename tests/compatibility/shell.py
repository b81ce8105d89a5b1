"""A user's shell: it runs `polhode`, and notes which released commands and flags were taken."""

import contextlib
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time

from tests.compatibility.released import ROOT, SUITE, SURFACE

# Only so that a hang ends. It allows for compiling every kernel on a loaded machine.
PATIENCE_S = 900
_POLHODE = ("-P", str(SUITE / "launch.py"))


def exercises(*claims):
    """Marks a test with `COMMAND: WORDS` for the flags and arguments that it runs.

    The `shell` fixture fails a test that claims more than it ran.
    """

    def mark(test):
        pairs = (claim.split(":") for claim in claims)
        test.claims = {(name, word) for name, words in pairs for word in ("", *words.split())}
        return test

    return mark


def _taken(words):
    name = max((n for n in SURFACE["commands"] if words[: len(n.split())] == n.split()), key=len)
    flags = {flag: entry for entry in SURFACE["commands"][name] for flag in entry["names"]}
    places = (entry["names"][0] for entry in SURFACE["commands"][name] if entry["positional"])
    rest = iter(words[len(name.split()) :])
    yield name, ""
    for word in rest:
        flag, joined, _ = word.partition("=")
        if not word.startswith("--"):
            yield name, next(places, "")
        elif flag in flags:
            yield name, flag
            if flags[flag]["type"] != "flag" and not joined:
                next(rest)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(look):
    """The first answer that is true."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (answer := look()):
        assert time.monotonic() < deadline_s, "it never came"
        time.sleep(0.05)
    return answer


class Job:
    """A process. Its output goes to files, so that it never waits for a reader."""

    def __init__(self, arguments, folder, log, environment):
        self._out, self._err = log.with_suffix(".out"), log.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @property
    def json(self):
        return json.loads(self.stdout)

    def says(self, pattern):
        def look():
            ended = self.process.poll() is not None
            found = re.search(pattern, self.stdout + self.stderr)
            assert found or not ended, f"it ended without {pattern}: {self.stderr}"
            return found

        return eventually(look)[0]

    def ends(self, *statuses):
        status = self.process.wait(PATIENCE_S)
        assert status in (statuses or (0,)), f"status {status}: {self.stderr}{self.stdout}"
        return self

    def close(self):
        self.process.stdin.close()
        if self.process.poll() is None:
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(10)
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


class Shell:
    def __init__(self, folder, logs):
        self.folder, self._logs, self._jobs, self.taken = folder, logs, [], set()
        self.environment = os.environ | {"PYTHONPATH": str(ROOT)}

    def python(self, *arguments):
        log = self._logs / str(len(self._jobs))
        self._jobs.append(Job(arguments, self.folder, log, self.environment))
        return self._jobs[-1]

    def start(self, line):
        words = shlex.split(line)
        self.taken.update(_taken(words))
        return self.python(*_POLHODE, *words)

    def __call__(self, line, *statuses):
        """Run it to its end, which must have one of these statuses, or else 0."""
        return self.start(line).ends(*statuses)

    def refused(self, line):
        """Bad input. What was refused does not count as exercised."""
        return self.python(*_POLHODE, *shlex.split(line)).ends(2)

    def batch(self, *lines):
        """The output of each. All must succeed."""
        commands = [shlex.split(line) for line in lines]
        job = self.python(*_POLHODE, "--batch", json.dumps(commands)).ends()
        for words, (status, _) in zip(commands, job.json, strict=True):
            assert status == 0, f"{shlex.join(words)}: status {status}: {job.stderr}"
            self.taken.update(_taken(words))
        return [output for _, output in job.json]

    def close(self):
        for job in reversed(self._jobs):
            job.close()
