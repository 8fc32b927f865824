"""The tables of the pages on streams and on schedules."""

from benchmarks.report.numbers import count, duration, out_of, ratio
from benchmarks.results_files import grouped, results_of

_SCHEDULES = {
    "colouring": "Our colouring",
    "find_schedule": "**`find_schedule`**",
    "EdgeColoring": "qLDPC's `EdgeColoring`",
    "AlphaSyndrome": "qLDPC's `AlphaSyndrome`",
    "published": "Bravyi et al.",
}


def buffers():
    yield "Experiment", "Shots", "Buffer", "Errors", "Time for a round"
    for task, rows in grouped(results_of("buffers"), "task").items():
        for k, row in enumerate(rows):
            heading = ("", "") if k else (f"{task}, {row['rounds']} rounds, p = {row['p']}", f"{row['shots']:,}")
            buffer = {"whole": "decoded whole", "default": f"{row['buffer']}, the default"}.get(
                row["decoder"], row["buffer"]
            )
            yield *heading, buffer, count(row), duration(row["seconds"] / row["rounds"])


def streams():
    rows = [row for row in results_of("streams") if row["batch"] != ""]
    lines = {
        "A round of 50, decoded whole in batches": "whole",
        "A round of 1,000, in windows and batches": "batch",
        "A round of 50, in qLDPC's windows": "qldpc",
        "A push of one round: mean": "mean",
        "... median": "median",
        "... 99.9th percentile": "slow",
        "... worst": "worst",
        "Compiling a billion rounds": "compiling",
        "Compiling 50 rounds, for qLDPC's windows": "qldpc_compiling",
    }
    yield "At p = 0.001", *(row["task"] for row in rows)
    for title, key in lines.items():
        yield title, *(f"{1e6 * row[key]:.2f} µs" if row[key] < 1e-6 else duration(row[key]) for row in rows)
    yield "Errors of the batches of 1,000 rounds", *map(out_of, rows)
    yield "**Rounds a second that one core keeps up with**", *(f"{round(1 / row['mean'], -3):,.0f}" for row in rows)


def schedules():
    yield "Code", "Schedule", "Depth", "Distance, at most", "Errors", "The colouring's rate over this"
    for task, rows in grouped(results_of("schedules"), "task").items():
        for k, row in enumerate(rows):
            heading = "" if k else f"{task}, {row['rounds']} rounds, p = {row['p']}"
            if row["depth"] == "":
                yield heading, _SCHEDULES[row["schedule"]], "", "", "out of time", ""
                continue
            gain = ratio(rows[0], row, fewest=1) if k else ""
            yield heading, _SCHEDULES[row["schedule"]], row["depth"], row["distance"], out_of(row), gain


TABLES = [buffers, streams, schedules]
