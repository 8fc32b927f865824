"""Every use of sinter's private modules.

Flags, masks, error models and sampling come from sinter's own code, so strong ids and counts agree with its command.
"""

import argparse
import contextlib
import copy
import inspect
import pickle
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim

from sinter_rlls._cluster.exact_circuit import ExactCircuit, exact_text

_TESTED = "1.16"
_FIX = f"`pip install 'sinter=={_TESTED}.*'`, or use plain `sinter collect`. Decoding works with any version."

try:
    from sinter._collection._collection_worker_state import _fill_in_task
    from sinter._collection._mux_sampler import MuxSampler
    from sinter._collection._printer import ThrottledProgressPrinter
    from sinter._collection._sampler_ramp_throttled import RampThrottledSampler
    from sinter._command._main_collect import iter_file_paths_into_goals, parse_args

    # Bind the arguments of the calls below, so that a changed signature shows here and not in the middle of a run.
    for _function, _count, _keywords in (
        (_fill_in_task, 1, ""),
        (parse_args, 1, ""),
        (MuxSampler, 0, "custom_decoders tmp_dir count_observable_error_combos count_detection_events"),
        (RampThrottledSampler, 1, "target_batch_seconds max_batch_shots"),
        (ThrottledProgressPrinter, 0, "outs print_progress min_progress_delay"),
        (
            iter_file_paths_into_goals,
            0,
            "circuit_paths metadata_func postselected_detectors_predicate postselected_observables_predicate",
        ),
    ):
        inspect.signature(_function).bind(*range(_count), **dict.fromkeys(_keywords.split()))
except (ImportError, TypeError) as error:
    raise ImportError(
        f"collecting uses parts of sinter {_TESTED} that sinter {sinter.__version__} has changed ({error}); {_FIX}"
    ) from error
if not sinter.__version__.startswith(f"{_TESTED}."):
    print(f"sinter-rlls: collecting is untested with sinter {sinter.__version__}. If it fails, {_FIX}", file=sys.stderr)


def parse_collect_flags(argv: list[str]) -> argparse.Namespace:
    """Parse the flags of `sinter collect`. Like any argparse parser, this exits on `--help` or a mistake."""
    flags: argparse.Namespace = parse_args(argv)
    if flags.postselect_detectors_with_non_zero_4th_coord:  # Sinter's own predicate fails where there is no fourth.
        flags.postselected_detectors_predicate = lambda index, metadata, coords: len(coords) > 3 and coords[3] != 0
    return flags


def metadata_function(expression: str) -> Any:
    """Sinter's reading of --metadata_func: a function of the keywords `path` and `circuit`."""
    others = ["--circuits", "", "--decoders", "vacuous", f"--metadata_func={expression}"]
    try:
        return parse_args(others).metadata_func
    except SyntaxError as error:
        raise ValueError(f"--metadata_func is not valid Python: {error}") from error


def task_from_flags(circuit: stim.Circuit, path: str, flags: argparse.Namespace) -> sinter.Task:
    """The task that `sinter collect` makes of a circuit stored at `path`."""
    metadata = flags.metadata_func(path=path, circuit=circuit)
    with tempfile.TemporaryDirectory() as folder:
        # Sinter insists on opening a file, and reads only plain text in the locale's encoding.
        plain = Path(folder, "circuit.stim")
        plain.write_text(exact_text(circuit))
        (task,) = iter_file_paths_into_goals(
            circuit_paths=[plain],
            metadata_func=lambda **_: metadata,
            postselected_detectors_predicate=flags.postselected_detectors_predicate,
            postselected_observables_predicate=flags.postselected_observables_predicate,
        )
    # Sinter drops the mask if it holds observable 0 alone. With the mask, the task rightly has another strong id.
    chosen = [bool(flags.postselected_observables_predicate(k, metadata)) for k in range(circuit.num_observables)]
    if any(chosen):
        task.postselected_observables_mask = np.packbits(chosen, bitorder="little")
    return task


def with_error_model(task: sinter.Task) -> sinter.Task:
    """The task as one of sinter's workers would complete it, with its circuit read and its error model derived."""
    return _fill_in_task(with_exact_circuit(task))


def with_exact_circuit(task: sinter.Task) -> sinter.Task:
    """A copy whose circuit reaches a worker with all its digits, and which still has the strong id that sinter gives.

    Sinter's workers derive the decoder's model, a part of that id, from the circuit as pickling has rounded it. So that
    is the model here too, unless the rounded circuit has none.
    """
    task = copy.copy(task)
    task._unvalidated_strong_id = None
    if task.circuit is None:  # Sinter's workers read a file exactly.
        task.circuit = ExactCircuit(exact_text(stim.Circuit.from_file(task.circuit_path)))
    elif not isinstance(task.circuit, ExactCircuit) and not _survives_pickling(task.circuit):
        printed = None
        with contextlib.suppress(ValueError):
            sinters = _fill_in_task(pickle.loads(pickle.dumps(task)))
            task.detector_error_model, printed = sinters.detector_error_model, str(sinters.circuit)
        task.circuit = ExactCircuit(exact_text(task.circuit), printed)
    return task


def _survives_pickling(circuit: stim.Circuit) -> bool:
    try:
        return bool(stim.Circuit(str(circuit)) == circuit)
    except ValueError:  # Rounded, the probabilities of one channel may add up to over 1.
        return False


def compile_sampler(
    task: sinter.Task, decoder: Any, counting: dict[str, bool], max_call_shots: int, folder: Path
) -> sinter.CompiledSampler:
    """Compile a decoder or a sampler as sinter's workers do: each call takes at most about a second."""
    sampler = MuxSampler(custom_decoders={task.decoder: decoder}, tmp_dir=folder, **counting)
    throttled = RampThrottledSampler(sampler, target_batch_seconds=1, max_batch_shots=max_call_shots)
    return throttled.compiled_sampler_for_task(task)


def progress_printer(enabled: bool) -> Any:
    """Sinter's printer of status messages, with `show_latest_progress(message)` and `flush()`."""
    return ThrottledProgressPrinter(outs=[], print_progress=enabled, min_progress_delay=1)
