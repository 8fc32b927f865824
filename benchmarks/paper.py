"""Redraw the three figures of arXiv:2606.20926, print its tables beside ours, and test its claims.

RL-S and RL-LS use the full trained Q-table. Stop the script at any time: it resumes from its CSV file. Without
--long it takes a few minutes on two cores, and writes to out/paper.
"""

import argparse
import dataclasses
import os
from pathlib import Path

import plots
import sinter
from harness import RESULTS, SCRATCH, interval, print_table, save_stats, trained_policy
from published import A5_BLOCK_ERRORS, ITERATIONS, RATES, TITLES
from tasks import depolarizing

import sinter_rlls

MAX_ERRORS = 1000
FIRST_SHOTS = 200
DRAWN = {code: [*table, "bposd0", "bplsd", "rlls_auto"] for code, table in ITERATIONS.items()}
SAMPLED = DRAWN | {"a5": [*DRAWN["a5"], "qbp"]}


def samplers() -> dict[str, sinter.Sampler]:
    """They count block errors, so their names differ from the presets'."""
    presets, result = sinter_rlls.sinter_decoders(), {}
    for code, names in SAMPLED.items():
        policy = trained_policy(code)
        for name in names:
            options = {"policy": policy} if isinstance(presets[name], sinter_rlls.RLLSDecoder) else {}
            result[f"{code}:{name}"] = sinter_rlls.BlockErrorSampler(dataclasses.replace(presets[name], **options))
    return result


def read(path: Path) -> dict[tuple[str, str, float], sinter.TaskStats]:
    stats = sinter.read_stats_from_csv_files(path) if path.exists() else []
    return {(*stat.decoder.split(":"), stat.json_metadata["p"]): stat for stat in stats}


def collect(path: Path, seconds: float, processes: int) -> None:
    """Share `seconds` of sampling equally among the points that are short of MAX_ERRORS, in a few passes."""
    custom = samplers()
    circuits = {(code, p): depolarizing(code, p) for code in RATES for p in RATES[code]}
    points = [(code, name, p) for code, p in circuits for name in SAMPLED[code]]
    while True:
        known = read(path)
        wanted = {point: FIRST_SHOTS for point in points if point not in known}
        left = seconds - sum(stat.seconds for stat in known.values())
        if not wanted and left > 0.03 * seconds:
            short = {point: stat for point, stat in known.items() if stat.errors < MAX_ERRORS}
            spent = sum(stat.seconds for stat in short.values())
            # A rate from few shots is unreliable, so no point grows more than thirtyfold in a pass.
            growth = {point: (left + spent) / len(short) / max(stat.seconds, 1e-3) for point, stat in short.items()}
            wanted = {point: int(known[point].shots * min(30, g)) for point, g in growth.items() if g > 1.02}
        if not wanted:
            return save_stats([known[point] for point in points], path)
        print(f"{left / 60:.0f} minutes of sampling left, to share among {processes} processes")
        tasks = [
            sinter.Task(
                circuit=circuits[code, p],
                decoder=f"{code}:{name}",
                json_metadata={"code": code, "p": p},
                collection_options=sinter.CollectionOptions(max_shots=shots, max_errors=MAX_ERRORS),
            )
            for (code, name, p), shots in wanted.items()
        ]
        sinter.collect(
            num_workers=processes, tasks=tasks, custom_decoders=custom, save_resume_filepath=path, print_progress=True
        )


def draw(stats: dict, code: str, folder: Path) -> None:
    axes = plots.new_axes(f"{TITLES[code]}, code capacity", "Depolarizing probability p", "Block error rate")
    points = {(name, p): stats[code, name, p] for name in DRAWN[code] for p in RATES[code]}
    sinter.plot_error_rate(
        ax=axes,
        stats=[stat for stat in points.values() if stat.errors],
        x_func=lambda stat: stat.json_metadata["p"],
        group_func=lambda stat: stat.decoder.split(":")[1],
        plot_args_func=lambda _index, name: plots.style(name),
    )
    offsets = {p: iter([-1, 1, -2, 2, -3, 3, -4, 4, -5]) for p in RATES[code]}
    for (name, p), stat in points.items():
        if not stat.errors:  # Bounds stand beside the points at their p.
            bound = sinter.fit_binomial(num_shots=stat.shots, num_hits=0, max_likelihood_factor=1000).high
            plots.draw_bound(axes, p + 0.0012 * next(offsets[p]), bound, name)
    plots.save(axes, f"paper-{code}.png", folder)


