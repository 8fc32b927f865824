"""Error rate against time for a shot: our presets beside other decoders, on the same shots and one core.

A decoder that would exceed the time budget decodes only the first shots. The table gives `rlls_auto`'s errors on
those same shots.
"""

import argparse
from functools import partial
from pathlib import Path

import peers
import plots
import sinter
import stim
from harness import RESULTS, Shots, duration, ours, pin_to_one_core, print_table, run, save_stats
from tasks import depolarizing

from sinter_rlls import codes

OURS = {name: partial(ours, name) for name in ["rlls_auto", "rlls_auto_fast", "rlls_auto_best", "rlls_L8", "rls"]}
PEERS = {
    "bposd0": peers.ldpc_decoder("BpOsdDecoder", **peers.SERIAL, osd_method="osd_0"),
    "bposd_cs": peers.ldpc_decoder("BpOsdDecoder", **peers.SERIAL, osd_method="osd_cs", osd_order=10),
    "bplsd": peers.ldpc_decoder("BpLsdDecoder", **peers.SERIAL, lsd_method="lsd_0"),
    "relay1": peers.relay(1),
    "relay5": peers.relay(5),
    "tesseract_fast": peers.tesseract(beam=5, orders=1, climbing=False),
    "tesseract": peers.tesseract(beam=15, orders=16, climbing=True),
}
CAPACITY = OURS | {name: partial(ours, name) for name in ["qbp", "qbpgd"]} | PEERS
CAPACITY |= {"relay1": peers.relay(1, (-0.1, 0.5)), "relay5": peers.relay(5, (-0.1, 0.5))}
CIRCUIT = OURS | {name: peers.on_observed_detectors(peer) for name, peer in PEERS.items()}
CIRCUIT |= {"tesseract_full": PEERS["tesseract_fast"]}
GROWTH = {name: CAPACITY[name] for name in ["rlls_auto", "rlls_L8", "rls", "qbp", "bposd0", "relay1"]}


def stats_of(name: str, result, metadata: dict) -> sinter.TaskStats:
    count = len(result.wrong)
    return sinter.TaskStats(
        strong_id=f"{name}/{'/'.join(map(str, metadata.values()))}",
        decoder=name,
        json_metadata=metadata,
        shots=count,
        errors=int(result.wrong.sum()),
        seconds=result.seconds * count,
    )


def compare(section: str, title: str, shots: Shots, contenders: dict, budget: float, folder: Path) -> None:
    runs = {}

    def rows():
        for name, build in contenders.items():
            result = runs[name] = run(build(shots.dem), shots, budget)
            same_shots = runs["rlls_auto"].wrong[: len(result.wrong)].sum()
            yield plots.STYLES[name][0], duration(result.seconds), f"{len(result.wrong):,}", result.errors, same_shots

    print_table(["Decoder", "Time", "Shots", "Errors", "`rlls_auto` on those shots"], rows())
    save_stats([stats_of(name, result, {"task": title}) for name, result in runs.items()], folder / f"{section}.csv")


def draw_comparison(section: str, folder: Path) -> None:
    stats = sinter.read_stats_from_csv_files(folder / f"{section}.csv")
    axes = plots.new_axes(stats[0].json_metadata["task"], "Time for a shot (µs, one core)", "Logical error rate")
    axes.set_xscale("log")
    for stat in stats:
        fit = sinter.fit_binomial(num_shots=stat.shots, num_hits=stat.errors, max_likelihood_factor=1000)
        time, style = 1e6 * stat.seconds / stat.shots, plots.style(stat.decoder)
        if stat.errors:
            axes.vlines(time, fit.low, fit.high, color=style["color"], alpha=0.5)
        else:
            plots.draw_bound(axes, time, fit.high, stat.decoder)
        axes.plot(time, fit.best or fit.high, linestyle="none", **style)
    plots.save(axes, f"{section}.png", folder)


def measure_growth(sample, budget: float, folder: Path) -> None:
    stats = []

    def rows():
        for code in "bb72", "bb144", "bb288", "bb360", "bb756", "b1", "c2":
            shots, n = sample(depolarizing(code, 0.05), 50_000), codes.named(code).n
            runs = {name: run(build(shots.dem), shots, budget) for name, build in GROWTH.items()}
            stats.extend(stats_of(name, result, {"code": code, "n": n}) for name, result in runs.items())
            yield code, n, *(duration(result.seconds) for result in runs.values())

    print_table(["Code", "n", *(plots.STYLES[name][0] for name in GROWTH)], rows())
    save_stats(stats, folder / "growth.csv")


def draw_growth(folder: Path) -> None:
    axes = plots.new_axes("Code capacity, p = 0.05", "Qubits n", "Time for a shot (µs, one core)")
    stats = sinter.read_stats_from_csv_files(folder / "growth.csv")
    sinter.plot_custom(
        ax=axes,
        stats=stats,
        x_func=lambda stat: stat.json_metadata["n"],
        y_func=lambda stat: 1e6 * stat.seconds / stat.shots,
        group_func=lambda stat: stat.decoder,
        plot_args_func=lambda _index, name, _stats: plots.style(name),
    )
    axes.set_xscale("log")
    axes.set_xticks([72, 144, 288, 756, 1922], ["72", "144", "288", "756", "1922"])
    plots.save(axes, "growth.png", folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=["capacity", "circuit", "growth"])
    parser.add_argument("circuit", nargs="?", type=Path, help="for `circuit`: a Z memory of a CSS code")
    parser.add_argument("--budget", type=float, default=30, help="seconds for each decoder")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--out", type=Path, default=RESULTS)
    parser.add_argument("--redraw", action="store_true", help="only draw the plot again from its CSV file")
    args = parser.parse_args()
    if args.section == "circuit" and not (args.circuit or args.redraw):
        parser.error("give the path of a circuit")
    pin_to_one_core()
    args.out.mkdir(parents=True, exist_ok=True)
    sample = partial(Shots, seed=args.seed)
    if args.section == "growth":
        if not args.redraw:
            measure_growth(sample, args.budget / 30, args.out)
        return draw_growth(args.out)
    if not args.redraw and args.section == "capacity":
        shots = sample(depolarizing("bb144", 0.08), 40_000)
        compare("capacity", "[[144,12,12]], code capacity, p = 0.08", shots, CAPACITY, args.budget, args.out)
    elif not args.redraw:
        shots = sample(stim.Circuit.from_file(args.circuit), 20_000)
        compare("circuit", f"Circuit level: {args.circuit.stem}", shots, CIRCUIT, args.budget, args.out)
    draw_comparison(args.section, args.out)


if __name__ == "__main__":
    main()
