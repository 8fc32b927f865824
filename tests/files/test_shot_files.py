import io
import tracemalloc

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_rlls._files.shots import FORMATS, batch_size, encode_observables, read_shots

widths = st.sampled_from([1, 7, 8, 9, 64, 254, 255, 256, 510, 600])
densities = st.sampled_from([0, 0.002, 0.5, 1])
counts = st.sampled_from([0, 1, 64, 65, 128, 200])


def pack(bits):
    return np.packbits(bits, axis=1, bitorder="little")


def random_bits(form, count, width, density):
    return np.random.default_rng(0).random((count // 64 * 64 if form == "ptb64" else count, width)) < density


@pytest.fixture(scope="module")
def stim_bytes(tmp_path_factory):
    path = tmp_path_factory.mktemp("shots") / "data"

    def write(bits, form, detectors):
        observables = bits.shape[1] - detectors
        stim.write_shot_data_file(
            data=bits, path=path, format=form, num_detectors=detectors, num_observables=observables
        )
        return path.read_bytes()

    return write


def read(data, form, detectors, observables=0):
    return list(read_shots(io.BytesIO(data), "data", form, detectors, observables, 64))


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=30, deadline=None, derandomize=True)
@given(count=counts, detectors=widths, observables=st.sampled_from([0, 1, 9]), density=densities)
def test_what_stim_wrote_is_read_in_exact_batches(stim_bytes, form, count, detectors, observables, density):
    bits = random_bits(form, count, detectors + observables, density)
    batches = read(stim_bytes(bits, form, detectors), form, detectors, observables)
    for start, shots in zip(range(0, len(bits), 64), batches, strict=True):
        assert np.array_equal(shots.detectors, pack(bits[start : start + 64, :detectors]))
        assert np.array_equal(shots.observables, pack(bits[start : start + 64, detectors:]))


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=30, deadline=None, derandomize=True)
@given(count=counts, observables=st.just(0) | widths, density=densities)
def test_observables_are_written_as_stim_writes_them(stim_bytes, form, count, observables, density):
    bits = random_bits(form, count, observables, density)
    assert encode_observables(pack(bits), form, observables) == stim_bytes(bits, form, 0)


@pytest.mark.parametrize("form", FORMATS)
def test_a_cut_in_the_last_shot_is_an_error(stim_bytes, form):
    data = stim_bytes(random_bits(form, 128, 20, 0.5), form, 20)
    for cut in (2, 3) if form == "01" else (1, 2):
        with pytest.raises(ValueError, match=rf"data is cut short, or is not {form} .*shots 65 to 128"):
            read(data[:-cut], form, 20)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("form", "text"), [("01", "101\n\n000\n\n"), ("hits", "0,2\n\n"), ("dets", "shot D0 D2\n\nshot\n")]
)
def test_text_saved_on_windows(form, text, encoding):
    (shots,) = read(text.replace("\n", "\r\n").encode(encoding), form, 3)
    assert shots.detectors.tolist() == [[5], [0]]


@pytest.mark.parametrize(
    ("form", "text"),
    [("01", "101 \t\n 000\n"), ("01", "101\n000"), ("01", "101\n000\t"), ("01", "101\n000\n "), ("hits", "0,2 \n\t\n")],
)
def test_spaces_at_the_ends_of_lines_and_a_whole_last_line_are_read(form, text):
    (shots,) = read(text.encode(), form, 3)
    assert shots.detectors.tolist() == [[5], [0]]


@pytest.mark.parametrize("data", [b"101\n00", b"101\n00 ", b"012\n", b"0 1\n", b"0101010\n", b"0\n0\n"])
def test_01_data_with_wrong_characters_or_lengths_is_an_error(data):
    with pytest.raises(ValueError, match="is not 01 data with 3 detectors"):
        read(data, "01", 3)


def test_counts_that_a_format_cannot_hold():
    with pytest.raises(ValueError, match="groups of 64"):
        encode_observables(np.zeros((65, 1), np.uint8), "ptb64", 1)
    with pytest.raises(ValueError, match="no bits"):
        read(b"", "b8", 0)


@pytest.mark.parametrize(("form", "unit"), [("hits", b"\n"), ("r8", b"\xc8"), ("b8", b"\0")])
def test_the_first_batch_of_a_large_file_takes_little_memory(form, unit):
    file = io.BytesIO(unit * 30_000_000)
    tracemalloc.start()
    shots = next(read_shots(file, "data", form, 200, 0, batch_size(200)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(shots.detectors) == batch_size(200)
    assert peak < 3_000_000
