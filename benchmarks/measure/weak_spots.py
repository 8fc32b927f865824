"""`find_weak_spots` beside Stim's own search for undetected logical errors."""

import multiprocessing
import time
from collections.abc import Iterator

import stim

from benchmarks import tasks
from benchmarks.harness import Settings, one_core
from benchmarks.results_files import Row
from sinter_rlls import find_weak_spots

SECONDS = 120
STIM_BYTES = 8 << 30


def weak_spots(settings: Settings) -> Iterator[Row]:
    circuits = {
        "Surface, d = 7": tasks.surface_memory(7, 7, 0.001),
        "bb72, 6 rounds": tasks.bicycle_memory("bb72", 0.001, 6),
        "bb144, 12 rounds": tasks.bicycle_memory("bb144", 0.001, 12),
    }
    find_weak_spots(tasks.depolarizing("bb72", 0.01), seconds=1)  # Kernels are not to be counted.
    with one_core():
        for task, circuit in circuits.items():
            start = time.perf_counter()
            spots = find_weak_spots(circuit, seconds=SECONDS * settings.scale, seed=settings.seed)
            sizes = {"undetected": len(spots.undetected or []), "miscorrected": len(spots.miscorrected or [])}
            ours = {"task": task, **sizes, "seconds": time.perf_counter() - start}
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                try:
                    outcome, seconds = pool.apply_async(_stim_search, [circuit]).get(SECONDS * settings.scale)
                except multiprocessing.TimeoutError:
                    outcome, seconds = "out of time", SECONDS * settings.scale
            yield ours | {"stim": outcome, "stim_seconds": float(seconds)}


def _stim_search(circuit: stim.Circuit) -> tuple[int | str, float]:
    """With ever wider limits on the detection events, until it finds a set."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (STIM_BYTES, STIM_BYTES))
    start = time.perf_counter()
    for limit in range(2, 20):
        try:
            found = circuit.search_for_undetectable_logical_errors(
                dont_explore_detection_event_sets_with_size_above=limit,
                dont_explore_edges_with_degree_above=limit,
                dont_explore_edges_increasing_symptom_degree=False,
            )
            return len(found), time.perf_counter() - start
        except ValueError:
            continue
        except MemoryError:
            return "out of memory", time.perf_counter() - start
    return "none", time.perf_counter() - start
