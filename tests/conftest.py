import pytest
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


@pytest.fixture
def large_sample(monkeypatch):
    monkeypatch.setattr(calibration, "_WORK", USUAL_WORK // 4)
