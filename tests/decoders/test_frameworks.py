"""Our decoders inside qLDPC and QUITS. `make test-frameworks` installs them; otherwise these tests are skipped."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from support import PRESETS, all_noise, assert_consistent, compile_dem, sample

from sinter_rlls import AutoDecoder

qldpc = pytest.importorskip("qldpc")
pytest.importorskip("quits")

DEM = all_noise("surface_code:rotated_memory_z", 3, 6, 0.004).detector_error_model()
SHOTS, FLIPS = sample(DEM, 1500)
PACKED = np.packbits(SHOTS, axis=1, bitorder="little")


@pytest.mark.parametrize("decoder", [AutoDecoder(), AutoDecoder(min_confidence=3), PRESETS["bposd0"]])
def test_sinter_decoder_gets_our_predictions_and_discards_in_one_batch(decoder):
    ours = compile_dem(decoder, DEM).decode_shots_bit_packed(bit_packed_detection_event_data=PACKED)
    compiled = qldpc.decoders.SinterDecoder(decoder=decoder).compile_decoder_for_dem(DEM)
    assert hasattr(compiled.observable_decoder, "decode_observables_batch")
    np.testing.assert_array_equal(compiled.decode_shots_bit_packed(PACKED), ours)
    np.testing.assert_array_equal(compiled.decode_shots(SHOTS), ours)
    np.testing.assert_array_equal([compiled.decode_observables(shot) for shot in SHOTS[:50]], ours[:50])


@pytest.mark.parametrize("decoder", [AutoDecoder(), AutoDecoder(discard_unconverged=True)])
def test_sliding_windows_are_nearly_as_good_as_the_whole(decoder):
    rounds = {detector: int(place[2]) for detector, place in DEM.get_detector_coordinates().items()}
    windows = qldpc.decoders.SlidingWindowDecoder(4, 2, detector_to_time=rounds.get, decoder=decoder)
    compiled = windows.compile_decoder_for_dem(DEM)
    assert all(map(qldpc.decoders.protocols.supports_batch_decoding, compiled.window_decoders))
    whole = (compile_dem(decoder, DEM).decode_batch(SHOTS) != FLIPS).sum()
    assert (compiled.decode_shots(SHOTS)[:, :1] != FLIPS).sum() <= 1.3 * whole < 0.3 * FLIPS.sum()


def test_observable_flips_are_never_taken_for_an_error():
    """Here both have two bits, so no check of lengths would notice."""
    compiled = compile_dem("rlls_auto", "error(0.1) D0 L1\nerror(0.1) D1 L0")
    with pytest.raises(TypeError, match="predicts observable flips"):
        qldpc.decoders.protocols.as_error_decoder(compiled)
    as_errors = qldpc.decoders.protocols.as_error_decoder(AutoDecoder().compile_for_check_matrix(np.eye(2), 0.1))
    assert as_errors.decode_errors(np.array([1, 0])).tolist() == [1, 0]


def test_a_decoder_of_errors_returns_corrections():
    errors = AutoDecoder()(DEM).decode_errors_batch(SHOTS)
    result = compile_dem("rlls_auto", DEM).decode_detailed(SHOTS)
    assert_consistent(DEM, SHOTS, result)
    np.testing.assert_array_equal(errors, result.corrections)


def test_code_capacity_rates():
    rate, _ = qldpc.codes.SurfaceCode(5).get_logical_error_rate_func(600, 0.05, decoder=AutoDecoder())(0.03)
    assert rate < 0.012
    rate, _ = qldpc.codes.HammingCode(3).get_logical_error_rate_func(300, 0.05, decoder=AutoDecoder())(0.01)
    assert rate == pytest.approx(1 - 0.99**7 - 7 * 0.01 * 0.99**6, rel=0.1)


def test_a_code_over_another_field_is_refused():
    with pytest.raises(ValueError, match="field of 3 elements"):
        AutoDecoder()(qldpc.codes.RepetitionCode(3, field=3).matrix ** 2)


@pytest.mark.parametrize(
    "script", sorted(Path(__file__).parents[2].glob("examples/frameworks/*.py")), ids=lambda p: p.stem
)
def test_example(script, capsys):
    """In this process, as qLDPC compiles kernels of its own in each."""
    runpy.run_path(str(script), run_name="__main__")
    theirs, ours = map(int, re.findall(r"(\d+) errors", capsys.readouterr().out))
    assert ours <= theirs + 5 < 100
