"""Our decoders and sampler behind sinter's own functions."""

import dataclasses

import numpy as np
import pytest
import sinter
import stim
from support import KINDS, PRESETS, capacity_circuit, capacity_shots, compile_dem, run_python

from sinter_rlls import AutoDecoder, BlockErrorSampler, QBPDecoder


def test_sinters_own_decoder_tests_pass():
    selection = ["--pyargs", "sinter._decoding._decoding_test", "-k", "rlls"]
    environment = {"SINTER_PYTEST_CUSTOM_DECODERS": "support:one_of_each_interface"}
    output = run_python("-m", "pytest", "-q", "-p", "no:cacheprovider", *selection, **environment)
    assert int(output.splitlines()[-1].split()[0]) >= 30 * 2


@pytest.mark.parametrize("decoder", [PRESETS["rlls_L8"], PRESETS["bposd0"], AutoDecoder(min_confidence=5)])
def test_predict_observables(decoder):
    dem, shots, _ = capacity_shots("bb72", 0.07, 5000)
    flips = sinter.predict_observables(dem=dem, dets=shots > 0, decoder="ours", custom_decoders={"ours": decoder})
    np.testing.assert_array_equal(flips, compile_dem(decoder, dem).decode_batch(shots))


def test_predict_on_disk_with_postselection(tmp_path):
    (tmp_path / "dem").write_text("error(0.1) D0 L0\nerror(0.1) D1\ndetector(0, 0, 0, 1) D1")
    (tmp_path / "dets").write_text("10\n11\n00\n")
    sinter.predict_on_disk(
        decoder="rlls_auto",
        custom_decoders=PRESETS,
        dem_path=tmp_path / "dem",
        dets_path=tmp_path / "dets",
        dets_format="01",
        obs_out_path=tmp_path / "obs",
        obs_out_format="01",
        postselect_detectors_with_non_zero_4th_coord=True,
        discards_out_path=tmp_path / "discards",
        discards_out_format="01",
    )
    assert ((tmp_path / "obs").read_text(), (tmp_path / "discards").read_text()) == ("1\n0\n", "0\n1\n0\n")


@pytest.mark.parametrize("kind", KINDS)
def test_discarding_is_an_option(kind):
    dem, shots = "error(0.1) D0 L0\ndetector D1", {"bit_packed_detection_event_data": np.uint8([[1], [2]])}
    assert compile_dem(kind, dem).decode_shots_bit_packed(**shots).tolist() == [[1], [0]]
    discarding = dataclasses.replace(PRESETS[kind], discard_unconverged=True)
    assert compile_dem(discarding, dem).decode_shots_bit_packed(**shots).tolist() == [[1, 0], [0, 1]]


def certain_task(second, flip, **options):
    """D0 always fires and L0 never flips. The model cannot explain D1, and may be wrong about L0."""
    circuit = stim.Circuit(f"X_ERROR(1) 0\nX_ERROR({second}) 1\nM 0 1 2")
    circuit += stim.Circuit("DETECTOR rec[-3]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    dem = stim.DetectorErrorModel(f"error(0.1) D0 {flip}\ndetector D1\nlogical_observable L0")
    return sinter.Task(circuit=circuit, detector_error_model=dem, **options)


@pytest.mark.parametrize(
    ("options", "discard", "errors", "discards", "counts"),
    [
        ({"second": 0, "flip": ""}, False, 0, 0, {"iterations": 10}),
        ({"second": 0, "flip": "L0"}, False, 10, 0, {"iterations": 10, "wrong_observables": 10}),
        ({"second": 1, "flip": ""}, False, 10, 0, {"iterations": 70, "unconverged": 10}),
        ({"second": 1, "flip": ""}, True, 0, 10, {}),
        ({"second": 1, "flip": "", "postselection_mask": np.uint8([2])}, False, 0, 10, {}),
        ({"second": 0, "flip": "L0", "postselected_observables_mask": np.uint8([1])}, False, 0, 10, {}),
    ],
)
def test_the_sampler_counts_block_errors(options, discard, errors, discards, counts):
    sampler = BlockErrorSampler(QBPDecoder(max_iter=7, discard_unconverged=discard))
    stats = sampler.compiled_sampler_for_task(certain_task(**options)).sample(10)
    assert (stats.shots, stats.errors, stats.discards, stats.custom_counts) == (10, errors, discards, counts)


def test_the_sampler_counts_as_unconverged_what_decode_detailed_does():
    """No error explains D1, though the prediction does not wait for it."""
    stats = BlockErrorSampler(AutoDecoder()).compiled_sampler_for_task(certain_task(second=1, flip="L0")).sample(10)
    assert stats.custom_counts["unconverged"] == 10


def test_collect_takes_decoders_and_samplers():
    custom = {"blocks": BlockErrorSampler(PRESETS["rlls_L8"]), **PRESETS}
    tasks = [sinter.Task(circuit=capacity_circuit("bb72", 0.02), decoder=name) for name in ("blocks", "rlls_auto")]
    stats = {s.decoder: s for s in sinter.collect(num_workers=1, tasks=tasks, max_shots=2000, custom_decoders=custom)}
    assert all(stat.shots == 2000 and stat.errors < 30 for stat in stats.values())
    assert 1400 < stats["blocks"].custom_counts["iterations"] < 2200
