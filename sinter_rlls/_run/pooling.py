"""Put estimates and sinter's rows on one plot. Only results of the same task are added up."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import sinter

from sinter_rlls._analysis.estimate.curves import Point
from sinter_rlls._analysis.estimate.evidence import BOUNDS, ENOUGH, SAMPLED, Evidence, RateEstimate
from sinter_rlls._analysis.estimate.jobs import SAMPLE, Outcome
from sinter_rlls._analysis.statistics import binomial_interval
from sinter_rlls._run.collecting.sinter_tasks import changed, completed
from sinter_rlls._run.estimating import SurveyTask
from sinter_rlls._run.identity import result_ids


def pooled_points(tasks: Sequence[SurveyTask], rows: Sequence[sinter.TaskStats]) -> list[Point]:
    """`rows` has one for each strong id. Those that join no estimate are points of their own."""
    points, others = [], list(rows)
    for task in tasks:
        same, estimate = _rows_of(task, others), task.survey.estimate
        if same and task.survey.errors.can_flip_an_observable:
            shots, errors, discards = np.sum([(row.shots, row.errors, row.discards) for row in same], axis=0).tolist()
            sampled = Outcome(0, SAMPLE, 0, True, shots, errors, discards)
            estimate = Evidence(task.survey.errors, [*task.survey.outcomes, sampled]).estimate
        points.append(Point(task.name, task.metadata, estimate))
        others = [row for row in others if row not in same]
    for row in others:
        kept, method = row.shots - row.discards, SAMPLED if row.errors >= ENOUGH else BOUNDS
        estimate = RateEstimate(row.errors / max(1, kept), *binomial_interval(row.errors, kept), method, "")
        points.append(Point(row.decoder, row.json_metadata, estimate))
    return _numbered(points)


def _rows_of(task: SurveyTask, rows: Sequence[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """A strong id stands for a circuit, its postselection and its decoder. A model alone has none."""
    place = _place(task.name, task.metadata)
    candidates = [row for row in rows if _place(row.decoder, row.json_metadata) == place]
    if not candidates or task.models.circuit is None:
        return []
    masks = dict(zip(["postselection_mask", "postselected_observables_mask"], task.models.postselection, strict=True))
    own = sinter.Task(circuit=task.models.circuit, decoder=task.name, **masks)
    complete = completed(own, allow_gauge_detectors=True)

    def ids_with(metadata: Any) -> list[str]:
        return result_ids(changed(complete, json_metadata=metadata).strong_id(), task.name, task.decoder)

    # A strong id depends on the order of the metadata's keys, which a CSV file does not keep.
    def in_our_order(metadata: dict[str, Any]) -> dict[str, Any]:
        return {key: metadata[key] for key in task.metadata if key in metadata} | metadata

    return [
        row
        for row in candidates
        if row.strong_id in ids_with(in_our_order(row.json_metadata)) or row.strong_id in ids_with(row.json_metadata)
    ]


def _place(decoder: str, metadata: dict[str, Any]) -> str:
    return json.dumps([decoder, {key: value for key, value in metadata.items() if key != "path"}], sort_keys=True)


def _numbered(points: list[Point]) -> list[Point]:
    """Tasks that would stand at one place of one curve go on curves of their own."""
    counts: Counter[str] = Counter()
    numbered = []
    for point in points:
        numbered.append(point._replace(variant=counts[place := _place(point.decoder, point.metadata)]))
        counts[place] += 1
    return numbered
