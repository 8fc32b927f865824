"""Logical errors against p on 12 rounds of [[144,12,12]]. It counts errors and not time, so it uses all cores."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks import peers, tasks
from benchmarks.harness import Settings, Shots, ours, run
from benchmarks.results_files import Row, results_of

ROUNDS = 12
RATES = 0.006, 0.005, 0.004, 0.003
MOST_ERRORS = 100
SHOTS_PER_SAMPLE = 50_000
# Processor seconds: fifty minutes in all. A decoder that makes fewer errors needs more shots to show them.
BUDGETS = {
    "rlls_auto": 720,
    "relay5": 800,
    "bposd_cs": 500,
    "tesseract_fast": 400,
    "relay1": 350,
    "bposd_circuit": 250,
}


def headline(settings: Settings) -> Iterator[Row]:
    if settings.keeps_peers:
        yield from _curve(settings, "rlls_auto")
        yield from (row for row in results_of("headline") if row["decoder"] != "rlls_auto")
        return
    with ProcessPoolExecutor(settings.processes, multiprocessing.get_context("spawn")) as pool:
        for rows in pool.map(partial(_curve, settings), BUDGETS):
            yield from rows


def _curve(settings: Settings, name: str) -> list[Row]:
    """Each point may have an equal share of the time that is left. All decoders draw the same series of samples."""
    build = peers.for_circuits().get(name) or partial(ours, name)
    left, rows = BUDGETS[name] * settings.scale, []
    for index, p in enumerate(RATES):
        circuit = tasks.bicycle_memory("bb144", p, ROUNDS)
        contender, share = build(circuit.detector_error_model()), left / (len(RATES) - index)
        count, errors, spent = 0, 0, 0.0
        while spent < share and errors < MOST_ERRORS:
            shots = Shots(circuit, SHOTS_PER_SAMPLE, settings.seed + 10**9 * index + count)
            result = run(contender, shots, share - spent, MOST_ERRORS - errors)
            count, errors = count + len(result.wrong), errors + int(result.wrong.sum())
            spent += result.seconds * len(result.wrong)
        left -= min(spent, share)
        rows.append({"decoder": name, "p": p, "rounds": ROUNDS, "shots": count, "errors": errors})
    return rows
