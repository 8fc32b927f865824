"""`rlls_auto` against `rlls_L8`, Stim's sampler, Relay-BP and PyMatching, on the same shots and one core."""

import argparse
import contextlib
import os
import time
import tracemalloc
from functools import partial
from pathlib import Path

import ldpc
import numpy as np
import peers
import plots
import stim
import tasks
from harness import RESULTS, Shots, best_times, duration, ours, pin_to_one_core, print_table, run, with_interval
from tasks import depolarizing

import sinter_rlls
from sinter_rlls import codes
from sinter_rlls._base.arrays import pack
from sinter_rlls.circuits import memory_circuit

MAIN = [
    ("bb144", 0.08, 32_000),
    ("bb288", 0.1, 16_000),
    ("a5", 0.08, 24_000),
    ("bb144", 0.03, 3_000_000),
    ("bb288", 0.03, 500_000),
    ("bb144", 0.05, 400_000),
    ("bb288", 0.05, 200_000),
]
OTHERS = {
    "B1, p = 0.125": (lambda: depolarizing("b1", 0.125), 1000),
    "C2, p = 0.115": (lambda: depolarizing("c2", 0.115), 300),
    "bb72, p = 0.02": (lambda: depolarizing("bb72", 0.02), 300_000),
    "toric, d = 12, p = 0.1": (lambda: depolarizing(tasks.toric_code(12), 0.1), 2000),
    "colour, d = 11, p = 0.08": (lambda: depolarizing(tasks.colour_code(11), 0.08), 4000),
    "bb144, p = 0.05, bias 10": (lambda: tasks.biased("bb144", 0.05, 10), 20_000),
}


def details(name: str, shots: Shots) -> dict[str, np.ndarray]:
    """For each shot: is it a block error, its iterations, its confidence, and the size of its correction."""
    compiled, pieces = sinter_rlls.sinter_decoders()[name].compile_decoder_for_dem(dem=shots.dem), []
    for start in range(0, len(shots), 8192):
        rows = slice(start, start + 8192)
        result = compiled.decode_detailed(shots.unpacked(rows))
        sizes = np.where(result.converged, result.corrections.sum(axis=1), np.inf)
        pieces.append((shots.block_errors(result, rows), result.iterations, result.confidence, sizes))
    columns = map(np.concatenate, zip(*pieces, strict=True))
    return dict(zip(["failed", "work", "confidence", "size"], columns, strict=True))


def against_rlls(shots: Shots) -> tuple[dict, list[str]]:
    auto, rlls = (details(name, shots) for name in ("rlls_auto", "rlls_L8"))
    times = [run(ours(name, shots.dem), shots).seconds for name in ("rlls_auto", "rlls_L8")]
    cells = [f"{len(shots):,}", with_interval(auto["failed"]), with_interval(rlls["failed"]), *map(duration, times)]
    return auto, cells


def capacity(sample) -> None:
    def rows():
        for code, p, count in MAIN:
            shots = sample(depolarizing(code, p), count)
            auto, cells = against_rlls(shots)
            floor = (auto["failed"] & (auto["size"] <= shots.error_sizes)).sum()
            ratio = f"{shots.time_over_stims(ours('rlls_auto', shots.dem)):.1f}" if p <= 0.05 else ""
            work = f"{auto['work'].mean():.1f}, {np.quantile(auto['work'], 0.999):,.0f}"
            yield f"{code}, p = {p}", *cells, ratio, floor, work

    header = ["Task", "Shots", "Errors", "Errors of L8", "Time", "Time of L8"]
    print_table([*header, "Time / Stim's", "No heavier", "Work: mean, 99.9%"], rows())
    print_table(header, ([title, *against_rlls(sample(make(), count))[1]] for title, (make, count) in OTHERS.items()))


