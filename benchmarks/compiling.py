"""Time and memory to compile a model, at 1x and 10x the rounds of a memory circuit, and for any circuits given."""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import stim
from harness import duration, pin_to_one_core, print_table
from tasks import surface_memory

import sinter_rlls


def measure(name: str, dem: stim.DetectorErrorModel) -> tuple[str, str, str]:
    """In a process of its own, so that the peak is its own."""
    decoder = sinter_rlls.sinter_decoders()[name]
    decoder.compile_decoder_for_dem(dem=surface_memory(3, 3, 1e-6).detector_error_model())  # Loads the kernels.
    before, start = peak_megabytes(), time.perf_counter()
    decoder.compile_decoder_for_dem(dem=dem)
    return duration(time.perf_counter() - start), f"{peak_megabytes() - before} MB", f"{peak_megabytes()} MB"


def peak_megabytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024  # Linux counts in KiB.


def rows(paths: list[Path]):
    circuits = {f"surface code, d = 11, {rounds} rounds": surface_memory(11, rounds, 0.001) for rounds in (30, 300)}
    circuits |= {path.stem: stim.Circuit.from_file(path) for path in paths}
    for title, circuit in circuits.items():
        dem = circuit.detector_error_model()
        for name in "rlls_L8", "rlls_auto":
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                yield title, f"{dem.num_errors:,}", f"`{name}`", *pool.submit(measure, name, dem).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", nargs="*", type=Path)
    args = parser.parse_args()
    pin_to_one_core()
    print_table(["Model", "Errors", "Decoder", "Time", "Added memory", "Process peak"], rows(args.circuits))
