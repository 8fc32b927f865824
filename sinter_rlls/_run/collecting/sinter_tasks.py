"""Complete a `sinter.Task` as sinter's workers would, so that it has the strong id that sinter gives it."""

import contextlib
from typing import Any

import sinter
import stim

from sinter_rlls._analysis.subject import models_of
from sinter_rlls._run.collecting.exact_circuit import ExactCircuit, exact_text


def completed(task: sinter.Task, allow_gauge_detectors: bool = False) -> sinter.Task:
    """A copy with its circuit and its error model. The circuit reaches a worker with all its digits.

    Sinter's workers derive the model, a part of the strong id, from the circuit as pickling has rounded it. So that is
    the model here too, unless the rounded circuit has none. If there are no gauges, allowing them changes nothing.
    """
    if task.circuit is None:  # Sinter's workers read a file exactly.
        exact = as_sinter_sees_it = stim.Circuit.from_file(task.circuit_path)
    else:
        exact = as_sinter_sees_it = task.circuit
        with contextlib.suppress(ValueError):  # Rounded, the probabilities of one channel may add up to over 1.
            as_sinter_sees_it = stim.Circuit(str(exact))
    dem = task.detector_error_model
    if dem is None:
        dem = _sinters_model(as_sinter_sees_it)
    if dem is None:
        dem = models_of(exact, allow_gauge_detectors).for_decoder
    return changed(task, circuit=ExactCircuit(exact_text(exact), str(as_sinter_sees_it)), detector_error_model=dem)


def changed(task: sinter.Task, **changes: Any) -> sinter.Task:
    """A new task, and not a copy, which would keep the old strong id."""
    names = "circuit", "decoder", "detector_error_model", "json_metadata", "collection_options"
    masks = "postselection_mask", "postselected_observables_mask"
    return sinter.Task(**{name: getattr(task, name) for name in (*names, *masks)} | changes)


def _sinters_model(circuit: stim.Circuit) -> stim.DetectorErrorModel | None:
    for options in {"decompose_errors": True}, {}, {"flatten_loops": True}:
        with contextlib.suppress(ValueError, IndexError):
            return circuit.detector_error_model(approximate_disjoint_errors=True, **options)
    return None
