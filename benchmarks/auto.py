"""`rlls_auto` against `rlls_L8`, Stim's sampler, Relay-BP and PyMatching, on the same shots and one core."""

import argparse
import os
from functools import partial
from pathlib import Path

import numpy as np
import peers
import stim
import tasks
from harness import Shots, best_times, duration, ours, pin_to_one_core, print_table, run, with_interval
from tasks import depolarizing

import sinter_rlls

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


def confidence(sample) -> None:
    shots = sample(depolarizing("bb144", 0.08), 64_000)

    def rows():
        for name in "rlls_auto", "rlls_auto_best":
            found = details(name, shots)
            for threshold in 0, 2, 8, 16:
                kept = found["confidence"] >= threshold
                yield f"`{name}`", threshold, f"{1 - kept.mean():.2%}", with_interval(found["failed"][kept])

    print_table(["Decoder", "`min_confidence`", "Discarded", f"Errors left in {len(shots):,} shots"], rows())


def circuit_level(sample, paths: list[Path], budget: float) -> None:
    def rows():
        relays = {"Relay-BP-1, Z detectors": peers.on_observed_detectors(peers.relay(1))}
        for path in paths:
            circuit = stim.Circuit.from_file(path)
            shots = sample(circuit, 8_000_000 // circuit.num_detectors)
            yield from versus(path.stem.split("_")[0], shots, relays, peers.relay(1))
        for distance in 5, 9:
            shots = sample(tasks.surface_memory(distance, distance, 0.005), 2_500_000 // distance**3)
            rival = {"PyMatching, correlated": lambda _dem, shots=shots: peers.matching(shots.circuit)}
            yield from versus(f"surface, d = {distance}, p = 0.005", shots, rival, None)

    def versus(title, shots, rivals, slow_rival):
        mine = run(ours("rlls_auto", shots.dem), shots)
        tail = np.quantile(details("rlls_auto", shots)["work"], 0.999)
        yield title, f"`rlls_auto` (99.9% work: {tail:,.0f})", f"{len(shots):,}", mine.errors, duration(mine.seconds)
        runs = {name: run(rival(shots.dem), shots) for name, rival in rivals.items()}
        if slow_rival:
            runs["Relay-BP-1, full model"] = run(slow_rival(shots.dem), shots, budget)
        for name, theirs in runs.items():
            yield "", name, f"{len(theirs.wrong):,}", theirs.errors, duration(theirs.seconds)

    print_table(["Circuit", "Decoder", "Shots", "Errors", "Time"], rows())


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
    parser.add_argument("section", choices=["capacity", "confidence", "circuits", "threads", "vectors"])
    parser.add_argument("circuits", nargs="*", type=Path, help="for `circuits`: Z memories of CSS codes")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of shots")
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    if args.section != "threads":
        pin_to_one_core()
    sections = {
        "capacity": capacity,
        "confidence": confidence,
        "circuits": partial(circuit_level, paths=args.circuits, budget=30 * args.scale),
        "threads": threads,
        "vectors": vectors,
    }
    sections[args.section](lambda circuit, count: Shots(circuit, max(1, round(count * args.scale)), args.seed))


if __name__ == "__main__":
    main()
