"""`sinter-rlls collect`: sinter's collect with our presets registered, on this machine or on a cluster."""

import argparse
import contextlib
import io
import sys
from collections.abc import Iterator
from typing import Any

import sinter

from sinter_rlls._analysis.subject import models_of
from sinter_rlls._cli.decoder_options import add_gauge_option
from sinter_rlls._cli.main import Parser
from sinter_rlls._cluster import stats_file
from sinter_rlls._cluster.pool import Tethered, processes_from
from sinter_rlls._cluster.sinter_internals import (
    parse_collect_flags,
    task_from_flags,
    with_error_model,
    with_exact_circuit,
)
from sinter_rlls._cluster.watchdog import watchdog
from sinter_rlls._decoders import FileDecoder
from sinter_rlls._files.stim_files import model_of_circuit, read_circuit
from sinter_rlls._files.text import errors_about
from sinter_rlls._presets import unknown_decoder
from sinter_rlls._sampler import BlockErrorSampler

_PRESETS = "sinter_rlls:sinter_decoders"

# Flags that `sinter.collect` and `collect_on_cluster` both take under the same name.
_PASSED_ON = (
    "count_detection_events",
    "count_observable_error_combos",
    "custom_decoders",
    "custom_error_count_key",
    "decoders",
    "existing_data_filepaths",
    "max_batch_seconds",
    "max_batch_size",
    "max_errors",
    "max_shots",
    "save_resume_filepath",
    "start_batch_size",
)


def run(argv: list[str]) -> None:
    flags = _parse(argv)
    arguments = {name: getattr(flags, name) for name in _PASSED_ON} | {
        "tasks": [_task(path, flags) for path in flags.circuits],
        "hint_num_tasks": len(flags.circuits) * len(flags.decoders),
        "print_progress": not flags.quiet,
    }
    if flags.also_print_results_to_stdout or flags.save_resume_filepath is None:
        arguments["progress_callback"] = _RowPrinter()
    with watchdog():
        if flags.scheduler is None:
            _collect_here(flags, arguments)
        else:
            _collect_on_cluster(flags.scheduler, arguments)


def _collect_here(flags: argparse.Namespace, arguments: dict[str, Any]) -> None:
    processes = processes_from(flags.processes)
    stats_file.resume(flags.save_resume_filepath, flags.existing_data_filepaths)
    _compile_kernels([flags.custom_decoders.get(name) for name in flags.decoders], arguments["tasks"][0])
    arguments = arguments | {"custom_decoders": Tethered(flags.custom_decoders)}
    try:
        with stats_file.long_cells(), _saving_rows(arguments) as adjusted:
            sinter.collect(num_workers=processes, allowed_cpu_affinity_ids=flags.allowed_cpu_affinity_ids, **adjusted)
    except (RuntimeError, ValueError) as error:
        if not str(error).startswith("Worker failed"):
            raise
        # Sinter's message is the worker's whole traceback.
        raise RuntimeError(f"a worker failed: {type(error.__cause__).__name__}: {error.__cause__}") from error


def _compile_kernels(decoders: list[Any], task: sinter.Task) -> None:
    """Fill the kernel cache here, once, and not in every worker."""
    for decoder in {(type(d), type(getattr(d, "decoder", d))): d for d in decoders}.values():
        with contextlib.suppress(ValueError):  # A worker will report it, with the task.
            if isinstance(decoder, BlockErrorSampler):
                decoder.compiled_sampler_for_task(task).sample(1)
            elif isinstance(decoder, FileDecoder):
                decoder.compile_decoder_for_dem(dem=task.detector_error_model or model_of_circuit(task.circuit))


