"""A shot's way through the stages of `rlls_auto`, with the share of the shots that leaves at each."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.report.numbers import percent
from benchmarks.results_files import grouped, read_rows

STAGES = {
    "plain": "One BP run\non the whole\ngraph",
    "list": "2 to 32 BP runs\non the whole\ngraph",
    "shortcut": "Greedy pairs,\nif no other\nclass is near",
    "first leg": "32 BP runs\nnear the\nevents",
    "legs": "Grow, merge\nand OSD,\nleg by leg",
    "second solutions": "Challenges,\nrestarts and\nclass sums",
    "fallback": "Best-first search,\nmatching or\nelimination",
}


def draw_stages(path: Path) -> Figure:
    tasks = grouped(read_rows(path), "task")
    figure = Figure(figsize=(14, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-2, len(STAGES) - 0.5), ylim=(len(tasks) + 0.6, -3))
    axes.set_axis_off()
    centred, arrow = {"ha": "center", "va": "center"}, {"arrowstyle": "->", "color": "#444444"}
    axes.text(0.5, -2.7, "The ladder: small models and code capacity", style="italic", **centred)
    axes.text(4, -2.7, "The local search", style="italic", **centred)
    axes.text(-1.05, -1.3, "Detection events", **centred)
    for x, (stage, title) in enumerate(STAGES.items()):
        axes.text(x, -1.3, title, bbox={"boxstyle": "round", "facecolor": "#eef2f7", "edgecolor": "#444444"}, **centred)
        axes.annotate("", (x - 0.41, -1.3), (x - 0.59, -1.3), arrowprops=arrow)
        axes.annotate("", (x, 0.5), (x, -0.35), arrowprops=arrow)
        for y, rows in enumerate(tasks.values(), 1):
            share = sum(row["shots"] for row in rows if row["stage"] == stage) / sum(row["shots"] for row in rows)
            shade = {"facecolor": (0.84, 0.15, 0.16, 0.5 * share**0.5), "edgecolor": "none"}
            axes.text(x, y, percent(share) if share else "-", bbox=shade, **centred)
    axes.text(-2, 0.1, "Shots that leave here", weight="bold", va="center")
    for y, task in enumerate(tasks, 1):
        axes.text(-2, y, task, va="center")
    return figure