def confidence(sample, paths: list[Path]) -> None:
    """Errors left against the share of shots discarded, least confident first."""
    circuits = {"bb72, p = 0.003": (memory_circuit(codes.named("bb72"), 0.003, 6), 40_000)}
    circuits |= {path.stem: (stim.Circuit.from_file(path), 60_000) for path in paths}
    axes = plots.new_axes("Postselection with rlls_auto_best", "Share of shots discarded", "Errors left")
    shares = 0, 0.001, 0.01, 0.02, 0.05

    def rows():
        for title, (circuit, count) in circuits.items():
            found = details("rlls_auto_best", sample(circuit, count))
            failed = found["failed"][np.argsort(found["confidence"], kind="stable")]
            left = failed[::-1].cumsum()[::-1]
            finite = np.isfinite(found["confidence"]).mean()
            axes.step(np.arange(len(left)) / len(left), left, where="post", label=title)
            yield (
                title,
                f"{len(left):,}",
                f"{finite:.0%}",
                *(with_interval(failed[int(s * len(left)) :]) for s in shares),
            )

    print_table(["Circuit", "Shots", "Finite confidence", *(f"{share:.1%} discarded" for share in shares)], rows())
    axes.set(xscale="log", xlim=(1e-4, 0.1))
    axes.legend()
    axes.figure.savefig(RESULTS / "confidence.png", dpi=110)


def circuit_level(sample, paths: list[Path], budget: float) -> None:
    def rows():
        for path in paths:
            circuit = stim.Circuit.from_file(path)
            shots = sample(circuit, 320_000)
            contenders = {
                f"`{name}`": ours(name, shots.dem) for name in ("rlls_auto_fast", "rlls_auto", "rlls_auto_best")
            }
            with contextlib.suppress(ValueError):  # Unless the errors decompose into edges.
                contenders["PyMatching, correlated"] = peers.matching(circuit)
            for k, (name, contender) in enumerate(contenders.items()):
                result = run(contender, shots, budget * (4 if "best" in name else 1))
                yield "" if k else path.stem, name, f"{len(result.wrong):,}", result.errors, duration(result.seconds)

    print_table(["Circuit", "Decoder", "Shots", "Errors", "Time"], rows())


