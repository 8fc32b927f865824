"""Models and checks that several test files share."""

import functools
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import stim

import sinter_rlls
from sinter_rlls import codes
from sinter_rlls.circuits import code_capacity_circuit

PRESETS = sinter_rlls.sinter_decoders()
# One preset for each way through the code. The others differ from these only in their numbers.
KINDS = ["rlls_L8", "rls", "rlls_L8_C8", "qbp", "qbpgd", "bposd0", "bplsd", "bposd_circuit", "rlls_auto"]


@functools.cache
def capacity_circuit(name, p):
    return code_capacity_circuit(codes.named(name), p)


def compile_dem(decoder, dem):
    decoder = PRESETS[decoder] if isinstance(decoder, str) else decoder
    return decoder.compile_decoder_for_dem(dem=stim.DetectorErrorModel(dem) if isinstance(dem, str) else dem)


def sample(dem, shots, seed=0):
    """Detection events and observable flips, drawn by NumPy so that they are the same on every machine."""
    detectors, observables, probabilities = matrices(dem)
    errors = (np.random.default_rng(seed).random((shots, len(probabilities))) < probabilities).astype(np.float32)
    return (errors @ detectors % 2).astype(np.uint8), (errors @ observables % 2).astype(np.uint8)


@functools.cache
def capacity_shots(name, p, shots):
    dem = capacity_circuit(name, p).detector_error_model()
    return dem, *sample(dem, shots)


def uneven(dem, seed, spread=0.5):
    rng, result = np.random.default_rng(seed), stim.DetectorErrorModel()
    for error in dem.flattened():
        if error.type == "error":
            result.append("error", error.args_copy()[0] * rng.uniform(1 - spread, 1 + spread), error.targets_copy())
    return result


def all_noise(task, distance, rounds, p):
    kinds = (
        "after_clifford_depolarization",
        "before_round_data_depolarization",
        "before_measure_flip_probability",
        "after_reset_flip_probability",
    )
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(kinds, p))


@functools.cache
def surface_shots(distance, p, shots):
    dem = all_noise("surface_code:rotated_memory_z", distance, distance, p).detector_error_model()
    return dem, *sample(dem, shots)


def without_ladder():
    """While this holds, rlls_auto sends even a tiny model straight to its local search."""
    return mock.patch("sinter_rlls._auto.engine._is_like_code_capacity", return_value=False)


def matrices(dem):
    """A row for each error of the flattened model, read through Stim's own objects."""
    errors = [instruction for instruction in dem.flattened() if instruction.type == "error"]
    detectors, observables = (np.zeros((len(errors), n), np.float32) for n in (dem.num_detectors, dem.num_observables))
    for row, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                (detectors if target.is_relative_detector_id() else observables)[row, target.val] += 1
    return detectors % 2, observables % 2, np.array([error.args_copy()[0] for error in errors])


def assert_consistent(dem, shots, result):
    """A correction gives its prediction, and is a possible cause of its syndrome exactly when it converged."""
    detectors, observables, _ = matrices(dem)
    np.testing.assert_array_equal(result.corrections @ observables % 2, result.predictions)
    explains = (result.corrections @ detectors % 2 == shots).all(axis=1)
    np.testing.assert_array_equal(explains & np.isfinite(result.weights), result.converged)
    assert (result.weights >= 0).all()
    assert (result.confidence >= 0).all() or np.isnan(result.confidence).all()


def assert_same(result, other, rows=slice(None)):
    for name, values in vars(result).items():
        np.testing.assert_array_equal(values[rows], getattr(other, name), err_msg=name)


def block_errors(result, flips):
    return int(((result.predictions != flips).any(axis=1) | ~result.converged).sum())


def run_python(*args, cwd=Path(__file__).parent, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, args)], cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def one_of_each_interface():
    """Sinter meets the other presets through the same class as the first."""
    return {name: PRESETS[name] for name in ("rlls_auto", "rlls_stream")}


def random_model(seed, detectors, errors, observables=1, most=0.3):
    """Each error flips up to three detectors, or none."""
    rng, lines = np.random.default_rng(seed), [f"detector D{detectors - 1}", f"logical_observable L{observables - 1}"]
    for _ in range(errors):
        targets = [f"D{k}" for k in rng.choice(detectors, rng.choice(4, p=[0.04, 0.3, 0.36, 0.3]), replace=False)]
        targets += [f"L{k}" for k in np.flatnonzero(rng.random(observables) < 0.3)]
        lines.append(f"error({rng.uniform(0.01, most)}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def exact_classes(dem):
    """The probability of each syndrome (a row) and class (a column). Both are numbered by their bits."""
    detectors, observables, probabilities = matrices(dem)
    effects = np.hstack([observables, detectors]).astype(int)
    chances = np.eye(1, 1 << effects.shape[1])[0]
    for effect, p in zip(number_of(effects), probabilities, strict=True):
        chances = (1 - p) * chances + p * chances[np.arange(len(chances)) ^ effect]
    return chances.reshape(1 << dem.num_detectors, -1)


def number_of(bits):
    return bits.astype(int) @ (1 << np.arange(bits.shape[1]))
