"""Run benchmarks, and then bring the manual's tables and plots up to date. With no name, only do the latter.

Either way, it lists the results that were measured on other code than today's.
"""

import argparse
import importlib
import os
from pathlib import Path

from benchmarks.harness import Settings
from benchmarks.report.pages import update_manual
from benchmarks.report.plots import draw_all
from benchmarks.results_files import RESULTS, SCRATCH, write_rows
from benchmarks.stamps import stale_results, stamp_of, write_stamp

# For each benchmark, the module of `measure` that has the function of its name.
MODULES = {
    **dict.fromkeys(["field", "public"], "field"),
    **dict.fromkeys(["capacity", "length", "latency", "stages"], "auto"),
    **dict.fromkeys(["confidence", "calibration", "kept_shots", "exact", "cultivation"], "confidence"),
    **dict.fromkeys(["estimates", "coverage", "budget", "below_sampling"], "estimates"),
    **dict.fromkeys(["matching", "changes"], "matching"),
    **dict.fromkeys(["start_up", "compiling"], "start_up"),
    **dict.fromkeys(["clusters", "ablation", "iterations"], "rlls"),
    **{name: name for name in ["dask_workers", "readings", "headline", "paper", "trials", "weak_spots"]},
    **{name: name for name in ["low_noise", "hardware", "mechanisms", "worked_shot", "schedules", "losses"]},
    **dict.fromkeys(["buffers", "streams"], "streams"),
    **dict.fromkeys(["records", "device"], "hardware"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"all, or any of {', '.join(MODULES)}")
    parser.add_argument("--quick", action="store_true", help="few shots, into out/benchmarks; the manual stays")
    parser.add_argument("--circuits", nargs="*", type=Path, default=[], help="Stim files, for `public`")
    parser.add_argument("--experiments", nargs="*", type=Path, default=[], help="folders of shots, for `hardware`")
    parser.add_argument("--cultivation", nargs="*", type=Path, default=[], help="Stim files, for `cultivation`")
    parser.add_argument("--keep_peers", action="store_true", help="`headline` measures our curve alone")
    parser.add_argument("--confirm", nargs="*", default=[], help="stamp these anew, as no change can have altered them")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--processes", type=int, default=os.cpu_count(), help="for the benchmarks that time nothing")
    args = parser.parse_args()
    lacks_input = {"public": not args.circuits, "hardware": not args.experiments, "cultivation": not args.cultivation}
    names = [name for name in MODULES if not lacks_input.get(name)] if args.names == ["all"] else args.names
    if unknown := [name for name in names + args.confirm if name not in MODULES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from all, {', '.join(MODULES)}")
    if missing := [path for path in args.circuits + args.cultivation if not path.is_file()]:
        parser.error(f"there is no file {missing[0]}")
    if "public" in names and not args.circuits:
        parser.error("`public` measures circuits that you give it: add --circuits, or CIRCUITS= with make")
    if "cultivation" in names and not args.cultivation:
        parser.error("`cultivation` measures circuits that you give it: add --cultivation, or CULTIVATION= with make")
    if missing := [path for path in args.experiments if not path.is_dir()]:
        parser.error(f"there is no folder {missing[0]}")
    if "hardware" in names and not args.experiments:
        parser.error("`hardware` measures folders that you give it: add --experiments, or EXPERIMENTS= with make")

    folder = SCRATCH / "benchmarks" if args.quick else RESULTS
    folder.mkdir(parents=True, exist_ok=True)
    scale = 0.02 if args.quick else 1
    settings = Settings(
        scale, args.seed, args.circuits, args.processes, folder, args.experiments, args.keep_peers, args.cultivation
    )
    stamps = {name: stamp_of(name) for name in names + args.confirm}  # Now, as the code may be edited during a run.
    for name in args.confirm:
        write_stamp(name, stamps[name], folder)
    for name in names:
        rows = getattr(importlib.import_module(f"benchmarks.measure.{MODULES[name]}"), name)(settings)
        if rows is not None:  # `paper` has sinter write its file.
            write_rows(folder / f"{name}.csv", rows)
        write_stamp(name, stamps[name], folder)
    draw_all(folder)
    if not args.quick:
        update_manual()
    print(f"The results are in {folder}")
    if stale := stale_results(folder):
        print(f"These were measured on other code, and want `make bench-NAME`: {', '.join(stale)}")


if __name__ == "__main__":
    main()