def length(sample) -> None:
    """Ten times the rounds. The two lengths take turns, and each time is the best of three."""
    experiments = {
        "surface, d = 5, p = 0.003": (lambda rounds: tasks.surface_memory(5, rounds, 0.003), 40, 5000),
        "bb144, p = 0.001": (partial(memory_circuit, codes.named("bb144"), 0.001), 12, 5000),
        "bb144, p = 0.003": (partial(memory_circuit, codes.named("bb144"), 0.003), 12, 1500),
    }

    def rows():
        for title, (make, rounds, count) in experiments.items():
            shots = [sample(make(rounds * factor), count // factor) for factor in (1, 10)]
            decoders, memory = [], []
            for own in shots:
                tracemalloc.start()
                decoders.append(ours("rlls_auto", own.dem))
                memory.append(tracemalloc.get_traced_memory()[0] / 1e6)
                tracemalloc.stop()
            actions = [partial(decoder.decode, own.events) for decoder, own in zip(decoders, shots, strict=True)]
            times = best_times(actions, 3) / [len(own) for own in shots]
            for k, factor in enumerate((1, 10)):
                cells = f"{len(shots[k]):,}", run(decoders[k], shots[k]).errors, duration(times[k])
                yield "" if k else title, rounds * factor, *cells, f"{times[k] / times[0]:.1f}", f"{memory[k]:.0f} MB"

    ours("rlls_auto", tasks.surface_memory(5, 5, 0.003).detector_error_model())  # Kernels are not to be counted.
    print_table(["Experiment", "Rounds", "Shots", "Errors", "Time", "Ratio", "Memory reserved"], rows())


def latency(sample, budget: float) -> None:
    """One call for each shot. At circuit level the peers decode the Z detectors alone."""
    code, settings = (
        codes.named("bb144"),
        {**peers.SERIAL, "schedule": "parallel", "max_iter": 50, "osd_method": "osd_0"},
    )
    bit_flips = stim.Circuit(str(depolarizing(code, 0.02)).replace("DEPOLARIZE1", "Z_ERROR"))
    circuits = {"bb144's hx, flips at 0.02": (bit_flips, 20_000)}
    circuits |= {f"bb144 circuit, p = {p}": (memory_circuit(code, p, 12), 5000) for p in (0.001, 0.003)}

    def rows():
        for title, (circuit, count) in circuits.items():
            shots = sample(circuit, count)
            small, kept = peers.observed_model(shots.dem)
            checks, observables, probabilities = peers.matrices(small)
            events, auto = shots.unpacked(), sinter_rlls.AutoDecoder()
            few = np.ascontiguousarray(events[:, kept])
            if circuit is bit_flips:
                mine = auto.compile_for_check_matrix(checks, probabilities).decode, few, observables
            else:
                mine = (
                    auto.compile_decoder_for_dem(dem=shots.dem).decode,
                    events,
                    np.eye(shots.dem.num_observables, dtype=int),
                )
            calls = {
                "`rlls_auto`": mine,
                "BP-OSD-0": (
                    ldpc.BpOsdDecoder(checks, error_channel=list(probabilities), **settings).decode,
                    few,
                    observables,
                ),
                "Relay-BP-1": (peers.relay_decoder(checks, probabilities, 1).decode, few, observables),
            }
            for k, (name, (decode, inputs, to_flips)) in enumerate(calls.items()):
                times, wrong = time_calls(decode, inputs, to_flips, shots, budget)
                quantiles = times.mean(), *np.quantile(times, [0.99, 0.999])
                yield "" if k else title, name, f"{len(times):,}", with_interval(wrong), *map(duration, quantiles)

    print_table(["Task", "Decoder", "Calls", "Errors", "Mean", "99%", "99.9%"], rows())


def time_calls(decode, inputs: np.ndarray, to_flips, shots: Shots, budget: float) -> tuple[np.ndarray, np.ndarray]:
    decode(inputs[0])
    times, answers, deadline = [], [], time.perf_counter() + budget
    for syndrome in inputs:
        start = time.perf_counter()
        answer = decode(syndrome)
        times.append(time.perf_counter() - start)
        answers.append(answer)
        if start > deadline:
            break
    flips = pack((to_flips @ np.array(answers).T).T & 1)
    return np.array(times), (flips != shots.flips[: len(times)]).any(axis=1)


def threads(sample) -> None:
    def rows():
        for p, count in (0.05, 1_000_000), (0.08, 100_000):
            shots = sample(depolarizing("bb144", p), count)
            decoders = [ours(sinter_rlls.AutoDecoder(threads=threads), shots.dem).decode for threads in (1, 2)]
            one, two = best_times([partial(decode, shots.events) for decode in decoders], 7) / len(shots)
            is_same = np.array_equal(*(decode(shots.events) for decode in decoders))
            yield f"bb144, p = {p}", duration(one), duration(two), f"{one / two:.2f}", is_same

    print_table(["Task", "One thread", "Two threads", "Speed-up", "Same results"], rows())


def vectors(sample) -> None:
    """Run it again under NUMBA_CPU_NAME and NUMBA_CPU_FEATURES, to compare instruction sets."""

    def rows():
        for name, p, count in ("rlls_auto", 0.03, 500_000), ("rlls_auto", 0.08, 50_000), ("rlls_L8", 0.05, 50_000):
            shots = sample(depolarizing("bb144", p), count)
            yield f"`{name}`, bb144, p = {p}", duration(run(ours(name, shots.dem), shots).seconds)

    print_table(["Task", os.environ.get("NUMBA_CPU_NAME", "This processor")], rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "section", choices=["capacity", "confidence", "circuits", "length", "latency", "threads", "vectors"]
    )
    parser.add_argument("circuits", nargs="*", type=Path, help="for `circuits` and `confidence`")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of shots")
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    if args.section != "threads":
        pin_to_one_core()
    sections = {
        "capacity": capacity,
        "confidence": partial(confidence, paths=args.circuits),
        "length": length,
        "latency": partial(latency, budget=4 * args.scale),
        "circuits": partial(circuit_level, paths=args.circuits, budget=3 * args.scale),
        "threads": threads,
        "vectors": vectors,
    }
    sections[args.section](lambda circuit, count: Shots(circuit, max(1, round(count * args.scale)), args.seed))


if __name__ == "__main__":
    main()
