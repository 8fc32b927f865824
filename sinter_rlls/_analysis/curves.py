"""Plot sampled and estimated error rates on shared curves."""

import json
from collections import defaultdict
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import sinter

from sinter_rlls._analysis.evidence import BOUNDS, ENOUGH, ESTIMATED, SAMPLED, RateEstimate, binomial_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOOKS: dict[str, dict[str, Any]] = {
    SAMPLED: {"marker": "o"},
    ESTIMATED: {"marker": "D", "markerfacecolor": "white"},
    BOUNDS: {"marker": "v", "markerfacecolor": "white"},
}
_LEGEND = {SAMPLED: "sampled", ESTIMATED: "estimated", BOUNDS: "upper bound"}


class Point(NamedTuple):
    decoder: str
    metadata: Any
    estimate: RateEstimate


def point_of(stats: sinter.TaskStats) -> Point:
    shots, errors = stats.shots - stats.discards, stats.errors
    method = SAMPLED if errors >= ENOUGH else BOUNDS
    estimate = RateEstimate(errors / max(1, shots), *binomial_interval(errors, shots), method, "")
    return Point(stats.decoder, stats.json_metadata, estimate)


def x_of(metadata: Any, key: str) -> float:
    value = metadata.get(key) if isinstance(metadata, dict) else None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(
            f"the plot needs a number under {key!r} in the metadata, got {json.dumps(metadata)}; "
            "give --metadata_func, or choose another --x_key"
        )
    return float(value)


def draw_curves(points: Iterable[Point], x_key: str) -> "Figure":
    """A curve for each decoder and each value of the other metadata. Bounds stand apart from it."""
    from matplotlib.figure import Figure  # Slow to import.

    curves: dict[tuple[str, ...], list[tuple[float, RateEstimate]]] = defaultdict(list)
    for decoder, metadata, estimate in points:
        others = [f"{key}={value}" for key, value in sorted(metadata.items()) if key not in (x_key, "path")]
        curves[(decoder, *others)].append((x_of(metadata, x_key), estimate))
    shared = [word for word in next(iter(curves), ())[1:] if all(word in name for name in curves)]

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.subplots()
    for k, (name, curve) in enumerate(sorted(curves.items())):
        curve = sorted(((x, own) for x, own in curve if own.high > 0), key=lambda point: point[0])
        line = [(x, own.rate) for x, own in curve if own.method != BOUNDS]
        label = ", ".join(word for word in name if word not in shared)
        axes.plot([x for x, _ in line], [rate for _, rate in line], color=f"C{k}", label=label)
        for x, own in curve:
            axes.vlines(x, own.low or own.high / 2, own.high, f"C{k}", "dotted" if own.method == BOUNDS else "solid")
            axes.plot(x, own.high if own.method == BOUNDS else own.rate, color=f"C{k}", **_LOOKS[own.method])
    for method, look in _LOOKS.items():
        if any(own.method == method for curve in curves.values() for _, own in curve):
            axes.plot([], [], linestyle="none", color="grey", label=_LEGEND[method], **look)
    is_positive = all(x > 0 for curve in curves.values() for x, _ in curve)
    axes.set(xscale="log" if is_positive else "linear", yscale="log", title=", ".join(shared))
    axes.set(xlabel=x_key, ylabel="Logical error rate for a shot")
    axes.grid(alpha=0.4)
    axes.legend()
    return figure
