"""The plots. Each PNG file notes a digest of the CSV file that it was drawn from, which a test compares."""

import hashlib
import math
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.published import GARI, RATES, TITLES
from benchmarks.report.numbers import HANDFUL, interval
from benchmarks.report.shot_picture import draw_worked_shot
from benchmarks.report.stage_picture import draw_stages
from benchmarks.report.styles import STYLES, style
from benchmarks.results_files import Row, grouped, read_paper_stats, read_rows

TIME_AXIS = "Time for a shot (µs, one core)"


def _prepare(axes: Axes, title: str, x_label: str, y_label: str) -> Axes:
    axes.set(title=title, xlabel=x_label, ylabel=y_label, yscale="log")
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    return axes


def _single(title: str, x_label: str, y_label: str) -> Axes:
    return _prepare(Figure(figsize=(8.5, 5.2), layout="constrained").subplots(), title, x_label, y_label)


def _legend(figure: Figure, **place) -> Figure:
    """One entry for each decoder, in the order of STYLES."""
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    labels = list(dict.fromkeys(text for text, _, _ in STYLES.values() if text in entries))
    figure.legend(
        [entries[text] for text in labels], labels, frameon=False, **(place or {"loc": "outside right upper"})
    )
    return figure


def _draw_rates(axes: Axes, name: str, points: list[tuple[float, Row]], scaled=lambda rate: rate, **options) -> None:
    """Rates with their 95% intervals. One that rests on few errors is a bar at its upper bound, with an arrow."""
    look, line = style(name) | options, []
    for x, row in points:
        low, high = map(scaled, interval(row["errors"], row["shots"]))
        if row["errors"] < HANDFUL:
            axes.errorbar(x, high, yerr=0.6 * high, uplims=True, marker="_", markersize=12, color=look["color"])
        else:
            axes.vlines(x, low, high, color=look["color"], alpha=0.5)
            line.append((x, scaled(row["errors"] / row["shots"])))
    axes.plot([x for x, _ in line], [y for _, y in line], **look)


def _draw_estimates(axes: Axes, rows: list[Row], scaled) -> None:
    look, rows = style("rlls_auto_estimated"), [row for row in rows if row["method"] != "bounds"]
    for row in rows:
        axes.vlines(row["p"], scaled(row["low"]), scaled(row["high"]), color=look["color"], alpha=0.5)
    points = [row["p"] for row in rows], [scaled(row["rate"]) for row in rows]
    axes.plot(*points, **look, linestyle="--", markerfacecolor="white")


def draw_field(path: Path) -> Figure:
    figure = Figure(figsize=(13, 7.6), layout="constrained")
    for place, (task, rows) in enumerate(grouped(read_rows(path), "task").items(), 1):
        axes = _prepare(figure.add_subplot(2, 3, place, xscale="log"), task, TIME_AXIS, "Logical error rate")
        for row in rows:
            _draw_rates(axes, row["decoder"], [(1e6 * row["seconds"], row)], linestyle="none")
    return _legend(figure, loc="center", bbox_to_anchor=(0.85, 0.23), fontsize=9)


def draw_headline(path: Path) -> Figure:
    rows = read_rows(path)
    rounds, rates = rows[0]["rounds"], sorted({row["p"] for row in rows})
    axes = _single(
        f"[[144,12,12]], {rounds} rounds of circuit noise", "Physical error rate p", "Logical error rate for a round"
    )

    def for_a_round(rate: float) -> float:
        return -math.expm1(math.log1p(-rate) / rounds)

    for name, own in grouped(rows, "decoder").items():
        _draw_rates(axes, name, [(row["p"], row) for row in own], for_a_round)
    estimates = read_rows(path.with_name("low_noise.csv")) if path.with_name("low_noise.csv").exists() else []
    rates = sorted({*rates, *(row["p"] for row in estimates)})
    _draw_estimates(axes, estimates, for_a_round)
    published = [(p, {"errors": errors, "shots": shots}) for p, (errors, shots) in GARI.items() if p in rates]
    _draw_rates(axes, "gari", published, for_a_round, linestyle=":")
    axes.set(xscale="log")
    axes.text(0.98, 0.03, "An arrow hangs from a 95% upper bound", transform=axes.transAxes, ha="right", fontsize=9)
    axes.set_xticks(rates, map(str, rates))
    axes.set_xticks([], minor=True)
    return _legend(axes.figure)


