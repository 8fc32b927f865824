"""What comes before the first shot: compiling the kernels, and compiling a model."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import stim

from benchmarks.harness import Settings, compiled, one_core, seconds_for
from benchmarks.results_files import ROOT, Row
from benchmarks.tasks import bicycle_memory, surface_memory

_FIRST_SHOT = """
import stim, sinter_rlls
dem = stim.Circuit.from_file({circuit!r}).detector_error_model()
sinter_rlls.sinter_decoders()[{name!r}].compile_decoder_for_dem(dem=dem).decode([0] * dem.num_detectors)
"""


def start_up(settings: Settings) -> Iterator[Row]:
    """From a new process to its first decoded shot, with an empty kernel cache and then a full one."""
    circuit = ROOT / "circuits" / "code=bb288,p=0.05.stim"
    for name in ["rlls_auto", "rlls_L8", "rlls_L8_C8"] if settings.scale == 1 else ["rlls_L8"]:
        command = [sys.executable, "-c", _FIRST_SHOT.format(circuit=str(circuit), name=name)]
        with tempfile.TemporaryDirectory() as cache, one_core():
            start = partial(subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            yield {"decoder": name, "cold_seconds": seconds_for(start), "warm_seconds": seconds_for(start)}


def compiling(settings: Settings) -> Iterator[Row]:
    """Time and memory for `rlls_auto` to compile a model. Each has a new process, so that the peak is its own."""
    circuits = {"bb144, 12 rounds": bicycle_memory("bb144", 0.003, 12)}
    for rounds in (30, 300) if settings.scale == 1 else (30,):
        circuits[f"surface, d = 11, {rounds} rounds"] = surface_memory(11, rounds, 0.001)
    for task, circuit in circuits.items():
        dem = circuit.detector_error_model()
        with one_core(), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield {"task": task, "mechanisms": dem.num_errors, **pool.submit(_compile, dem).result()}


def _compile(dem: stim.DetectorErrorModel) -> Row:
    compiled("rlls_auto", surface_memory(5, 5, 0.001).detector_error_model())  # Loads the kernels.
    return {"seconds": seconds_for(partial(compiled, "rlls_auto", dem)), "megabytes": _peak_megabytes()}


def _peak_megabytes() -> int:
    """Of this program. `getrusage` would count what its parent had when it was started."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) // 1024
