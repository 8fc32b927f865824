"""The default buffer, wherever logical errors run, and outcomes that are final while the stream runs."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import compile_dem, sample

from benchmarks import tasks
from benchmarks.trials import circuits
from benchmarks.trials.machines import side_by_side
from sinter_rlls import AutoDecoder, WindowDecoder


def grid(across, along, open_across, order, p=0.02, observed_last=False):
    """A matching graph with two opposite boundaries. The other way it is a ring."""

    def name(x, y):
        x, y = (x, y % along) if open_across else (x % across, y)
        return f"D{order(x, y)}" if 0 <= x < across and 0 <= y < along else ""

    lines = []
    for x in range(-open_across, across):
        for y in range(open_across - 1, along):
            place, last = (x, across - 1) if open_across else (y, along - 1)
            flips = " L0" * (place == (last if observed_last else -1))
            lines += [f"error({p}) {name(x, y)} {name(x + open_across, y + 1 - open_across)}{flips}"]
            if place >= 0 and not open_across:
                lines += [f"error({p}) {name(x, y)} {name(x + 1, y)}"]
            elif place >= 0 and y + 1 < along:
                lines += [f"error({p}) {name(x, y)} {name(x, y + 1)}"]
    return stim.DetectorErrorModel("\n".join(lines))


def errors_in_windows_and_whole(dem, count, **options):
    shots, flips = sample(dem, count)
    decoders = WindowDecoder(**options), AutoDecoder()
    return [(compile_dem(own, dem).decode_batch(shots) != flips).any(axis=1) for own in decoders]


@settings(max_examples=10)
@given(st.integers(3, 6), st.integers(25, 45), st.booleans(), st.booleans(), st.integers(0, 3), st.booleans())
def test_any_layout_and_order_has_the_errors_of_whole_decoding(across, along, open_across, by_row, skew, observed_last):
    cells = sorted(np.ndindex(across, along), key=lambda at: (at[1] + skew * at[0], at[0]) if by_row else at)
    number = {cell: k for k, cell in enumerate(cells)}
    dem = grid(across, along, open_across, lambda *at: number[at], 0.01 if open_across else 0.09, observed_last)
    windows, whole = errors_in_windows_and_whole(dem, 800)
    assert (windows & ~whole).sum() <= (whole & ~windows).sum() + 2 + 3 * (windows ^ whole).sum() ** 0.5 * whole.any()


@pytest.mark.parametrize("observed_last", [False, True])
def test_a_logical_error_along_the_order_keeps_its_distance(observed_last):
    dem = grid(3, 50, False, lambda x, y: 3 * y + x, 0.13, observed_last)
    assert errors_in_windows_and_whole(dem, 2000, buffer=3)[0].sum() > 15
    windows, whole = errors_in_windows_and_whole(dem, 2000)
    assert windows.sum() <= whole.sum() + 1 < 5


def test_a_wide_machine_has_the_buffer_of_its_distance():
    def buffer(circuit):
        return compile_dem(WindowDecoder(), circuit.detector_error_model()).buffer

    memory = tasks.surface_memory(3, 30, 0.001)
    assert buffer(side_by_side([memory] * 16)) <= buffer(memory) + 1
    assert buffer(circuits.lattice_surgery(5, 0.001)) <= 10


def test_an_outcome_is_final_soon_after_its_readout_and_then_stays():
    lengths = [11, 30, 47, 90]
    dem = side_by_side([tasks.surface_memory(3, rounds, 0.006) for rounds in lengths]).detector_error_model()
    compiled, places = compile_dem(WindowDecoder(), dem), dem.get_detector_coordinates()
    round_of = np.maximum.accumulate([places[k][2] for k in range(dem.num_detectors)])
    for events in sample(dem, 12)[0]:
        stream, expected, final_since = compiled.stream(), compiled.decode(events), np.full(4, np.inf)
        for number in range(91):
            stream.push(events[round_of == number])
            np.testing.assert_array_equal(stream.prediction[stream.is_final], expected[stream.is_final])
            final_since = np.where(stream.is_final, np.minimum(final_since, number), np.inf)
        assert (final_since >= lengths).all()
        assert (final_since <= np.add(lengths, compiled.buffer + 2)).all()


def test_nested_short_loops_are_planned_like_one():
    body = "error(0.01) D0 D1\nerror(0.001) D0 L0\nshift_detectors 1"
    dem = stim.DetectorErrorModel("repeat 10 {\n" * 9 + body + "\n}" * 9)
    plan = compile_dem(WindowDecoder(), dem)._plan
    assert plan.size > 10**7
    assert len(plan._items) < 10


def test_threads_share_a_batch():
    dem = tasks.surface_memory(3, 60, 0.006).detector_error_model()
    shots = sample(dem, 500)[0]
    one, three = (compile_dem(WindowDecoder(AutoDecoder(threads=k)), dem).decode_batch(shots) for k in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_a_patch_that_begins_at_a_window_s_end_leaves_it_its_shortcut():
    patch = tasks.surface_memory(5, 20, 0.001)
    second = stim.Circuit("TICK\n" * (patch.num_ticks + 1)) + patch
    plan = compile_dem(WindowDecoder(step=18), side_by_side([patch, second]).detector_error_model())._plan
    assert plan.size > 2
    assert all(plan[k]._shortcut for k in range(plan.size - 1))
