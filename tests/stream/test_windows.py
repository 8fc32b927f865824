"""Sliding windows: against flat models, whole decoding, and streams cut in any way."""

import dataclasses
import functools
import pickle

import numpy as np
import pytest
import sinter
import stim
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import PRESETS, all_noise, compile_dem, matrices, sample

from benchmarks.trials import circuits, noise
from sinter_rlls import AutoDecoder, BlockErrorSampler, QBPDecoder, WindowDecoder, codes
from sinter_rlls._cli.main import main
from sinter_rlls._stream.timeline import Timeline
from sinter_rlls.circuits import memory_circuit


def surface(rounds, p=0.004, distance=3):
    return all_noise("surface_code:rotated_memory_z", distance, rounds, p)


def shots_of(dem, count):
    return dem.compile_sampler(seed=0).sample(count)[:2]


ERRORS = st.builds(
    lambda p, detectors, flips: f"error({p}) {' '.join(f'D{k}' for k in detectors)} {'L0' * flips}",
    st.sampled_from([0, 0.01, 0.03, 0.1, 0.9]),
    st.lists(st.integers(0, 4), max_size=3),
    st.booleans(),
)
LINES = st.recursive(
    ERRORS | st.integers(1, 3).map("shift_detectors {}".format),
    lambda inner: st.builds(
        "repeat {} {{\n{}\n}}".format,
        st.sampled_from([1, 2, 13]),
        st.lists(inner, min_size=1, max_size=4).map("\n".join),
    ),
    max_leaves=8,
)
MODELS = (
    st.lists(LINES, max_size=4)
    .map("\n".join)
    .map(stim.DetectorErrorModel)
    .filter(lambda dem: dem.num_errors < 400 > dem.num_detectors)
)


def windows_of(compiled):
    plan = compiled._plan
    return [(plan[k].length, plan[k].cut, plan[k]._graph.mechanisms.hashes.tobytes()) for k in range(plan.size)]


@given(MODELS, st.integers(0, 30), st.integers(1, 9))
def test_a_stretch_has_the_errors_that_begin_in_it(dem, start, length):
    detectors, _, probabilities = matrices(dem)
    first = np.pad(detectors, ((0, 0), (0, 1)), constant_values=1).argmax(axis=1)
    rows = (start <= first) & (first < min(start + length, dem.num_detectors)) & (probabilities > 0)
    errors, found = Timeline(dem).errors(start, start + length, 20)
    expected = np.pad(detectors[rows][:, start:], ((0, 0), (0, 20)))[:, :20]
    signs = [
        np.where(h > 0, 1 - 2 * p[:, None], 1).prod(axis=0)
        for h, p in ((errors.detectors.toarray(), found), (expected, probabilities[rows]))
    ]
    np.testing.assert_allclose(*signs, atol=1e-12)


@settings(max_examples=15)
@given(MODELS, st.integers(1, 2))
@example(stim.DetectorErrorModel("repeat 13 {\nerror(0.01) D0\nshift_detectors 3\n}"), 1)
def test_loops_give_the_windows_of_the_flat_model(dem, step):
    decoder = WindowDecoder(PRESETS["qbp"], step, 1)
    assert windows_of(compile_dem(decoder, dem)) == windows_of(compile_dem(decoder, dem.flattened()))


@pytest.mark.parametrize("inner", ["rlls_auto", "rlls_L8", "qbpgd", "bposd0", "bposd_circuit"])
def test_any_of_our_decoders_corrects_each_single_fault_in_small_windows(inner):
    dem = all_noise("repetition_code:memory", 5, 9, 0.001).detector_error_model()
    detectors, observables, _ = matrices(dem)
    np.testing.assert_array_equal(
        compile_dem(WindowDecoder(PRESETS[inner], 1, 2), dem).decode_batch(detectors), observables
    )


