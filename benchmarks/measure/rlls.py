"""RL-LS: clustered updates, what matters in it, and the default policy against the paper's tables."""

from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.harness import Settings, Shots, compiled, details, one_core, ours, run, trained_policy
from benchmarks.published import ITERATIONS, RATES
from benchmarks.results_files import Row
from benchmarks.tasks import depolarizing
from sinter_rlls import Policy, RLLSDecoder
from sinter_rlls._base.arrays import owners, positions, starts_of

NOISY_RATES = {"bb144": 0.07, "bb288": 0.09, "a5": 0.07}  # Where errors are common enough to compare.


def _counts(decoder: RLLSDecoder, shots: Shots) -> Row:
    own = compiled(decoder, shots.dem)
    found = details(own, shots)
    with own._engine._pools[True].borrow() as state:
        steps = state.steps[0] / len(shots)
    return {"shots": len(shots), "errors": found["failed"].sum(), "sweeps": found["iterations"].mean(), "steps": steps}


def clusters(settings: Settings) -> Iterator[Row]:
    """Block errors at a high p, and at p = 0.05 also the time: the best of five turns, beside ldpc's BP-OSD-0."""
    osd = peers.ldpc_decoder("BpOsdDecoder", **peers.SERIAL, osd_method="osd_0")
    decoders = [RLLSDecoder(8, cluster_size=c) for c in (1, 2, 4, 8, 16, 32)]
    decoders += [RLLSDecoder(1, cluster_size=c) for c in (1, 8)]
    with one_core():
        for code, noisy_rate in NOISY_RATES.items():
            noisy, usual, timed = (
                settings.sample(depolarizing(code, p), count)
                for p, count in ((noisy_rate, 60_000), (0.05, 40_000), (0.05, 3000))
            )
            contenders = [osd(timed.dem), *(ours(decoder, timed.dem) for decoder in decoders)]
            osd_seconds, *times = np.min([[run(each, timed).seconds for each in contenders] for _ in range(5)], axis=0)
            for decoder, seconds in zip(decoders, times, strict=True):
                names = {"code": code, "list_size": decoder.list_size, "cluster_size": decoder.cluster_size}
                yield {**names, "p": noisy_rate, **_counts(decoder, noisy)}
                yield {**names, "p": 0.05, **_counts(decoder, usual), "seconds": seconds, "osd_seconds": osd_seconds}


def _orders(code: str) -> dict[str, Policy | None]:
    """The unlearned orders are written as tables too."""
    full = trained_policy(code)
    (table,) = full._tables
    cells = starts_of(2 ** np.diff(table.edge_start).astype(int))
    rules = {"Most unsatisfied checks first": np.bitwise_count(positions(cells)), "Fixed order": -owners(cells)}
    unlearned = {name: Policy([table._replace(q=q.astype(float))]) for name, q in rules.items()}
    return {"Full table": full, "Default policy": None, **unlearned}


def ablation(settings: Settings) -> Iterator[Row]:
    """The order of the nodes, and the length of the list. All rows of a code decode the same shots."""
    for code, p in NOISY_RATES.items():
        shots, orders = settings.sample(depolarizing(code, p), 40_000), _orders(code)
        for order, size in [*((order, 8) for order in orders), *(("Default policy", size) for size in (1, 2, 32))]:
            counts = _counts(RLLSDecoder(size, policy=orders[order]), shots)
            yield {"code": code, "p": p, "order": order, "list_size": size, **counts}


def iterations(settings: Settings) -> Iterator[Row]:
    """Mean iterations of the presets, which have the default policy, for all 96 entries of the paper's tables."""
    for code, table in ITERATIONS.items():
        for p in RATES[code]:
            shots = settings.sample(depolarizing(code, p), 4000)
            for name in table:
                found = details(compiled(name, shots.dem), shots)["iterations"]
                error = found.std() / np.sqrt(len(shots))
                yield {"code": code, "decoder": name, "p": p, "mean": found.mean(), "standard_error": error}
