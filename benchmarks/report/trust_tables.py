"""The tables of the pages on confidence, low error rates and hardware."""

from benchmarks.published import GARI
from benchmarks.report.numbers import count, duration, figure, interval, out_of, percent
from benchmarks.report.styles import label
from benchmarks.results_files import Row, grouped, results_of


def confidence():
    rows = results_of("confidence") + results_of("cultivation")
    shares = (f"{percent(share)} discarded" for share in grouped(rows, "discarded"))
    yield "Circuit", "Confidence of", "Shots", *shares, "Time", "Over `decode_batch`'s"
    for task, of_task in grouped(rows, "task").items():
        for k, (name, own) in enumerate(grouped(of_task, "decoder").items()):
            times = duration(own[0]["seconds"]), "" if k else f"{own[0]['seconds'] / own[0]['plain_seconds']:.0f}"
            yield "" if k else task, label(name), f"{own[0]['shots']:,}", *map(count, own), *times


def kept_shots():
    rows = results_of("kept_shots")
    thresholds = (f"Above {above}" if above else "All shots" for above in grouped(rows, "above"))
    yield "Model", "Shots", *thresholds, "Worst ratio"
    for task, own in grouped(rows, "task").items():
        cells = (
            f"{row['errors']:,} made, {row['stated']:,.0f} stated, in {percent(row['kept'] / row['shots'])}"
            for row in own
        )
        yield task, f"{own[0]['shots']:,}", *cells, f"{own[0]['worst']:.1f}"


def exact():
    yield "Model", "Shots", "Maximum likelihood", "`rlls_auto`", "`rlls_auto_best`"
    for row in results_of("exact"):
        excess = (f"+{row[name] / row['exact'] - 1:.1%}" for name in ("rlls_auto", "rlls_auto_best"))
        yield row["task"], f"{row['shots']:,}", f"{row['exact']:.1f}", *excess


def _estimate(row: Row) -> str:
    ends = f"{figure(row['low'])} to {figure(row['high'])}"
    return f"only bounds, {ends}" if row["method"] == "bounds" else f"{figure(row['rate'])} ({ends})"


def _sampled(errors: int, shots: int) -> str:
    return _estimate(dict(zip(["low", "high"], interval(errors, shots), strict=True), rate=errors / shots, method=""))


def estimates():
    yield "Model", "Estimate", "Method", "Exact", "Time"
    for row in results_of("estimates"):
        yield (
            row["task"],
            _estimate(row),
            row["method"],
            row["known"] and figure(row["known"]),
            duration(row["seconds"]),
        )


def below_sampling():
    yield "Model", "Whole", "Whole, without the clearance", "In windows"
    for task, rows in grouped(results_of("below_sampling"), "task").items():
        yield task, *map(_estimate, rows)


def coverage():
    yield "Model", "Decoder", "Truth", "Mean estimate", "Intervals that hold it", "Worst miss"
    rows = results_of("coverage")
    for row in rows:
        decoder, rates = row["decoder"] and f"`{row['decoder']}`", (figure(row[key], 3) for key in ("truth", "mean"))
        yield row["task"], decoder, *rates, f"{row['held']} of {row['runs']}", _miss(row["miss"])
    held, runs = (sum(row[key] for row in rows) for key in ("held", "runs"))
    share = "{} of {}: {:.0%} ({:.0%} to {:.0%})".format(held, runs, held / runs, *interval(held, runs))
    yield "All", "", "", "", share, _miss(max(row["miss"] for row in rows))


def _miss(factor: float) -> str:
    return f"{factor - 1:.0%}" if factor > 1 else ""


def budget():
    yield "Model", "Noise", "Truth", "Mean of the runs", "Farthest run", "Intervals that hold it", "Time for a run"
    for task, rows in grouped(results_of("budget"), "task").items():
        for k, row in enumerate(rows):
            figures = f"{row['truth']:.2f}", f"{row['mean']:.2f}", f"{row['worst']:.2f} off"
            held, time = f"{row['held']} of {row['runs']}", "" if k else duration(row["seconds"])
            yield "" if k else task, f"`{row['kind']}`", *figures, held, time


def low_noise():
    sampled = {
        row["p"]: (row["errors"], row["shots"]) for row in results_of("headline") if row["decoder"] == "rlls_auto"
    }
    yield "p", "`rlls_auto`, estimated", "Time", "`rlls_auto`, sampled", "GARI, published"
    for row in results_of("low_noise"):
        others = (_sampled(*counts[row["p"]]) if row["p"] in counts else "" for counts in (sampled, GARI))
        yield row["p"], _estimate(row), f"{row['seconds'] / 60:.0f} min", *others


def hardware():
    rows, models = (
        results_of("hardware"),
        {"circuit": ", circuit's model", "fitted": ", fitted", "pij": ", `pij` model"},
    )
    yield "Decoder", *(f"`{task}`" for task in grouped(rows, "task"))
    for name, model in dict.fromkeys((row["decoder"], row["model"]) for row in rows):
        own = [row for row in rows if (row["decoder"], row["model"]) == (name, model)]
        cells = (out_of(row) + (f"<br>{duration(row['seconds'])}" if row["seconds"] else "") for row in own)
        yield label(name) + models.get(model, ""), *cells


def device_confidence():
    yield "Experiment", "Model", "Errors made, and stated", "Shots above a confidence of 5", "Their errors, and stated"
    for row in results_of("hardware"):
        if row["stated"] != "":
            kept = (
                f"{count({'errors': row['kept_errors'], 'shots': row['kept']})}, {row['kept_stated']:.1f}"
                if row["kept"]
                else ""
            )
            yield f"`{row['task']}`", row["model"], f"{row['errors']:,}, {row['stated']:,.0f}", f"{row['kept']:,}", kept


def records():
    yield "Surface code", "Records", "Shots", "As bits", "As they are", "With whole priors", "Time as bits", "Time"
    for row in results_of("records"):
        errors = (count(row | {"errors": row[key]}) for key in ("plain_errors", "errors", "whole_errors"))
        yield (
            row["task"],
            row["kind"],
            f"{row['shots']:,}",
            *errors,
            duration(row["plain_seconds"]),
            duration(row["seconds"]),
        )


def losses():
    yield "Distance", "Loss", "Shots", "As unreadable", "As lost", "Time", "PyMatching, same weights"
    for row in results_of("losses"):
        unreadable, lost, matching = (
            count(row | {"errors": row[key]}) for key in ("unreadable_errors", "errors", "matching_errors")
        )
        yield row["distance"], row["loss"], f"{row['shots']:,}", unreadable, lost, duration(row["seconds"]), matching


def device():
    yield "Model", "Bits", "Soft values and losses"
    for model, rows in grouped(results_of("device"), "model").items():
        yield model, *map(out_of, rows)


TABLES = [
    confidence,
    kept_shots,
    exact,
    estimates,
    coverage,
    below_sampling,
    budget,
    low_noise,
    hardware,
    device_confidence,
    records,
    losses,
    device,
]
