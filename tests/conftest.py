import gc
import os
import signal
from functools import partialmethod

import pytest
import warm_up
from hypothesis import HealthCheck, settings

from sinter_rlls._auto.confidence import calibration
from sinter_rlls._auto.confidence.logicals import collecting
from sinter_rlls._decoders.whole_shots import WholeShotDecoder

# The tests start many processes. In each, the idle threads of OpenBLAS would spin for a while.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Under `nohup` or in a background job these are ignored, and so they would be in the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
# Numba keeps millions of small objects, and each full collection looks them all over.
gc.set_threshold(50_000, 20, 20)

# The first example of a test may have to wait for Numba.
settings.register_profile(
    "seeded", derandomize=True, max_examples=50, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A decoder samples its model for seconds before its first confidence. Only the tests of calibration need that.
USUAL_WORK = calibration._WORK
calibration._WORK = 10_000
collecting._WORK //= 5


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    warm_up.compile_kernels()


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that no worker is left alone with it at the end."""
    items.sort(key=lambda item: "generic_processor" not in item.name)


@pytest.fixture
def large_sample(monkeypatch):
    monkeypatch.setattr(calibration, "_WORK", USUAL_WORK // 4)


@pytest.fixture
def without_confidence(monkeypatch):
    """`decode_detailed` is then several times quicker, and its other fields are as usual."""
    monkeypatch.setattr(
        WholeShotDecoder, "decode_detailed", partialmethod(WholeShotDecoder._details, with_confidence=False)
    )
