"""`rlls_auto` on matching's own ground, and the cost of priors that change. Batches have 1,024 shots, as in sinter."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse

from benchmarks import peers, tasks
from benchmarks.harness import Settings, compiled, one_core, ours, run, seconds_for
from benchmarks.results_files import Row
from benchmarks.trials import circuits
from benchmarks.trials.machines import side_by_side

BATCH = 1024
# Distance, p and shots.
MEMORIES = [(5, 0.001, 1_000_000), (7, 0.001, 3_000_000), (11, 0.001, 100_000), (15, 0.001, 30_000)]
MEMORIES += [(21, 0.001, 10_000), (7, 0.005, 50_000), (15, 0.005, 4096)]


COMPUTATIONS = {  # At p = 0.001: the circuit, and the shots.
    "Lattice surgery, d = 5": (lambda: circuits.lattice_surgery(5, 0.001), 1_000_000),
    "Lattice surgery, d = 7": (lambda: circuits.lattice_surgery(7, 0.001), 1_000_000),
    "Lattice surgery, d = 11": (lambda: circuits.lattice_surgery(11, 0.001), 30_000),
    "16 memories, d = 9": (lambda: side_by_side([tasks.surface_memory(9, 9, 0.001)] * 16), 10_000),
    "Repetition, d = 25": (lambda: tasks.generated("repetition_code:memory", 25, 25, 0.001), 200_000),
    "Floquet, 162 qubits": (lambda: circuits.floquet(9, 6, 0.001), 30_000),
}


def matching(settings: Settings) -> Iterator[Row]:
    memories = {f"d = {d}, p = {p}": (partial(tasks.surface_memory, d, d, p), count) for d, p, count in MEMORIES}
    with one_core():
        for task, (build, count) in (memories | COMPUTATIONS).items():
            shots = settings.sample(build(), count)
            contenders = {name: ours(name, shots.dem) for name in ("rlls_auto", "rlls_auto_fast")}
            contenders["pymatching"] = peers.matching(shots.circuit)
            contenders["pymatching_plain"] = peers.matching(shots.circuit, correlated=False)
            for name, contender in contenders.items():
                yield {"task": task, "decoder": name, **run(contender, shots, batch=BATCH).row}


def changes(settings: Settings) -> Iterator[Row]:
    """Each shot raises ten errors to a probability of 0.3. The shots are those of the plain model."""
    memories = {
        f"Surface, d = {d}, p = {p}": tasks.surface_memory(d, d, p) for d, p in [(7, 0.001), (15, 0.001), (7, 0.005)]
    }
    memories["bb144, 12 rounds, p = 0.001"] = tasks.bicycle_memory("bb144", 0.001, 12)
    with one_core():
        for task, circuit in memories.items():
            shots, random = settings.sample(circuit, 16 * BATCH), np.random.default_rng(settings.seed)
            decode, width = compiled("rlls_auto", shots.dem).decode_batch, shots.dem.num_errors
            columns = np.sort([random.choice(width, 10, replace=False) for _ in range(len(shots))]).ravel()
            entries = np.full(len(columns), 0.3), columns, np.arange(0, len(columns) + 1, 10)
            changed = scipy.sparse.csr_array(entries, (len(shots), width))
            decode(shots.events[:1], True, prior_changes=changed[:1])
            plain = with_changes = 0.0
            for rows in (slice(start, start + BATCH) for start in range(0, len(shots), BATCH)):
                plain += seconds_for(partial(decode, shots.events[rows], True))
                with_changes += seconds_for(partial(decode, shots.events[rows], True, prior_changes=changed[rows]))
            yield {"task": task, "seconds": plain / len(shots), "changed_seconds": with_changes / len(shots)}
