"""Simulated records, and shots in folders as Google Quantum AI published them for Sycamore (Zenodo record 6804040).

The model is fitted to the even shots. All decoders are judged on the odd ones.
"""

import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import stim
from scipy.special import expit, ndtri

from benchmarks.harness import Settings, best_times, compiled, one_core
from benchmarks.lossy_device import lossy_records
from benchmarks.results_files import Row
from sinter_rlls import AutoDecoder, fit_model
from sinter_rlls._cli.main import main

SURE = 5  # A confidence.
PUBLISHED = "tensor_network_contraction", "belief_matching", "correlated_matching"


def hardware(settings: Settings) -> Iterator[Row]:
    with one_core():
        for folder in settings.experiments:
            yield from ({"task": folder.resolve().name} | row for row in _experiment(folder, settings.scale))


def _experiment(folder: Path, scale: float) -> Iterator[Row]:
    first = stim.DetectorErrorModel.from_file(folder / "circuit_detector_error_model.dem")
    events = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=first.num_detectors
    )
    odd = slice(1, max(2, round(len(events) * scale)), 2)

    def flips(path: Path) -> np.ndarray:
        return stim.read_shot_data_file(path=path, format="01", num_observables=first.num_observables)[odd]

    def errors(predictions: np.ndarray) -> Row:
        return {"shots": len(actual), "errors": (predictions != actual).any(axis=1).sum()}

    actual, fitted = flips(folder / "obs_flips_actual.01"), fit_model(first, events[::2])
    runs = [("rlls_auto", "circuit", first), ("rlls_auto", "fitted", fitted), ("rlls_auto_best", "fitted", fitted)]
    if (path := folder / "pij_from_even_for_odd.dem").exists():
        runs.append(("rlls_auto", "pij", stim.DetectorErrorModel.from_file(path)))
    for name, model, dem in runs:
        decoder, start = compiled(name, dem), time.process_time()
        predictions = decoder.decode_batch(events[odd])
        row = {"decoder": name, "model": model, **errors(predictions)}
        row["seconds"] = (time.process_time() - start) / len(actual)
        if name == "rlls_auto" and model != "pij":
            chances = expit(-decoder.decode_detailed(events[odd]).confidence)
            is_wrong, is_kept = (predictions != actual).any(axis=1), chances < expit(-SURE)
            row |= {"stated": chances.sum(), "kept": is_kept.sum(), "kept_errors": is_wrong[is_kept].sum()}
            row["kept_stated"] = chances[is_kept].sum()
        yield row
    for name in PUBLISHED:
        if (path := folder / f"obs_flips_predicted_by_{name}.01").exists():
            yield {"decoder": name, "model": "published", **errors(flips(path))}


def records(settings: Settings) -> Iterator[Row]:
    """Surface codes whose signals have noise that turns 3% of the bits, or with 6% of their outcomes unreadable."""
    random, width = np.random.default_rng(settings.seed), -1 / ndtri(0.03)
    with one_core():
        for distance, p, count in (5, 0.003, 40_000), (9, 0.001, 10_000):
            task = {"distance": distance, "rounds": distance, "after_clifford_depolarization": p}
            perfect = stim.Circuit.generated("surface_code:rotated_memory_z", **task)
            bits = perfect.compile_sampler(seed=settings.seed).sample(max(2, round(count * settings.scale)))
            signals, draws = random.normal(2.0 * bits - 1, width), random.random(bits.shape)
            kinds = {
                "soft": (0.03, expit(2 * signals / width**2)),
                "unreadable": (p, np.where(draws > 0.94, 0.5, bits ^ (draws < p))),
            }
            for kind, (flip, values) in kinds.items():
                circuit = stim.Circuit(re.sub(r"(?m)^( *MR?) ", rf"\1({flip}) ", str(perfect)))
                row = {"task": f"d = {distance}, p = {p}", "kind": kind, "shots": len(bits)}
                yield row | _with_and_without(AutoDecoder().compile_for_circuit(circuit), values)


def _with_and_without(decoder, values: np.ndarray) -> Row:
    decodings = [partial(decoder.decode_measurements, own) for own in (values > 0.5, values)]
    (plain_errors, errors), (plain_seconds, seconds) = (
        (own().sum() for own in decodings),
        best_times(decodings, 2) / len(values),
    )
    whole_errors = decoder.decode_measurements(values, return_confidence=True)[0].sum()
    return {
        "plain_errors": plain_errors,
        "errors": errors,
        "whole_errors": whole_errors,
        "plain_seconds": plain_seconds,
        "seconds": seconds,
    }


def device(settings: Settings) -> Iterator[Row]:
    """A simulated one, with uneven gates, soft readout and loss. Half of its shots are for the fit."""
    random, width = np.random.default_rng(settings.seed), -1 / ndtri(0.02)
    task = {"distance": 5, "rounds": 5, "after_clifford_depolarization": 0.003}
    perfect = stim.Circuit.generated("surface_code:rotated_memory_z", **task)
    true, factors = stim.Circuit(), defaultdict(lambda: random.lognormal(0, 1.2))
    for item in perfect.flattened():
        if item.name == "DEPOLARIZE2":
            for pair in item.target_groups():
                true.append(item.name, pair, min(0.1, 0.003 * factors[tuple(pair)]))
        else:
            true.append(item)
    bits = lossy_records(true, 0.001, max(400, round(40_000 * settings.scale)), settings.seed)
    values = expit(2 * (2 * bits - 1 + random.normal(0, width, bits.shape)) / width**2)
    circuit = stim.Circuit(re.sub(r"(?m)^( *MR?) ", r"\1(0.02) ", str(perfect)))
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, name)) for name in ("circuit.stim", "records.npy", "fitted.dem")]
        circuit.to_file(paths[0])
        np.save(paths[1], values[::2])
        main(["fit", "--circuit", paths[0], "--in", paths[1], "--out", paths[2]])
        fitted = stim.DetectorErrorModel.from_file(paths[2])
    for model, dem in ("The circuit's", None), ("Fitted", fitted):
        decoder = AutoDecoder().compile_for_circuit(circuit, dem=dem)
        for kind, own in ("bits", values[1::2] > 0.5), ("records", values[1::2]):
            yield {"model": model, "kind": kind, "shots": len(own), "errors": decoder.decode_measurements(own).sum()}
