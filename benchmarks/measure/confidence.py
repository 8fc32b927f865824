"""How well the confidence ranks shots, whether it is the odds, and how far the search is from exact class sums."""

import re
import time
from collections.abc import Iterator

import ldpc
import numpy as np
import pymatching
import stim
from scipy.special import expit

from benchmarks import peers, tasks
from benchmarks.harness import Settings, Shots, compiled, one_core, ours, run
from benchmarks.results_files import Row
from benchmarks.trials.codes import hypercube_flips, rotated_surface_code
from benchmarks.trials.models import TRIALS
from benchmarks.trials.sampling import Sampler
from sinter_rlls._auto.confidence.class_sums import class_sums, trellis_of
from sinter_rlls._base.arrays import pack, unpack
from sinter_rlls._model.errors import IndependentErrors

SHARES = 0, 0.001, 0.01, 0.05, 0.1
SECONDS = 4  # For a model of the calibration.
_SLICE = 1024


def confidence(settings: Settings) -> Iterator[Row]:
    """The errors that are left when the least confident shots are discarded."""
    experiments = [
        ("Surface, d = 7, p = 0.005", tasks.surface_memory(7, 7, 0.005), 50_000, {"pymatching_gap": _matching_gap}),
        ("bb72, 6 rounds, p = 0.003", tasks.bicycle_memory("bb72", 0.003, 6), 50_000, {"bplsd_clusters": _clusters}),
        ("Colour, d = 7, p = 0.002", tasks.colour_memory(7, 0.002), 25_000, {}),
        ("Surface, d = 5, p = 0.001", tasks.surface_memory(5, 5, 0.001), 500_000, {}),
        ("bb144, code capacity, p = 0.05", tasks.depolarizing("bb144", 0.05), 200_000, {}),
    ]
    with one_core():
        for task, circuit, count, others in experiments:
            yield from _left(task, settings.sample(circuit, count), others, 25 * settings.scale)


def cultivation(settings: Settings) -> Iterator[Row]:
    """Circuits of arXiv:2409.17595. A detector is postselected unless it has a fifth coordinate, other than -9."""
    with one_core():
        for path in settings.cultivation:
            shots = settings.sample(stim.Circuit.from_file(path), 600_000)
            places = shots.circuit.get_detector_coordinates()
            mask = np.array([len(places[k]) <= 4 or places[k][4] == -9 for k in range(len(places))])
            is_kept = ~(shots.events & pack(mask)).any(axis=1)
            shots.events, shots.flips, shots.dem = (
                shots.events[is_kept],
                shots.flips[is_kept],
                _unseen_by(shots.dem, mask),
            )
            yield from _left(f"`{path.stem}`", shots, {}, 120 * settings.scale)


def _unseen_by(dem: stim.DetectorErrorModel, mask: np.ndarray) -> stim.DetectorErrorModel:
    """The model without the errors that flip one of these detectors."""
    result = stim.DetectorErrorModel()
    for line in dem.flattened():
        detectors = [target.val for target in line.targets_copy() if target.is_relative_detector_id()]
        if line.type != "error" or not mask[detectors].any():
            result.append(line)
    return result


def _left(task: str, shots: Shots, others: dict, budget: float) -> Iterator[Row]:
    plain = run(ours("rlls_auto", shots.dem), shots, budget / 5).seconds
    for name, build in ({"rlls_auto": _ours} | others).items():
        wrong, sureness, seconds = _ranked(build(shots), shots.events, shots.flips, budget)
        wrong = wrong[np.argsort(sureness, kind="stable")]
        for share in SHARES:
            left = wrong[int(share * len(wrong)) :]
            figures = {"shots": len(left), "errors": left.sum(), "seconds": seconds, "plain_seconds": plain}
            yield {"task": task, "decoder": name, "discarded": share, **figures}


def _ranked(decode, events: np.ndarray, flips: np.ndarray, budget: float) -> tuple[np.ndarray, np.ndarray, float]:
    """For the first shots: whether each is wrong, and how sure `decode` is. Then its time for a shot."""
    decode(events[:1])
    wrong, sureness, start = [], [], time.process_time()
    for first in range(0, len(events), _SLICE):
        predictions, own = decode(events[first : first + _SLICE])
        wrong += (pack(predictions) != flips[first : first + _SLICE]).any(axis=1).tolist()
        sureness += list(own)
        if time.process_time() - start > budget:
            break
    return np.array(wrong), np.array(sureness), (time.process_time() - start) / len(wrong)


def _ours(shots: Shots):
    return _detailed(shots.dem)


def _detailed(dem: stim.DetectorErrorModel):
    decoder = compiled("rlls_auto", dem)

    def decode(events: np.ndarray):
        result = decoder.decode_detailed(unpack(events, decoder.num_detectors))
        return result.predictions, result.confidence

    return decode


def _matching_gap(shots: Shots):
    """The observable becomes a detector, and correlated matching is run with it off and on."""
    dem, count = shots.circuit.detector_error_model(decompose_errors=True).flattened(), shots.dem.num_detectors
    text = re.sub(r"(?m)^logical_observable.*", "", str(dem)).replace("L0", f"D{count}")
    graph = pymatching.Matching.from_detector_error_model(stim.DetectorErrorModel(text), enable_correlations=True)

    def decode(events: np.ndarray):
        both = (np.pad(unpack(events, count), [(0, 0), (0, 1)], constant_values=flip) for flip in (0, 1))
        off, on = (graph.decode_batch(own, return_weights=True, enable_correlations=True)[1] for own in both)
        return (on < off)[:, None], abs(on - off)

    return decode


