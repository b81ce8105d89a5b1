"""A commit's files in a scratch folder, and Python run so that it imports those and no others."""

import contextlib
import os
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SUITE = Path("tests", "compatibility")


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """The commit's product, with this working tree's compatibility suite as its only tests."""
    name = _git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    # Numba files its kernels under their source's path, so a random one would compile every time.
    tree = ROOT / "build" / "commits" / name
    if tree.exists():
        raise SystemExit(f"{tree} is in use, or was left by a kill; if so, delete it")
    tree.mkdir(parents=True)
    try:
        unpack = ["tar", "-x", "--exclude=tests"]
        subprocess.run(unpack, cwd=tree, input=_git("archive", name), check=True)
        shutil.copytree(ROOT / SUITE, tree / SUITE, ignore=shutil.ignore_patterns("__pycache__"))
        (tree / "tests" / "__init__.py").touch()
        yield tree
    finally:
        shutil.rmtree(tree)


def environment(tree: Path) -> dict[str, str]:
    return {**os.environ, "PYTHONPATH": str(tree)}


def run_suite(
    tree: Path, arguments: Sequence[str] = (), variables: Mapping[str, str] | None = None
) -> int:
    """Pytest's exit status. The plugin is the commit's own, and not the one that is installed."""
    project = tomllib.loads((tree / "pyproject.toml").read_text())["project"]
    plugins = [f"-p{module}" for module in project["entry-points"]["pytest11"].values()]
    return subprocess.run(
        [sys.executable, "-m", "pytest", *plugins, SUITE, *arguments],
        cwd=tree,
        env={**environment(tree), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", **(variables or {})},
    ).returncode
