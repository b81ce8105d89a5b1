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


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")
    parser.addoption("--soak", type=int, metavar="SEED", help="run tests/soak in its long form")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"would be skipped: {report.longrepr[-1]}"
    return report


@pytest.fixture
def polhode(tmp_path):
    """Runs the real command in a scratch folder, and leaves no process behind."""
    commands = Commands(tmp_path)
    yield commands
    commands.close()
