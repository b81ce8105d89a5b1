"""The soak has a short form, which runs with the other tests, and a long one: `make soak`."""

import random

import pytest


@pytest.fixture
def is_long(request):
    return request.config.getoption("--soak") is not None


@pytest.fixture
def chance(request):
    return random.Random(f"{request.config.getoption('--soak') or 0} {request.node.name}")
