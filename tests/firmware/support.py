"""Builds and runs the firmware. What needs an absent Debian package is skipped by its name."""

import os
import re
import shutil
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from hil.drivers.native import NativeDriver
from hil.drivers.port import Port
from tests.support import ROOT
from tests.wheels.support import eventually

FIRMWARE = ROOT / "firmware_stubs"
HERE = Path(__file__).parent
PATIENCE_S = 30.0
# The leak checker has no heap to look at, and fails where ptrace is not allowed.
SANITISER_OPTIONS = {"ASAN_OPTIONS": "detect_leaks=0"}


def need(program, package):
    if shutil.which(program) is None:
        pytest.skip(f"needs the Debian package {package}")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _make(target, folder, *settings):
    need("make", "make")
    # An outer `make test` must not pass its own flags and variables down.
    environment = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    run("make", "-C", FIRMWARE, f"BUILD={folder.resolve()}", *settings, target, env=environment)


def build_host(folder):
    need("gcc", "gcc")
    _make("host", folder, "CC=gcc")
    return folder / "wheel-host"


def build_arm(folder):
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    if not Path(run("arm-none-eabi-gcc", "-print-file-name=nano.specs").strip()).is_absolute():
        pytest.skip("needs the Debian package libnewlib-arm-none-eabi")
    _make("qemu", folder)
    return folder / "wheel-mps2-an386.elf"


def build_sanitised(name, folder):
    """`name`.c, with the node and the scripted board."""
    need("clang", "clang")
    runtimes = Path(run("clang", "-print-resource-dir").strip())
    if not any(runtimes.rglob("libclang_rt.asan*")):
        version = run("clang", "-dumpversion").split(".")[0]
        pytest.skip(f"needs the Debian package libclang-rt-{version}-dev")
    flags = "-std=c99 -Wall -Wextra -Werror -pedantic -O1 -g"
    # Recent kernels can place a relocatable program inside the sanitiser's own address range.
    flags += " -fsanitize=address,undefined -fno-sanitize-recover=all -no-pie"
    sources = [HERE / f"{name}.c", HERE / "scripted_board.c", *sorted(FIRMWARE.glob("node/*.c"))]
    run("clang", *flags.split(), f"-I{FIRMWARE / 'node'}", *sources, "-o", folder / name)
    return folder / name


def console(tmp_path):
    """The whole lines that the board started in `tmp_path` has printed."""
    return (tmp_path / "console.txt").read_text().split("\n")[:-1]


@contextmanager
def _running(command, tmp_path, is_ready):
    errors = tmp_path / "errors.txt"
    with (
        (tmp_path / "console.txt").open("w") as out,
        errors.open("w") as error_file,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=error_file) as board,
    ):
        try:
            eventually(lambda: board.poll() is not None or is_ready(console(tmp_path)))
            assert board.poll() is None, errors.read_text()
            yield re.search(r"/dev/\S+", "\n".join(console(tmp_path)))[0]
        finally:
            board.kill()


@contextmanager
def host_board(tmp_path):
    """Yields the name of its port."""
    with _running([build_host(tmp_path / "firmware")], tmp_path, bool) as name:
        yield name


@contextmanager
def qemu_board(tmp_path):
    """Yields the name of its port, once the firmware answers there."""
    need("qemu-system-arm", "qemu-system-arm")
    options = "-M mps2-an386 -nodefaults -display none -nic none -serial pty -serial stdio"
    command = ["qemu-system-arm", *options.split(), "-kernel", build_arm(tmp_path / "firmware")]
    with _running(command, tmp_path, lambda lines: "ready" in lines) as name:
        # QEMU looks for a host only once a second, so the line is never left without one.
        holder = os.open(name, os.O_RDWR | os.O_NOCTTY)
        try:
            with driving(name) as driver:
                driver.connect()
            yield name
        finally:
            os.close(holder)


@contextmanager
def driving(name):
    with closing(Port(name, timeout_s=PATIENCE_S)) as port:
        yield NativeDriver(port, {})
