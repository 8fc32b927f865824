"""The tables of docs/paper.md. Each yields its header, and then its rows."""

import math

import numpy as np

from benchmarks.published import A5_BLOCK_ERRORS, ITERATIONS, RATES, TITLES
from benchmarks.report.numbers import count, duration, out_of, ratio
from benchmarks.report.styles import label
from benchmarks.results_files import RESULTS, Row, grouped, read_paper_stats, results_of


def _points() -> dict[tuple[str, str, float], Row]:
    return {
        point: {"errors": stat.errors, "shots": stat.shots, "mean": stat.custom_counts["iterations"] / stat.shots}
        for point, stat in read_paper_stats(RESULTS / "paper.csv").items()
    }


def _published(code: str, name: str, p: float) -> float:
    return ITERATIONS[code][name][RATES[code].index(p)]


def mean_iterations():
    points, rates = _points(), RATES["bb144"]
    yield "Code", "Decoder", *(f"p = {p}" for p in rates)
    for code, table in ITERATIONS.items():
        for k, name in enumerate(table):
            cells = {p: f"{points[code, name, p]['mean']:.2f} ({_published(code, name, p):.2f})" for p in RATES[code]}
            yield "" if k else TITLES[code], label(name), *(cells.get(p, "") for p in rates)


def default_policy():
    yield "Code", "Entries within 6% plus three standard errors of the paper's"
    for code, rows in grouped(results_of("iterations"), "code").items():
        theirs = [_published(code, row["decoder"], row["p"]) for row in rows]
        agree = [
            abs(row["mean"] - t) <= 0.06 * t + 3 * row["standard_error"] for row, t in zip(rows, theirs, strict=True)
        ]
        yield TITLES[code], f"{sum(agree)} of {len(agree)}"


def claims():
    points = _points()
    yield "Code", "p", "RL-LS", "Errors", "Against", "Errors", "Ratio"
    pairs = [("bb288", p, "rlls_L8", ["rls_T1000"]) for p in (0.07, 0.08, 0.1)]
    pairs += [
        ("a5", p, "rlls_L8_T1000", ["qbp_T1000", "qbpgd", "rls", "rls_T1000", "bposd0"])
        for p in (0.05, 0.07, 0.08, 0.1)
    ]
    for code, p, name, rivals in [*pairs, ("bb144", 0.04, "rlls_L16_T10", ["rls_T10"])]:
        rival = min(rivals, key=lambda other: points[code, other, p]["errors"] / points[code, other, p]["shots"])
        first, second = points[code, name, p], points[code, rival, p]
        yield TITLES[code], p, label(name), out_of(first), label(rival), out_of(second), ratio(first, second)


def baselines():
    points = _points()
    yield "Our block error rate / published", *(f"p = {p}" for p in RATES["a5"])
    for name, published in A5_BLOCK_ERRORS.items():
        theirs = [{"errors": 100, "shots": 100 / rate} for rate in published]
        yield label(name), *(ratio(points["a5", name, p], row) for p, row in zip(RATES["a5"], theirs, strict=True))


def clusters():
    yield "Code", "L", "c", "Block errors, high p", "At p = 0.05", "Steps", "Time", "Speed / BP-OSD-0's"
    for code, rows in grouped(results_of("clusters"), "code").items():
        for k, (noisy, usual) in enumerate(zip(rows[::2], rows[1::2], strict=True)):
            title = "" if k else f"{TITLES[code]}; high p = {noisy['p']}"
            speed = duration(usual["seconds"]), f"{usual['osd_seconds'] / usual['seconds']:.1f}"
            yield (
                title,
                usual["list_size"],
                usual["cluster_size"],
                count(noisy),
                count(usual),
                f"{usual['steps']:.0f}",
                *speed,
            )


def readings():
    def cell(rows: list[Row]) -> str:
        """The mean ratio to the paper, and twice its standard error from our shots alone."""
        names = {10: "rls_T10", 100: "rls", 1000: "rls_T1000"}
        theirs = np.array([_published(row["code"], names[row["max_iter"]], row["p"]) for row in rows])
        means, errors = np.array([(row["mean"], row["standard_error"]) for row in rows]).T / theirs
        return f"{means.mean():.3f} ± {2 * math.hypot(*errors) / len(rows):.3f}"

    yield "Reading", "T = 1000", "T = 100", "T = 10"
    for name, rows in grouped(results_of("readings"), "reading").items():
        yield name, *(cell(grouped(rows, "max_iter")[cap]) for cap in (1000, 100, 10))


def ablation():
    codes = grouped(results_of("ablation"), "code")
    yield "Order", "L", *(f"{TITLES[code]}, p = {rows[0]['p']}" for code, rows in codes.items())
    for rows in zip(*codes.values(), strict=True):
        yield rows[0]["order"], rows[0]["list_size"], *(f"{count(row)}; {row['sweeps']:.2f}" for row in rows)


TABLES = [mean_iterations, default_policy, claims, baselines, clusters, readings, ablation]