@pytest.mark.parametrize(
    ("build", "count"),
    [
        (lambda: surface(50, 0.003, 5), 4000),
        (lambda: all_noise("repetition_code:memory", 9, 80, 0.02), 3000),
        (lambda: all_noise("color_code:memory_xyz", 3, 60, 0.0004), 1500),
        (lambda: memory_circuit(codes.named("bb72"), 0.025, 40, noise="phenomenological"), 600),
        (lambda: noise.with_erasure(surface(40, 0.001), 0.01), 1500),
        (lambda: circuits.folded_s_gates(3, [0] * 22 + [1, 1] + [0] * 12, 0.002), 1500),
    ],
    ids=["surface", "repetition", "colour", "bicycle", "heralds", "gates"],
)
def test_windows_make_no_more_errors_than_whole_shots(build, count):
    dem = noise.model_of(build())
    shots, flips = shots_of(dem, count)
    compiled = compile_dem("rlls_stream", dem)
    windows, whole = (
        (own.decode_batch(shots) != flips).any(axis=1) for own in (compiled, compile_dem("rlls_auto", dem))
    )
    assert compiled._plan.size > 1
    assert windows.sum() <= 1.05 * whole.sum() + 3 * (windows != whole).sum() ** 0.5 < count / 2


def test_errors_that_nearly_always_happen_are_carried_too():
    body = "error(0.99) D0 D2 L0\nerror(0.001) D0 D1\nerror(0.9999) L0\nerror(0.999) D1 D3\nerror(0.001) D1"
    dem = stim.DetectorErrorModel(f"repeat 31 {{\n{body}\nshift_detectors 2\n}}")
    shots, flips = shots_of(dem, 300)
    assert (compile_dem(WindowDecoder(step=3, buffer=4), dem).decode_batch(shots) != flips).sum() <= 6


@pytest.mark.parametrize("p", [0, 0.001])
def test_a_billion_rounds_need_the_windows_of_a_hundred(p):
    short, long = (compile_dem("rlls_stream", surface(rounds, p).detector_error_model()) for rounds in (100, 10**9))
    assert long.num_detectors == 8 * 10**9
    assert len({id(long._plan[k]) for k in [*range(20), *range(long._plan.size - 20, long._plan.size)]}) <= 4
    if p:
        assert (short.step, short.buffer) == (long.step, long.buffer)
        stream = long.stream()
        stream.push(np.zeros(100_000, bool))
        assert 100_000 - 8 * (long.step + long.buffer + 1) <= stream.settled <= 100_000


def test_the_buffer_grows_with_the_distance():
    small, large = (
        compile_dem("rlls_stream", all_noise("repetition_code:memory", d, 99, 0.01).detector_error_model())
        for d in (5, 25)
    )
    assert small.buffer < 8 < 25 / 2 < large.buffer


@pytest.fixture(scope="module")
def short_run():
    dem = surface(30, 0.01).detector_error_model()
    return pickle.loads(pickle.dumps(compile_dem(WindowDecoder(step=3, buffer=2), dem))), shots_of(dem, 50)[0]


@given(st.integers(0, 49), st.lists(st.integers(0, 240), max_size=20), st.sampled_from([bool, np.uint8, float]))
def test_a_stream_gives_the_batchs_result_in_any_pieces(short_run, row, cuts, dtype):
    compiled, shots = short_run
    stream, pushed = compiled.stream(), 0
    for piece in np.split(shots[row].astype(dtype), sorted(cuts)):
        stream.push(piece)
        pushed += len(piece)
        assert pushed - 8 * 7 <= stream.settled <= pushed
    np.testing.assert_array_equal(stream.finish(), compiled.decode_batch(shots)[row])
    np.testing.assert_array_equal(stream.finish(), stream.prediction)
    assert stream.settled == 240


