import shutil

import pytest

from tests.compatibility.released import SAMPLES
from tests.compatibility.shell import Shell


@pytest.fixture
def stored(tmp_path):
    """A copy of the samples, since commands write beside what they read."""
    return shutil.copytree(SAMPLES, tmp_path / "stored", ignore=shutil.ignore_patterns("shapes"))


@pytest.fixture
def shell(request, stored, tmp_path):
    opened, failures = Shell(stored, tmp_path), request.session.testsfailed
    yield opened
    opened.close()
    if request.session.testsfailed == failures:
        assert not getattr(request.function, "claims", set()) - opened.taken, "claimed, not run"
