import pytest
import warm_up
from hypothesis import HealthCheck, settings

from sinter_rlls._model import calibration

# The first example of a test may have to wait for Numba.
settings.register_profile(
    "seeded", derandomize=True, max_examples=50, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A decoder samples its model for seconds before its first confidence. Only the tests of calibration need that.
USUAL_WORK = calibration._WORK
calibration._WORK = 10_000


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    warm_up.compile_kernels()


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that no worker is left alone with it at the end."""
    items.sort(key=lambda item: "generic_processor" not in item.name)


@pytest.fixture
def large_sample(monkeypatch):
    monkeypatch.setattr(calibration, "_WORK", USUAL_WORK // 4)
