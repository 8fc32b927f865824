"""The tables of docs/benchmarks.md. Each yields its header, and then its rows."""

from benchmarks.published import GARI, TCBP_JOBS, TESSERACT
from benchmarks.report.numbers import count, duration, out_of, ratio
from benchmarks.report.styles import STYLES, label
from benchmarks.results_files import Row, grouped, results_of


def _by_decoder(tasks: dict, cell, names=STYLES):
    yield "Decoder", *tasks
    for text in dict.fromkeys(map(label, names)):
        cells = [next((cell(row) for row in rows if label(row["decoder"]) == text), "") for rows in tasks.values()]
        if any(cells):
            yield text, *cells


def field():
    tasks = grouped(results_of("field"), "task")
    return _by_decoder(tasks, lambda row: f"{out_of(row)}<br>{duration(row['seconds'])}")


def headline():
    rows = results_of("headline")
    rates = {row["p"] for row in rows}
    rows += [{"decoder": "gari", "p": p, "errors": e, "shots": shots} for p, (e, shots) in GARI.items() if p in rates]
    return _by_decoder({f"p = {p}": own for p, own in grouped(rows, "p").items()}, out_of)


def published_row(counts: tuple) -> Row:
    return {"errors": 0, "shots": 0, "seconds": ""} | dict(zip(["errors", "shots", "seconds"], counts, strict=False))


def public():
    yield "Circuit", "Decoder", "Errors", "Time", "Rate / TCBP+JOBS's", "Rate / Tesseract's"
    rivals = {"TCBP+JOBS, on a GPU": TCBP_JOBS, "Tesseract, long beam": TESSERACT}
    for task, rows in grouped(results_of("public"), "task").items():
        theirs = {name: published_row(counts.get(task, ())) for name, counts in rivals.items()}
        for k, row in enumerate(rows):
            ratios = (ratio(row, other) for other in theirs.values())
            yield "" if k else f"`{task}`", label(row["decoder"]), out_of(row), duration(row["seconds"]), *ratios
        for name, row in theirs.items():
            if row["shots"]:
                yield "", f"{name}, **published**", out_of(row), row["seconds"] and duration(row["seconds"]), "", ""


def mechanisms():
    yield "Mechanism", "Trials", "Errors", "Without it", "Mended : spoilt", "Time without it"
    for row in results_of("mechanisms"):
        names, without = ", ".join(row["trials"].split()), row["errors"] + row["mended"] - row["spoilt"]
        counts = f"{row['errors']:,}", f"{without:,}", f"{row['mended']} : {row['spoilt']}"
        yield row["mechanism"], names, *counts, f"{row['time_without']:.2f}"


def trials():
    yield "Model", "Errors", "Own", "Time", "Peer", "Its errors", "Ours on its shots", "Its time"
    elsewhere = {f"Surface, {task}" for task in grouped(results_of("matching"), "task")}
    for row in results_of("trials"):
        if row["task"] in elsewhere:
            continue
        theirs = {"errors": row["peer_errors"], "shots": row["peer_shots"]}
        peer = label(row["peer"]), out_of(theirs), f"{row['ours_there']:,}", duration(row["peer_seconds"])
        yield row["task"], out_of(row), f"{row['own'] / max(1, row['errors']):.0%}", duration(row["seconds"]), *peer


def weak_spots():
    yield "Circuit", "Undetected", "Miscorrected by `rlls_auto`", "Time for both", "Stim's search", "Its time"
    for row in results_of("weak_spots"):
        ours = row["undetected"], row["miscorrected"], duration(row["seconds"])
        yield row["task"], *ours, row["stim"], duration(row["stim_seconds"])


def capacity():
    yield "Task", "Shots", "Errors", "Errors of `rlls_L8`", "Time", "Time of `rlls_L8`", "Stim's sampling"
    for task, (auto, rlls) in grouped(results_of("capacity"), "task").items():
        times = auto["seconds"], rlls["seconds"], auto["stim_seconds"]
        yield task, f"{auto['shots']:,}", count(auto), count(rlls), *map(duration, times)


def length():
    yield "Experiment", "Rounds", "Errors", "Time", "Ratio", "Memory reserved"
    for task, rows in grouped(results_of("length"), "task").items():
        for k, row in enumerate(rows):
            growth = f"{row['seconds'] / rows[0]['seconds']:.1f}" if k else ""
            yield (
                "" if k else task,
                row["rounds"],
                out_of(row),
                duration(row["seconds"]),
                growth,
                f"{row['megabytes']} MB",
            )


def latency():
    tasks = grouped(results_of("latency"), "task")
    return _by_decoder(tasks, lambda row: f"{duration(row['seconds'])}, {duration(row['slow'])}<br>{out_of(row)}")


def _matching_table(of_memories: bool):
    rows = [row for row in results_of("matching") if row["task"].startswith("d = ") == of_memories]
    return _by_decoder(grouped(rows, "task"), lambda row: f"{duration(row['seconds'])}<br>{out_of(row)}")


def matching():
    return _matching_table(True)


def computations():
    return _matching_table(False)


def changes():
    yield "Circuit", "Time that ten changes add", "Over a plain shot's"
    for row in results_of("changes"):
        yield row["task"], duration(added := row["changed_seconds"] - row["seconds"]), f"{added / row['seconds']:.1f}"


def start_up():
    yield "Preset", "Empty kernel cache", "Full cache"
    for row in results_of("start_up"):
        yield f"`{row['decoder']}`", duration(row["cold_seconds"]), duration(row["warm_seconds"])


def compiling():
    yield "Model", "Mechanisms", "Time", "Peak memory of the process"
    for row in results_of("compiling"):
        yield row["task"], f"{row['mechanisms']:,}", duration(row["seconds"]), f"{row['megabytes']:,} MB"


def dask_workers():
    (row,) = results_of("dask_workers")
    yield f"`rlls_L8` on bb144 at p = 0.05, {row['shots']:,} shots", ""
    yield "`sinter collect --processes 2`, shots a second", f"{row['shots'] / row['sinter_seconds']:,.0f}"
    yield "Two Dask workers, shots a second", f"{row['shots'] / row['dask_seconds']:,.0f}"
    yield "Client's CPU time for a batch", duration(row["client_cpu"])
    yield "Scheduler's CPU time for a batch", duration(row["scheduler_cpu"])
    for seconds in 2, 30:
        workers = seconds / max(row["client_cpu"], row["scheduler_cpu"])
        yield f"Workers fed with batches of {seconds} s (extrapolated)", f"{workers:,.0f}"


TABLES = [
    field,
    headline,
    public,
    mechanisms,
    trials,
    weak_spots,
    capacity,
    length,
    latency,
    matching,
    computations,
    changes,
    start_up,
    compiling,
    dask_workers,
]