def iteration_rows(stats: dict, code: str):
    for name, published in ITERATIONS[code].items():
        means = [stats[code, name, p].custom_counts["iterations"] / stats[code, name, p].shots for p in RATES[code]]
        yield plots.STYLES[name][0], *(f"{a:.2f} ({b:.2f})" for a, b in zip(means, published, strict=True))


def counts(stat: sinter.TaskStats) -> str:
    low, high = interval(stat.errors, stat.shots)
    return f"{stat.errors:,} in {stat.shots:,}: {stat.errors / stat.shots:.2e} ({low:.1e} to {high:.1e})"


def rate(stat: sinter.TaskStats) -> float:
    return stat.errors / stat.shots


def compared(first: sinter.TaskStats, second: sinter.TaskStats) -> tuple[str, str, str]:
    return counts(first), counts(second), f"{rate(first) / rate(second):.2f}" if second.errors else "-"


def a5_rows(stats: dict):
    for p in RATES["a5"]:
        rival = min(["qbp_T1000", "qbpgd", "rls", "rls_T1000", "bposd0"], key=lambda name: rate(stats["a5", name, p]))
        longer, best, ratio = compared(stats["a5", "rlls_L8_T1000", p], stats["a5", rival, p])
        yield p, counts(stats["a5", "rlls_L8", p]), longer, f"`{rival}`, {best}", ratio


def report(stats: dict) -> None:
    for code in RATES:
        print(f"{TITLES[code]}: mean iterations, ours (published)\n")
        print_table(["p", *map(str, RATES[code])], iteration_rows(stats, code))
    print("Claim: on [[288,12,18]], RL-LS at T = 100 is about as good as RL-S at T = 1000\n")
    rows = [(p, *compared(stats["bb288", "rlls_L8", p], stats["bb288", "rls_T1000", p])) for p in RATES["bb288"]]
    print_table(["p", "RL-LS, L = 8, T = 100", "RL-S, T = 1000", "Ratio"], rows)
    print("Claim: on A5, RL-LS is the best of the paper's decoders\n")
    print_table(["p", "RL-LS, T = 100", "RL-LS, T = 1000", "Best other", "T = 1000 / other"], a5_rows(stats))
    print("Claim: on [[144,12,12]] at p = 0.04, RL-LS more than halves the errors of RL-S\n")
    rows = [compared(stats["bb144", "rlls_L16_T10", 0.04], stats["bb144", "rls_T10", 0.04])]
    print_table(["RL-LS, L = 16, T = 10", "RL-S, T = 10", "Ratio"], rows)
    print("A5: block error rates beside those of arXiv:2312.10950\n")
    rows = [
        (
            p,
            *(
                cell
                for name, rates in A5_BLOCK_ERRORS.items()
                for cell in (counts(stats["a5", name, p]), f"{rates[i]:.2e}")
            ),
        )
        for i, p in enumerate(RATES["a5"])
    ]
    print_table(["p", "QBP, T = 100", "Published", "QBPGD", "Published"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long", action="store_true", help="about an hour on two cores, into benchmarks/results")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    args = parser.parse_args()
    folder = RESULTS if args.long else SCRATCH / "paper"
    folder.mkdir(parents=True, exist_ok=True)
    collect(folder / "paper.csv", 6000 if args.long else 300, args.processes)
    stats = read(folder / "paper.csv")
    for code in RATES:
        draw(stats, code, folder)
    report(stats)
    print(f"The figures are in {folder}")


if __name__ == "__main__":
    main()