def draw_calibration(path: Path) -> Figure:
    """A decade is drawn if it has five errors, expected or made."""
    tasks = grouped(read_rows(path), "task")
    figure = Figure(figsize=(13, 11), layout="constrained")
    grid = figure.subplots(-(-len(tasks) // 6), 6, sharex=True, sharey=True, squeeze=False)
    for axes, (task, rows) in zip(grid.flat, tasks.items(), strict=False):
        expected, made = (sum(row[key] for row in rows) for key in ("expected", "errors"))
        axes.set(xscale="log", yscale="log", xlim=(5e-7, 1), ylim=(5e-7, 1))
        axes.set_title(f"{task}\n{expected:.0f} expected, {made} made", fontsize=9)
        axes.fill_between([1e-7, 1], [5e-8, 0.5], [2e-7, 2], color="#dddddd")
        enough = [row for row in rows if max(row["expected"], row["errors"]) >= HANDFUL / 2]
        for row in enough:
            x, look = row["expected"] / row["shots"], style("rlls_auto")["color"]
            axes.vlines(x, *interval(row["errors"], row["shots"]), color=look)
            axes.plot(x, row["errors"] / row["shots"], "o", color=look, markersize=4)
    for axes in grid.flat[len(tasks) :]:
        axes.set_visible(False)
    figure.supxlabel("Stated chance of an error, 1 / (1 + exp(confidence))")
    figure.supylabel("Share of those shots that are wrong")
    return figure


def draw_paper(code: str, path: Path) -> Figure:
    axes = _single(f"{TITLES[code]}, code capacity", "Depolarizing probability p", "Block error rate")
    stats = read_paper_stats(path)
    for name in dict.fromkeys(name for own_code, name, _ in stats if own_code == code):
        points = [(p, stats[code, name, p]) for p in RATES[code]]
        _draw_rates(axes, name, [(p, {"errors": stat.errors, "shots": stat.shots}) for p, stat in points])
    return _legend(axes.figure)


def draw_backlog(path: Path) -> Figure:
    tasks = grouped([row for row in read_rows(path) if row["period"] != ""], "task")
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, (task, rows) in zip(figure.subplots(1, len(tasks), sharey=True), tasks.items(), strict=True):
        _prepare(axes, f"{task}, p = 0.001", "Round", "Most rounds waiting")
        for period, own in grouped(rows, "period").items():
            axes.plot([row["round"] for row in own], [1 + row["backlog"] for row in own], label=f"{1e6 * period:g} µs")
        axes.ticklabel_format(axis="x", scilimits=(0, 0))
    figure.legend(*axes.get_legend_handles_labels(), title="A round every", frameon=False, loc="outside right upper")
    return figure


def draw_losses(path: Path) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    _prepare(axes, "Surface codes at p = 0.002", "Loss for an atom and gate", "Logical error rate")
    for k, (distance, rows) in enumerate(grouped(read_rows(path), "distance").items()):
        for key, name, line in ("errors", "rlls_auto", "o-"), ("matching_errors", "PyMatching", "s:"):
            points = [(row["loss"], row[key] / row["shots"]) for row in rows if row[key]]
            axes.plot(
                [x for x, _ in points], [y for _, y in points], line, color=f"C{k}", label=f"{name}, d = {distance}"
            )
    figure.legend(frameon=False, loc="outside right upper")
    return figure


# For each plot: its CSV file, and what draws it.
PLOTS = {
    "field": ("field", draw_field),
    "headline": ("headline", draw_headline),
    "calibration": ("calibration", draw_calibration),
    "worked_shot": ("worked_shot", draw_worked_shot),
    "backlog": ("streams", draw_backlog),
    "losses": ("losses", draw_losses),
    "stages": ("stages", draw_stages),
    **{f"paper-{code}": ("paper", partial(draw_paper, code)) for code in RATES},
}


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_text(encoding="utf-8").encode()).hexdigest()


def draw_all(folder: Path) -> None:
    """Draw each plot whose CSV file is in the folder."""
    for name, (source, draw) in PLOTS.items():
        if (path := folder / f"{source}.csv").exists():
            draw(path).savefig(folder / f"{name}.png", dpi=100, metadata={"Source": digest(path), "Software": None})
