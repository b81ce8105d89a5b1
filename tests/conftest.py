import pytest
from hypothesis import HealthCheck, settings

from tests.support import Commands

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def polhode(tmp_path):
    """Runs the real command in a scratch folder, and leaves no process behind."""
    commands = Commands(tmp_path)
    yield commands
    commands.close()
