"""Every use of sinter's private modules.

Flags, masks, error models and sampling come from sinter's own code, so strong ids and counts agree with its command.
"""

import argparse
import pickle
import tempfile
from pathlib import Path
from typing import Any

import sinter
import stim
from sinter._collection._collection_worker_state import _fill_in_task
from sinter._collection._mux_sampler import MuxSampler
from sinter._collection._printer import ThrottledProgressPrinter
from sinter._collection._sampler_ramp_throttled import RampThrottledSampler
from sinter._command._main_collect import iter_file_paths_into_goals, parse_args


def parse_collect_flags(argv: list[str]) -> argparse.Namespace:
    """Parse the flags of `sinter collect`. Like any argparse parser, this exits on `--help` or a mistake."""
    flags: argparse.Namespace = parse_args(argv)
    return flags


def task_from_flags(circuit: stim.Circuit, path: str, flags: argparse.Namespace) -> sinter.Task:
    """The task that `sinter collect` makes of a circuit stored at `path`."""
    metadata = flags.metadata_func(path=path, circuit=circuit)
    with tempfile.TemporaryDirectory() as folder:
        # Sinter insists on opening a file, and reads only plain text in the locale's encoding.
        plain = Path(folder, "circuit.stim")
        plain.write_text(str(circuit))
        (task,) = iter_file_paths_into_goals(
            circuit_paths=[plain],
            metadata_func=lambda **_: metadata,
            postselected_detectors_predicate=flags.postselected_detectors_predicate,
            postselected_observables_predicate=flags.postselected_observables_predicate,
        )
    return task


def with_error_model(task: sinter.Task) -> sinter.Task:
    """The task as one of sinter's workers would complete it, with its circuit read and its error model derived."""
    # Those workers get the task by pickle, which can round a circuit's probabilities and so change the strong id.
    return _fill_in_task(pickle.loads(pickle.dumps(task)))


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
