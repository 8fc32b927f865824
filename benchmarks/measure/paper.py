"""The points of the three figures of arXiv:2606.20926, in sinter's CSV format.

RL-S and RL-LS use the full trained Q-table. Stop it at any time: it resumes from its file. To start anew, delete that.
"""

import dataclasses
from pathlib import Path

import sinter

import sinter_rlls
from benchmarks.harness import Settings, trained_policy
from benchmarks.published import ITERATIONS, RATES
from benchmarks.results_files import read_paper_stats
from benchmarks.tasks import depolarizing
from sinter_rlls._files.atomic import atomic_write

SECONDS = 6000  # Of sampling, over all processes.
MAX_ERRORS = 1000
FIRST_SHOTS = 200
SAMPLED = {code: [*table, "bposd0", "bplsd"] for code, table in ITERATIONS.items()}
SAMPLED["a5"].append("qbp")


def samplers() -> dict[str, sinter.Sampler]:
    """They count block errors, so their names differ from the presets'."""
    presets, result = sinter_rlls.sinter_decoders(), {}
    for code, names in SAMPLED.items():
        policy = trained_policy(code)
        for name in names:
            options = {"policy": policy} if isinstance(presets[name], sinter_rlls.RLLSDecoder) else {}
            result[f"{code}:{name}"] = sinter_rlls.BlockErrorSampler(dataclasses.replace(presets[name], **options))
    return result


def collect(path: Path, seconds: float, processes: int) -> None:
    """Share `seconds` of sampling equally among the points that are short of MAX_ERRORS, in a few passes."""
    custom = samplers()
    circuits = {(code, p): depolarizing(code, p) for code in RATES for p in RATES[code]}
    points = [(code, name, p) for code, p in circuits for name in SAMPLED[code]]
    while True:
        known = read_paper_stats(path)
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


def save_stats(stats: list[sinter.TaskStats], path: Path) -> None:
    """Write the file again, with one row for each point."""
    with atomic_write(path) as file:
        file.write("".join(f"{line}\n" for line in [sinter.CSV_HEADER, *(s.to_csv_line() for s in stats)]).encode())


def paper(settings: Settings) -> None:
    collect(settings.folder / "paper.csv", SECONDS * settings.scale, settings.processes)
