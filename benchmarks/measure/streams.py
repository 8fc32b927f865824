"""Sliding windows: errors against the buffer, the time for a round, and how long a push takes."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import tasks
from benchmarks.harness import Contender, Settings, Shots, best_times, compiled, one_core, ours, run
from benchmarks.results_files import Row
from sinter_rlls import AutoDecoder, WindowDecoder

_CODES = {
    "bb144": lambda rounds, p: tasks.bicycle_memory("bb144", p, rounds),
    "Surface, d = 7": partial(tasks.surface_memory, 7),
    "Surface, d = 15": partial(tasks.surface_memory, 15),
}
# For errors that can be counted: p, the rounds, the shots, and the buffers besides the default.
_NOISY = {
    "bb144": (0.0055, 36, 500, [1, 2]),
    "Surface, d = 7": (0.005, 70, 4000, [1, 2, 4]),
    "Surface, d = 15": (0.008, 80, 400, [1, 3]),
}
QUIET, WHOLE_ROUNDS, LONG_ROUNDS, STREAM_ROUNDS = 0.001, 50, 1000, 100_000
PEER_SECONDS = 10
PERIODS = 1e-6, 2e-6, 4e-6, 8e-6, 16e-6, 32e-6  # From one round to the next.


def buffers(settings: Settings) -> Iterator[Row]:
    """All have the default's step, so that they differ in the buffer alone."""
    with one_core():
        for task, (p, rounds, count, others) in _NOISY.items():
            shots, row = settings.sample(_CODES[task](rounds, p), count), {"task": task, "p": p, "rounds": rounds}
            usual = compiled("rlls_stream", shots.dem)
            yield row | {"decoder": "whole", **run(ours("rlls_auto", shots.dem), shots).row}
            for buffer in [*others, usual.buffer]:
                result = run(ours(WindowDecoder(step=usual.step, buffer=buffer), shots.dem), shots)
                yield row | {
                    "decoder": "default" if buffer == usual.buffer else "windows",
                    "buffer": buffer,
                    **result.row,
                }


def streams(settings: Settings) -> Iterator[Row]:
    """At low noise. One shot is pushed a round at a time, and the same events stand for all periods of the backlog."""
    with one_core():
        for task, build in _CODES.items():
            short, long = (
                settings.sample(build(rounds, QUIET), 200_000 // rounds) for rounds in (WHOLE_ROUNDS, LONG_ROUNDS)
            )
            whole, windows = ours("rlls_auto", short.dem), ours("rlls_stream", long.dem)
            seconds = best_times([partial(whole.decode, short.events), partial(windows.decode, long.events)], 3)
            errors = (windows.decode(long.events) != long.flips).any(axis=1).sum()
            row = {
                "task": task,
                "whole": seconds[0] / len(short) / WHOLE_ROUNDS,
                "batch": seconds[1] / len(long) / LONG_ROUNDS,
            }
            row |= {"errors": errors, "shots": len(long), **_qldpc(short, settings)}

            rounds, start = max(100, round(STREAM_ROUNDS * settings.scale)), time.perf_counter()
            compiled("rlls_stream", build(10**9, QUIET).detector_error_model())
            row["compiling"] = time.perf_counter() - start
            pushes = _push_times(Shots(build(rounds, QUIET), 1, settings.seed), rounds)
            row |= dict(
                zip(["median", "slow", "worst"], np.quantile(pushes, [0.5, 0.999, 1]), strict=True), mean=pushes.mean()
            )
            for period in PERIODS:
                backlog = _backlog(pushes, period)
                for k in np.linspace(0, rounds, 41)[1:].astype(int):
                    yield {
                        "task": task,
                        "period": period,
                        "round": k,
                        "backlog": backlog[max(0, k - rounds // 40) : k].max(),
                    }
            yield row


def _push_times(shots: Shots, rounds: int) -> np.ndarray:
    stream, times = compiled("rlls_stream", shots.dem).stream(), []
    for events in np.array_split(shots.unpacked()[0].astype(bool), rounds):
        start = time.perf_counter()
        stream.push(events)
        times.append(time.perf_counter() - start)
    return np.array(times)


def _backlog(pushes: np.ndarray, period: float) -> np.ndarray:
    """The rounds that wait after each push, if one comes in each period. This is Lindley's recursion."""
    lag = np.cumsum(pushes - period)
    return (lag - np.minimum.accumulate(np.minimum(lag, 0))) / period


def _qldpc(shots: Shots, settings: Settings) -> Row:
    """Its windows, of our default's sizes and with our decoder inside, on the short experiment."""
    from qldpc import decoders

    usual, start = compiled("rlls_stream", shots.dem), time.perf_counter()
    places = shots.dem.get_detector_coordinates()
    axis = int(np.argmax(places[shots.dem.num_detectors - 1] == np.float64(WHOLE_ROUNDS)))
    windows = decoders.SlidingWindowDecoder(
        window_size=usual.step + usual.buffer,
        stride=usual.step,
        detector_to_time=lambda detector: int(places[detector][axis]),
        decoder=AutoDecoder(),
    ).compile_decoder_for_dem(shots.dem)
    compiling = time.perf_counter() - start
    peer = Contender(windows.decode_shots_bit_packed, packs=True)
    result = run(peer, shots, PEER_SECONDS * settings.scale)
    return {"qldpc": result.seconds / WHOLE_ROUNDS, "qldpc_compiling": compiling}