def _clusters(shots: Shots):
    """BP-LSD on the observed detectors. A shot is the less sure, the larger the 2-norm of its clusters' sizes."""
    small, kept = peers.observed_model(shots.dem)
    checks, observables, probabilities = peers.matrices(small)
    settings = peers.PARALLEL | {"max_iter": 30, "always_run_lsd": True}
    decoder = ldpc.BpLsdDecoder(checks, error_channel=list(probabilities), **settings)
    decoder.set_do_stats(True)

    def decode(events: np.ndarray):
        corrections, sureness = [], []
        for syndrome in unpack(events, shots.dem.num_detectors)[:, kept]:
            corrections.append(decoder.decode(syndrome))
            clusters = decoder.statistics["individual_cluster_stats"].values() if syndrome.any() else []
            sureness.append(-sum(cluster["final_bit_count"] ** 2 for cluster in clusters if cluster["active"]))
        return (observables @ np.array(corrections).T).T & 1, sureness

    return decode


def calibration(settings: Settings) -> Iterator[Row]:
    """For each model of the trials and each decade of the stated chance of an error: those expected, and made."""
    for trial in TRIALS:
        wrong, chances = _stated(trial.dem, trial.shots, SECONDS, settings)
        decades = np.floor(np.log10(chances.clip(1e-9))).astype(int)
        for decade in np.unique(decades):
            own = decades == decade
            figures = {"shots": own.sum(), "expected": chances[own].sum(), "errors": wrong[own].sum()}
            yield {"task": trial.name, "decade": decade, **figures}


def kept_shots(settings: Settings) -> Iterator[Row]:
    """The errors that are made and stated above a threshold. The worst is among all that leave ten errors."""
    models = {
        "Hypercube, [[216,64]], flips at 0.02": (hypercube_flips(3, 0.02), 100_000),
        "Surface, d = 5, 5 rounds, p = 0.012": (tasks.surface_memory(5, 5, 0.012).detector_error_model(), 30_000),
        "Surface, d = 3, p = 0.005": (tasks.surface_memory(3, 3, 0.005).detector_error_model(), 500_000),
        "bb72, p = 0.003": (tasks.bicycle_memory("bb72", 0.003, 6).detector_error_model(), 100_000),
        "Colour, d = 7, p = 0.002": (tasks.colour_memory(7, 0.002).detector_error_model(), 80_000),
    }
    for task, (dem, count) in models.items():
        wrong, chances = _stated(dem, count, np.inf, settings)
        surest_first = np.argsort(chances, kind="stable")
        made, stated = np.cumsum(wrong[surest_first]), np.cumsum(chances[surest_first])
        row = {"task": task, "shots": len(wrong), "worst": (made / stated)[made >= 10].max(initial=0)}
        for threshold in 0, 5, 7, 9:
            is_kept = chances <= 1 / (1 + np.exp(threshold))
            yield row | {
                "above": threshold,
                "kept": is_kept.sum(),
                "errors": wrong[is_kept].sum(),
                "stated": chances[is_kept].sum(),
            }


def _stated(
    dem: stim.DetectorErrorModel, count: int, seconds: float, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """For each shot: whether it is wrong, and the chance of that which its confidence states."""
    shots = Sampler(dem, settings.seed).sample_in_batches(max(1, round(count * settings.scale)))
    wrong, sureness, _ = _ranked(_detailed(dem), shots.events, shots.flips, seconds * settings.scale)
    return wrong, expit(-sureness)


def exact(settings: Settings) -> Iterator[Row]:
    """The errors that a decoder is expected to make on these shots, by the exact sums. That has little noise."""
    circuits = {
        "Surface, d = 3, 9 rounds, p = 0.005": (tasks.surface_memory(3, 9, 0.005), 1500),
        "Colour, d = 3, 3 rounds, p = 0.003": (tasks.colour_memory(3, 0.003), 5000),
        "Repetition, d = 7, 7 rounds, p = 0.03": (tasks.generated("repetition_code:memory", 7, 7, 0.03), 5000),
        "Surface, d = 7, code capacity, p = 0.1": (tasks.depolarizing(rotated_surface_code(7), 0.1), 2000),
    }
    for task, (circuit, count) in circuits.items():
        shots = settings.sample(circuit, count)
        model = IndependentErrors.from_dem(shots.dem)
        trellis, width = trellis_of(model.graph, 1 << 26), shots.dem.num_observables
        if trellis is None:
            raise ValueError(f"{task} is too wide for exact sums")
        sums = class_sums(trellis, width, model.fold(model.probabilities).all_priors, shots.events)
        chances, row = sums / sums.sum(axis=1, keepdims=True), {"task": task, "shots": len(shots)}
        row["exact"] = (1 - chances.max(axis=1)).sum()
        for name in "rlls_auto", "rlls_auto_best":
            chosen = compiled(name, shots.dem).decode_batch(shots.events, True) @ (1 << np.arange(width))
            row[name] = (1 - chances[np.arange(len(shots)), chosen]).sum()
        yield row
