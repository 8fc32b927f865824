"""Surface codes on a device that loses atoms: our decoder, and PyMatching with the same weights for each shot."""

import time
from collections.abc import Iterator

import numpy as np
import pymatching
import scipy.sparse
import stim

from benchmarks.harness import Settings, one_core
from benchmarks.lossy_device import lossy_records
from benchmarks.results_files import Row
from sinter_rlls import AutoDecoder
from sinter_rlls._base.arrays import unpack
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strengths import probabilities_of, strengths_of

SHOTS, LOSSES = 3000, (0.004, 0.008, 0.016)
_NOISES = "after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"


def losses(settings: Settings) -> Iterator[Row]:
    with one_core():
        for distance in 3, 5, 7:
            task = {"distance": distance, "rounds": distance, **dict.fromkeys(_NOISES, 0.002)}
            circuit = stim.Circuit.generated("surface_code:rotated_memory_z", **task)
            compiled = AutoDecoder().compile_for_circuit(circuit)
            for loss in LOSSES:
                records = lossy_records(circuit, loss, max(2, round(SHOTS * settings.scale)), settings.seed)
                unreadable = compiled.decode_measurements(np.nan_to_num(records, nan=0.5)).sum()
                matching, start = _errors_of_matching(compiled, records), time.process_time()
                errors = compiled.decode_measurements(records).sum()
                row = {"distance": distance, "loss": loss, "shots": len(records), "errors": errors}
                seconds = (time.process_time() - start) / len(records)
                yield row | {"seconds": seconds, "unreadable_errors": unreadable, "matching_errors": matching}


def _errors_of_matching(compiled, records: np.ndarray) -> int:
    """Each shot gets a graph of its own, on the watched detectors."""
    events, flips = compiled._convert(records, None)
    watched, errors = np.flatnonzero(compiled._engine.watched_checks()), 0
    events = unpack(events, compiled.num_detectors)[:, watched]
    for rows, decoder, changes in compiled._by_model(records, is_exact=True):
        model = decoder._model
        edges, edge_of = Mechanisms(model.errors.detectors[:, watched], model.errors.observables).merged()
        is_seen = np.diff(edges.detectors.indptr) > 0
        checks, faults = (scipy.sparse.csc_matrix(own[is_seen].T) for own in (edges.detectors, edges.observables))
        for k, row in enumerate(rows):
            priors = (model.probabilities if changes is None else model.changed(changes[[k]]))[0]
            chances = probabilities_of(np.bincount(edge_of, strengths_of(priors))[is_seen]).clip(1e-15, 0.4999)
            graph = pymatching.Matching.from_check_matrix(checks, np.log(1 / chances - 1), faults_matrix=faults)
            errors += graph.decode(events[row])[0] != flips[row, 0]
    return int(errors)
