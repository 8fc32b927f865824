"""`rlls_auto` by itself: other codes, long experiments, single calls and its stages."""

import time
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from functools import partial

import ldpc
import numpy as np
import stim

import sinter_rlls
from benchmarks import peers, tasks
from benchmarks.harness import Settings, Shots, best_times, compiled, one_core, ours, run
from benchmarks.results_files import Row
from benchmarks.tasks import bicycle_memory, depolarizing
from sinter_rlls._base.arrays import pack


def capacity(settings: Settings) -> Iterator[Row]:
    """Code capacity, beside `rlls_L8` and the time that Stim takes to sample a shot."""
    experiments = {
        "bb144, p = 0.03": (depolarizing("bb144", 0.03), 1_000_000),
        "bb144, p = 0.05": (depolarizing("bb144", 0.05), 200_000),
        "bb288, p = 0.1": (depolarizing("bb288", 0.1), 8000),
        "A5, p = 0.08": (depolarizing("a5", 0.08), 12_000),
        "B1, p = 0.125": (depolarizing("b1", 0.125), 1500),
        "toric, d = 12, p = 0.1": (depolarizing(tasks.toric_code(12), 0.1), 1000),
        "colour, d = 11, p = 0.08": (depolarizing(tasks.colour_code(11), 0.08), 2000),
        "bb144, p = 0.05, bias 10": (tasks.biased("bb144", 0.05, 10), 10_000),
    }
    with one_core():
        for task, (circuit, count) in experiments.items():
            shots = settings.sample(circuit, count)
            sample = partial(
                circuit.compile_detector_sampler().sample, 32_768, separate_observables=True, bit_packed=True
            )
            sampling = float(best_times([sample], 3)[0]) / 32_768
            for name in "rlls_auto", "rlls_L8":
                yield {"task": task, "decoder": name, **run(ours(name, shots.dem), shots).row, "stim_seconds": sampling}


def length(settings: Settings) -> Iterator[Row]:
    """Ten times the rounds, for as many rounds in all. The two lengths take turns, and the best of five counts."""
    experiments = {
        "surface, d = 5, p = 0.003": (lambda rounds: tasks.surface_memory(5, rounds, 0.003), 40, 10_000),
        "bb144, p = 0.001": (partial(bicycle_memory, "bb144", 0.001), 12, 20_000),
        "bb144, p = 0.003": (partial(bicycle_memory, "bb144", 0.003), 12, 5000),
    }
    ours("rlls_auto", tasks.surface_memory(5, 5, 0.003).detector_error_model())  # Kernels are not to be counted.
    with one_core():
        for task, (make, rounds, count) in experiments.items():
            samples = {rounds * k: settings.sample(make(rounds * k), count // k) for k in (1, 10)}
            decoders, megabytes = {}, {}
            for own, shots in samples.items():
                tracemalloc.start()
                decoders[own] = ours("rlls_auto", shots.dem)
                megabytes[own] = round(tracemalloc.get_traced_memory()[0] / 1e6)
                tracemalloc.stop()
            turns = [{own: run(decoders[own], shots) for own, shots in samples.items()} for _ in range(5)]
            for own in samples:
                best = min((turn[own] for turn in turns), key=lambda result: result.seconds)
                yield {"task": task, "rounds": own, **best.row, "megabytes": megabytes[own]}


def latency(settings: Settings) -> Iterator[Row]:
    """One call for each shot. At circuit level the peers decode the Z detectors alone."""
    bit_flips = stim.Circuit(str(depolarizing("bb144", 0.02)).replace("DEPOLARIZE1", "Z_ERROR"))
    circuits = {"bb144's hx, flips at 0.02": bit_flips}
    circuits |= {f"bb144, 12 rounds, p = {p}": bicycle_memory("bb144", p, 12) for p in (0.001, 0.003)}
    with one_core():
        for task, circuit in circuits.items():
            shots = settings.sample(circuit, 20_000)
            small, kept = peers.observed_model(shots.dem)
            checks, observables, probabilities = peers.matrices(small)
            events, auto = shots.unpacked(), sinter_rlls.AutoDecoder()
            few = np.ascontiguousarray(events[:, kept])
            if circuit is bit_flips:
                mine = auto.compile_for_check_matrix(checks, probabilities).decode, few, observables
            else:
                mine = compiled(auto, shots.dem).decode, events, np.eye(shots.dem.num_observables, dtype=int)
            osd = ldpc.BpOsdDecoder(checks, error_channel=list(probabilities), **peers.PARALLEL, osd_method="osd_0")
            relay = peers.relay_decoder(checks, probabilities, 1)
            calls = {"bposd_circuit": (osd.decode, few, observables), "relay1": (relay.decode, few, observables)}
            for name, call in ({"rlls_auto": mine} | calls).items():
                yield {"task": task, "decoder": name, **_time_calls(*call, shots, 3 * settings.scale)}


def _time_calls(decode, inputs: np.ndarray, to_flips, shots: Shots, budget: float) -> Row:
    decode(inputs[0])
    times, answers, deadline = [], [], time.perf_counter() + budget
    for syndrome in inputs:
        start = time.perf_counter()
        answer = decode(syndrome)
        times.append(time.perf_counter() - start)
        answers.append(answer)
        if start > deadline:
            break
    wrong = (pack((to_flips @ np.array(answers).T).T & 1) != shots.flips[: len(times)]).any(axis=1)
    return {"shots": len(times), "errors": wrong.sum(), "seconds": np.mean(times), "slow": np.quantile(times, 0.99)}


def stages(settings: Settings) -> Iterator[Row]:
    """How many shots leave at each stage."""
    circuits = {
        "bb144, code capacity, p = 0.05": depolarizing("bb144", 0.05),
        "bb144, 12 rounds, p = 0.001": bicycle_memory("bb144", 0.001, 12),
        "bb144, 12 rounds, p = 0.003": bicycle_memory("bb144", 0.003, 12),
        "surface, d = 7, p = 0.001": tasks.surface_memory(7, 7, 0.001),
        "surface, d = 7, p = 0.007": tasks.surface_memory(7, 7, 0.007),
    }
    for task, circuit in circuits.items():
        shots = settings.sample(circuit, 10_000)
        decoder = compiled("rlls_auto", shots.dem)
        counts = Counter(_last_stage(decoder, events) for events in shots.unpacked())
        yield from ({"task": task, "stage": stage, "shots": count} for stage, count in counts.items())


def _last_stage(decoder: sinter_rlls.CompiledDecoder, events: np.ndarray) -> str:
    steps = {step.name for step in decoder._engine.trace(events)}
    if steps & {"matching", "last resort", "completion"}:
        return "fallback"
    if steps & {"restart", "challenge"}:
        return "second solutions"
    if steps:
        return "legs" if "leg" in steps else "first leg"
    if decoder._engine._ladder is None:
        return "shortcut"
    sweeps = decoder._details(events[None], with_confidence=False).iterations[0]
    return "plain" if sweeps <= 7 else "list"  # The ladder's first rungs have at most seven.