@contextlib.contextmanager
def _saving_rows(arguments: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Arguments under which sinter only reads the file. We write it, as sinter's rows can be too long to read."""
    path, also = arguments["save_resume_filepath"], arguments.get("progress_callback")
    if path is None:
        yield arguments
        return
    with open(path, "a") as file:

        def save(progress: sinter.Progress) -> None:
            print(*map(stats_file.rows_of, progress.new_stats), sep="", end="", file=file, flush=True)
            if also:
                also(progress)

        existing = [*arguments["existing_data_filepaths"], path]
        yield arguments | {"save_resume_filepath": None, "existing_data_filepaths": existing, "progress_callback": save}


def _collect_on_cluster(address: str, arguments: dict[str, Any]) -> None:
    from sinter_rlls.cluster import collect_on_cluster  # first: without Dask, it says what to install

    # isort: split
    from sinter_rlls._cluster.connection import connect

    with connect(address) as client:
        collect_on_cluster(client, **arguments)


class _Parser(Parser):
    """Picks out the flags that we add or adjust, and leaves the rest to sinter."""

    def __init__(self) -> None:
        super().__init__("collect")
        self.allow_abbrev = True  # as in sinter
        self.usage = "%(prog)s [--scheduler ADDRESS] [--allow_gauge_detectors] FLAGS_OF_SINTER_COLLECT"
        self.add_argument(
            "--scheduler",
            metavar="ADDRESS",
            help="Collect on the Dask cluster with this scheduler, such as tcp://HOST:8786. Needs the dask extra. "
            "Excludes --processes and --allowed_cpu_affinity_ids.",
        )
        add_gauge_option(self)
        self.add_argument("--custom_decoders_module_function", nargs="+", default=[], help=argparse.SUPPRESS)
        self.add_argument("--decoders", nargs="+", help=argparse.SUPPRESS)
        self.add_argument("--processes", help=argparse.SUPPRESS)

    def format_help(self) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as sinters, contextlib.suppress(SystemExit):
            parse_collect_flags(["--help"])
        return f"{super().format_help()}\nEvery flag of sinter's command applies:\n\n{sinters.getvalue()}"


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser()
    ours, rest = parser.parse_known_args(argv)
    rest += ["--custom_decoders_module_function", _PRESETS, *ours.custom_decoders_module_function]  # the last wins
    rest += ["--decoders", "vacuous"] * bool(ours.decoders)  # Sinter's refusal of a name would list all the others.
    try:
        with contextlib.redirect_stderr(io.StringIO()) as said:
            flags = parse_collect_flags(rest)
    except SystemExit as stop:
        parser.error(said.getvalue().rpartition("sinter collect: error: ")[2].strip() or str(stop))
    except SyntaxError as error:
        raise ValueError(f"not valid Python: {error}") from error
    sys.stderr.write(said.getvalue())  # by the modules of custom decoders
    for name in "scheduler", "processes", "decoders", "allow_gauge_detectors":
        setattr(flags, name, getattr(ours, name))

    known = {**sinter.BUILT_IN_SAMPLERS, **flags.custom_decoders}
    if unknown := [name for name in flags.decoders if name not in known]:
        raise unknown_decoder(unknown[0], known)
    if flags.max_shots is None:
        parser.error("--max_shots is required")
    for name in ("processes", "allowed_cpu_affinity_ids"):
        if flags.scheduler is not None and getattr(flags, name) is not None:
            raise ValueError(f"--{name} cannot apply with --scheduler; drop it, and set this when starting the workers")
    return flags


def _task(path: str, flags: argparse.Namespace) -> sinter.Task:
    circuit = read_circuit(path)
    try:
        task = task_from_flags(circuit, path, flags)
    except Exception as error:
        raise ValueError(
            f"{path}: --metadata_func or a postselection flag failed with {type(error).__name__}: {error}"
        ) from error
    if flags.allow_gauge_detectors:
        with errors_about(path):
            try:
                return with_error_model(task)  # If there are no gauges, the flag must not change the strong id.
            except ValueError:
                task.detector_error_model = models_of(circuit, allow_gauge_detectors=True).for_decoder
    return with_exact_circuit(task)


class _RowPrinter:
    """Writes rows to stdout, after a header if there are any."""

    def __init__(self) -> None:
        self._header = sinter.CSV_HEADER + "\n"

    def __call__(self, progress: sinter.Progress) -> None:
        for stats in progress.new_stats:
            print(self._header + stats_file.rows_of(stats), end="", flush=True)
            self._header = ""
