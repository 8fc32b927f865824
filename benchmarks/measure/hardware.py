"""Shots of a device, in folders as Google Quantum AI published them for Sycamore (Zenodo record 6804040).

The model is fitted to the even shots. All decoders are judged on the odd ones.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stim

from benchmarks.harness import Settings, compiled, one_core
from benchmarks.results_files import Row
from sinter_rlls import fit_model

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
        yield {
            "decoder": name,
            "model": model,
            **errors(predictions),
            "seconds": (time.process_time() - start) / len(actual),
        }
    for name in PUBLISHED:
        if (path := folder / f"obs_flips_predicted_by_{name}.01").exists():
            yield {"decoder": name, "model": "published", **errors(flips(path))}
