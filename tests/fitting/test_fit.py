"""`fit_model` and its command, on simulated shots."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import stim
from support import all_noise, matrices

from benchmarks import tasks
from benchmarks.trials.noise import uneven
from benchmarks.trials.sampling import Sampler
from sinter_rlls import fit_model
from sinter_rlls._base.arrays import pack, unpack
from sinter_rlls._cli.main import main
from sinter_rlls._fitting.fit import Fitter
from sinter_rlls._fitting.moments import Census

SURFACE = all_noise("surface_code:rotated_memory_z", 3, 3, 0.005)
DEM = SURFACE.detector_error_model()


def shots_of(dem, count):
    return unpack(Sampler(dem, 0).sample(count).events, dem.num_detectors)


def probabilities(dem):
    return np.array([error.args_copy()[0] for error in dem.flattened() if error.type == "error"])


def test_a_moment_is_the_strength_of_the_errors_that_flip_all_of_its_set():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 D2\nerror(0.05) D0 D1\nerror(0.2) D2")
    census, shots = Census(scipy.sparse.csr_array([[1, 1, 1], [1, 1, 0], [0, 0, 1]])), shots_of(dem, 16_001)
    census.add(pack(shots))
    moments, (a, b, c) = census.moments(), -np.log1p(-2 * probabilities(dem))
    assert (abs(moments.value - [a, a + b, a + c]) < 3 * np.sqrt(moments.variance)).all()
    assert moments.value[2] == pytest.approx(-np.log1p(-2 * shots[:, 2].mean()))


@pytest.mark.parametrize(
    "circuit",
    [SURFACE, tasks.colour_memory(3, 0.003), tasks.bicycle_memory("bb72", 0.003, 2)],
    ids=["surface", "colour", "bicycle"],
)
def test_true_probabilities_are_recovered_from_a_wrong_start(circuit):
    truth, count = circuit.detector_error_model(), 200_000
    start, true = uneven(truth, 0.7), probabilities(truth)
    fitted = probabilities(fit_model(start, Sampler(truth, 0).sample_in_batches(count).events, bit_packed_shots=True))
    before, after = (
        np.sqrt(np.average(np.log(own / true) ** 2, weights=true)) for own in (probabilities(start), fitted)
    )
    assert after < before / 3
    assert np.median(abs(fitted - true) / np.sqrt(true / count)) < 2


def chain(*chances):
    return stim.DetectorErrorModel("error({}) D0 L0\nerror({}) D0 D1\nerror({}) D1".format(*chances))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("first", "truth", "count"),
    [
        ((1e-5, 0.01, 0.01), (0.1, 0.01, 0.01), 1_000_000),
        ((1e-4, 0.01, 0.01), (0.1, 0.01, 0.01), 50_000),
        ((0.01, 1e-9, 0.01), (0.01, 0.2, 0.01), 50_000),
        ((0.01, 0.01, 0.01), (0.45, 0.01, 0.1), 50_000),
        ((0.01, 0.01, 0.01), (0.3, 0.01, 0.1), 1_000_000),
        ((0.4, 0.3, 0.4), (0.001, 0.01, 0.001), 50_000),
        ((1e-200, 1e-200, 1e-320), (0.1, 0.01, 0.01), 50_000),
    ],
)
def test_a_poor_start_leads_to_the_truth_without_a_warning(first, truth, count):
    for seed in range(400_000 // count or 1):
        fitted = fit_model(chain(*first), Sampler(chain(*truth), seed).sample(count).events, bit_packed_shots=True)
        np.testing.assert_allclose(probabilities(fitted), truth, atol=0.035 if 0.45 in truth else 0.005)


@pytest.mark.filterwarnings("error")
def test_one_bad_ancilla_is_found():
    device = stim.Circuit(str(SURFACE.flattened()).replace("\nMR ", "\nX_ERROR(0.4) 11\nMR "))
    fitted = fit_model(SURFACE, shots_of(device.detector_error_model(), 200_000))
    assert np.sort(probabilities(fitted))[-3:] == pytest.approx([0.4] * 3, abs=0.04)


def test_a_misfit_that_remains_is_warned_of():
    with pytest.warns(RuntimeWarning, match="D.: the fit leaves a misfit"):
        fit_model(stim.DetectorErrorModel("error(0.1) D0 D1"), shots_of(chain(0.2, 0.05, 0.01), 20_000))


def test_a_gauge_circuits_fit_stays_decomposed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    circuit = SURFACE + stim.Circuit("H 100\nM 100\nDETECTOR rec[-1]")
    circuit.to_file("a.stim")
    circuit.compile_detector_sampler(seed=0).sample_write(2000, filepath="a.b8", format="b8")
    assert main(["fit", "--dem", "a.stim", "--in", "a.b8", "--out", "a.dem", "--allow_gauge_detectors", "--quiet"]) == 0
    assert "^" in Path("a.dem").read_text()


@pytest.mark.parametrize("count", [100, 2000])
def test_a_right_model_is_left_alone(count):
    np.testing.assert_allclose(probabilities(fit_model(DEM, shots_of(DEM, count))), probabilities(DEM))


def test_only_probabilities_change():
    start = SURFACE.detector_error_model(decompose_errors=True).flattened()
    fitted = fit_model(SURFACE, shots_of(uneven(DEM, 0.5), 20_000))
    assert [own.targets_copy() for own in fitted] == [own.targets_copy() for own in start]
    assert fitted.get_detector_coordinates() == start.get_detector_coordinates()
    assert (probabilities(fitted) != probabilities(start)).all()


def test_errors_that_cannot_be_told_apart_or_seen_keep_their_ratio_or_value():
    start = stim.DetectorErrorModel("error(0.001) D0 L0\nerror(0.003) D0\nerror(0.2) L0\nerror(0) D0\nerror(0.5) D1")
    truth = stim.DetectorErrorModel("error(0.02) D0\nerror(0.499999) D1")
    first, second, *others = probabilities(fit_model(start, shots_of(truth, 100_000)))
    assert (first + second, second / first) == (pytest.approx(0.02, rel=0.1), pytest.approx(3, rel=0.02))
    assert others == [0.2, 0, 0.5]


@pytest.mark.parametrize(("value", "message"), [(0, "D5 never fired"), (1, "D5 fired in half of the shots or more")])
def test_a_stuck_detector_is_named_and_the_result_is_sound(value, message):
    shots = shots_of(DEM, 5000)
    shots[:, 5] = value
    with pytest.warns(RuntimeWarning, match="D5") as caught:
        fitted = matrices(fit_model(DEM, shots))[2]
    assert message in str(caught[0].message)
    assert ((fitted > 0) & (fitted <= 0.5)).all()


def test_shots_without_correlations_are_refused():
    with pytest.raises(ValueError, match="do not belong to this model"):
        fit_model(DEM, np.random.default_rng(0).random((20_000, DEM.num_detectors)) < 0.05)


@pytest.mark.parametrize(("order", "count"), [("shuffled", 400), ("shuffled", 20_000), ("big-endian", 20_000)])
@pytest.mark.parametrize("circuit", [SURFACE, tasks.bicycle_memory("bb72", 0.003, 2)], ids=["surface", "bicycle"])
def test_detectors_in_another_order_are_refused_and_a_poor_first_model_is_not(circuit, order, count):
    dem = circuit.detector_error_model()
    shots, detectors = shots_of(dem, count), np.arange(dem.num_detectors)
    columns = np.random.default_rng(0).permutation(detectors) if order == "shuffled" else detectors ^ 7
    with pytest.raises(ValueError, match="do not belong to this model"):
        fit_model(dem, shots[:, columns])
    Fitter(uneven(dem, 2)).add(pack(shots[:16_384]))


@pytest.mark.parametrize(
    ("model", "shape", "message"),
    [(DEM, (5, 24), "too few"), (DEM, (500, 23), "24"), (stim.Circuit(), (500, 0), "nothing to fit")],
)
def test_bad_input_names_its_cause(model, shape, message):
    with pytest.raises(ValueError, match=message):
        fit_model(model, np.zeros(shape, bool))


def test_the_command_gives_the_same_model_and_names_a_bad_detector(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shots = shots_of(DEM, 30_000)
    shots[:, 9] ^= np.random.default_rng(0).random(len(shots)) < 0.1
    SURFACE.to_file("circuit.stim")
    pack(shots).tofile("shots.b8")
    command = ["fit", "--dem", "circuit.stim", "--in", "shots.b8", "--out", "fitted.dem"]
    assert main([*command, "--plot", "rates.png"]) == 0
    assert stim.DetectorErrorModel.from_file("fitted.dem") == fit_model(SURFACE, shots)
    assert capsys.readouterr().err.split("Worst detectors before")[1].splitlines()[1].startswith("  D9 at (")
    assert Path("rates.png").stat().st_size

    before = Path("fitted.dem").read_bytes()
    Path("shots.b8").write_bytes(bytes(1000))
    assert main([*command, "--quiet"]) == 1
    assert "shots.b8 is cut short, or is not b8 data with 24 detectors" in capsys.readouterr().err
    pack(shots[:, np.random.default_rng(0).permutation(24)]).tofile("shots.b8")
    assert main([*command, "--quiet"]) == 1
    assert "shots.b8: in these shots" in capsys.readouterr().err
    assert Path("fitted.dem").read_bytes() == before
