"""Plot sampled and estimated error rates on shared curves."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import sinter

from sinter_rlls._analysis.estimate.evidence import BOUNDS, ESTIMATED, SAMPLED, RateEstimate
from sinter_rlls._files.pictures import as_text, new_figure, style_of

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
    variant: int = 0  # Above 0 for another task with the decoder and the metadata of an earlier point.


def in_units(point: Point, units: float, values: float) -> Point:
    """The rate for one of a shot's `units`, such as rounds, and of its independent `values`, as sinter reckons it."""

    def converted(rate: float) -> float:
        if rate < 1e-9 or math.isnan(rate):  # Sinter's formula has no digits left there.
            return min(1, rate / units)
        return float(sinter.shot_error_rate_to_piece_error_rate(rate, pieces=units, values=values))

    own = point.estimate
    return point._replace(
        estimate=replace(own, rate=converted(own.rate), low=converted(own.low), high=converted(own.high))
    )


def x_of(metadata: Any, key: str) -> float:
    value = metadata.get(key) if isinstance(metadata, dict) else None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(
            f"the plot needs a number under {key!r} in the metadata, got {json.dumps(metadata)}; "
            "give --metadata_func, or choose another --x_key"
        )
    return float(value)


def draw_curves(points: Iterable[Point], x_key: str, unit: str = "shot") -> "Figure":
    """A curve for each decoder and each value of the other metadata. Bounds stand apart from it."""
    curves: dict[tuple[str, ...], list[tuple[float, RateEstimate]]] = defaultdict(list)
    for decoder, metadata, estimate, variant in points:
        others = [f"{key}={value}" for key, value in sorted(metadata.items()) if key not in (x_key, "path")]
        if variant:
            others.append(f"other task {variant}")
        curves[(decoder, *others)].append((x_of(metadata, x_key), estimate))
    shared = [word for word in next(iter(curves), ())[1:] if all(word in name for name in curves)]
    is_crowded = len(curves) > 6
    figure = new_figure(8 + 3 * is_crowded, max(5.5, 0.22 * len(curves) + 1))
    axes, legend = figure.subplots(), []
    for k, (name, curve) in enumerate(sorted(curves.items())):
        has_zeros, style = any(own.high == 0 for _, own in curve), style_of(k)
        curve = sorted(((x, own) for x, own in curve if own.high > 0), key=lambda point: point[0])
        line = [(x, own.rate) for x, own in curve if own.method != BOUNDS]
        label = ", ".join(word for word in name if word not in shared)
        if has_zeros:
            label += " (0 where not drawn)"
        legend.append((*axes.plot([x for x, _ in line], [rate for _, rate in line], **style), as_text(label)))
        for x, own in curve:
            axes.vlines(x, own.low or own.high / 2, own.high, style["color"], ":" if own.method == BOUNDS else "-")
            axes.plot(x, own.high if own.method == BOUNDS else own.rate, color=style["color"], **_LOOKS[own.method])
    methods = {own.method for curve in curves.values() for _, own in curve}
    for method in [method for method in _LOOKS if method in methods]:
        legend.append((*axes.plot([], [], linestyle="none", color="grey", **_LOOKS[method]), _LEGEND[method]))
    if methods & _LOOKS.keys():
        is_positive = all(x > 0 for curve in curves.values() for x, _ in curve)
        axes.set(xscale="log" if is_positive else "linear", yscale="log")
    else:
        axes.text(0.5, 0.5, "Every rate is exactly 0", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    axes.set(title=as_text(", ".join(shared)), xlabel=as_text(x_key), ylabel=as_text(f"Logical error rate per {unit}"))
    axes.grid(alpha=0.4)
    marks, labels = zip(*legend, strict=True)
    axes.legend(
        marks, labels, loc="upper left" if is_crowded else "best", bbox_to_anchor=(1, 1) if is_crowded else None
    )
    return figure