def test_bad_events_leave_the_stream_as_it_was(short_run):
    compiled, shots = short_run
    stream = compiled.stream()
    stream.push(shots[0, :100])
    before = pickle.dumps([stream.settled, stream.prediction, stream._waiting[: stream._count]])
    for bad, message in (
        ([0] * 141, "only 140"),
        ([0] * 99 + [2], "only 0 and 1"),
        ([0.5], "0.5"),
        ([[0]], "flat"),
        ("01", "array"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            stream.push(bad)
    with pytest.raises(ValueError, match="only 100 of"):
        stream.finish()
    assert pickle.dumps([stream.settled, stream.prediction, stream._waiting[: stream._count]]) == before
    stream.push(shots[0, 100:].tolist())
    np.testing.assert_array_equal(stream.finish(), compiled.decode(shots[0]))


@pytest.mark.parametrize("text", ["", "error(0.9) L0", "error(0.1) D0 D99 L0\nerror(0.01) D0\nerror(0.01) D99"])
def test_a_model_that_cannot_be_cut_is_decoded_whole(text):
    dem = stim.DetectorErrorModel(text)
    shots, _ = shots_of(dem, 50)
    np.testing.assert_array_equal(
        *(compile_dem(name, dem).decode_batch(shots) for name in ("rlls_stream", "rlls_auto"))
    )


def test_refusals_name_the_cause():
    endless = surface(10**9).detector_error_model()
    with pytest.raises(ValueError, match="rlls_stream"):
        compile_dem("rlls_auto", endless)
    with pytest.raises(ValueError, match="joins detectors that lie far apart"):
        compile_dem("rlls_stream", stim.DetectorErrorModel("error(0.1) D0 D7000000000") + endless)
    for options in {"step": 0}, {"buffer": 1.5}, {"decoder": "rls"}, {"decoder": AutoDecoder(min_confidence=3)}:
        with pytest.raises((ValueError, TypeError), match=r"step|buffer|decoder must|min_confidence"):
            WindowDecoder(**options)


def test_a_shot_that_no_errors_explain_may_be_discarded():
    dem = stim.DetectorErrorModel("repeat 40 {\nerror(0.01) D0 D2 L0\nerror(0.01) D0\nshift_detectors 2\n}")
    shots = np.packbits(np.eye(2, dem.num_detectors, 10, dtype=bool), axis=1, bitorder="little")
    compiled = compile_dem(WindowDecoder(AutoDecoder(discard_unconverged=True)), dem)
    assert compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)[:, -1].tolist() == [0, 1]


def test_the_commands_take_a_circuit_too_long_to_unroll(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sinter_rlls._files.stim_files.MAX_CIRCUIT_TARGETS", 5000)
    surface(200, 1e-4).to_file("long.stim")
    surface(200, 1e-4).compile_detector_sampler(seed=0).sample_write(20, filepath="in.01", append_observables=True)
    command = ["count_mistakes", "--dem", "long.stim", "--in", "in.01", "--in_includes_appended_observables"]
    assert main(command) == 1
    assert "rlls_stream" in capsys.readouterr().err
    assert main([*command, "--decoder", "rlls_stream"]) == 0
    assert capsys.readouterr().out == "0 / 20\n"


def test_it_is_a_decoder_like_the_others():
    circuit = all_noise("repetition_code:memory", 3, 40, 0.02)
    dem, decoder = circuit.detector_error_model(), WindowDecoder(QBPDecoder(max_iter=1), step=3, buffer=2)
    task, shots = sinter.Task(circuit=circuit), sample(dem, 100)[0]
    stats = BlockErrorSampler(decoder).compiled_sampler_for_task(task).sample(200)
    assert stats.discards == 0 < stats.custom_counts["unconverged"] <= stats.errors
    assert stats.custom_counts["iterations"] > 200

    strict = dataclasses.replace(decoder, discard_unconverged=True)
    stats = BlockErrorSampler(strict).compiled_sampler_for_task(task).sample(200)
    assert stats.discards > stats.custom_counts["unconverged"] == 0
    assert strict.compile_for_check_matrix([[1], [1]], 0.1, [[1]]).decode_observables([1, 0])[-1] == 1

    np.testing.assert_array_equal(WindowDecoder()(dem).decode_batch(shots), AutoDecoder()(dem).decode_batch(shots))
    compiled = WindowDecoder().compile_decoder_for_dem(dem=dem)
    np.testing.assert_array_equal(compiled.decode_observables_batch(shots), compiled.decode_batch(shots))
    for call in compiled.decode_detailed, functools.partial(compiled.decode_batch, priors=0.1):
        with pytest.raises(ValueError, match="decode whole shots"):
            call(shots)
