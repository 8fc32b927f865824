"""Sinter's flags that turn a circuit into a task: its metadata, and what is postselected."""

import argparse
import json
from typing import Any

import numpy as np
import sinter
import stim

from sinter_rlls._analysis.postselection import Postselection
from sinter_rlls._base.arrays import Array, pack


def add_metadata_option(parser: argparse.ArgumentParser) -> None:
    purpose = "an expression of `path` and `circuit`, as in sinter; 'auto' reads names such as d=3,p=0.1.stim"
    parser.add_argument("--metadata_func", metavar="PYTHON", default="{'path': path}", help=purpose)


def add_postselection_options(parser: argparse.ArgumentParser) -> None:
    detectors = parser.add_mutually_exclusive_group()
    detectors.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        dest="postselected_detectors_predicate",
        action="store_const",
        const="len(coords) > 3 and coords[3] != 0",
        help="discard the shots in which such a detector fires",
    )
    purpose = "likewise, for the detectors that this expression of `index`, `metadata` and `coords` selects"
    detectors.add_argument("--postselected_detectors_predicate", metavar="PYTHON", help=purpose)
    purpose = "discard the shots with a wrong observable that this expression of `index` and `metadata` selects"
    parser.add_argument("--postselected_observables_predicate", metavar="PYTHON", help=purpose)


def metadata_of(args: argparse.Namespace, path: str, model: stim.Circuit | stim.DetectorErrorModel) -> Any:
    expression = "sinter.comma_separated_key_values(path)" if args.metadata_func == "auto" else args.metadata_func
    (metadata,) = evaluate("--metadata_func", expression, [{"path": str(path), "circuit": model}])
    try:
        json.dumps(metadata)
    except (TypeError, ValueError) as error:
        raise ValueError(f"--metadata_func must give what JSON can hold: {error}") from error
    return metadata


def task_of(args: argparse.Namespace, path: str, circuit: stim.Circuit) -> sinter.Task:
    """The task that `sinter collect` makes of a circuit stored at `path`."""
    detectors, observables = postselection_of(args, path, circuit)
    return sinter.Task(
        circuit=circuit,
        json_metadata=metadata_of(args, path, circuit),
        postselection_mask=detectors,
        postselected_observables_mask=observables,
    )


def postselection_of(
    args: argparse.Namespace, path: str, model: stim.Circuit | stim.DetectorErrorModel
) -> Postselection:
    metadata, detectors, observables = metadata_of(args, path, model), None, None
    if expression := args.postselected_detectors_predicate:
        places = model.get_detector_coordinates()
        cases = [{"index": k, "metadata": metadata, "coords": places[k]} for k in range(model.num_detectors)]
        detectors = _mask(evaluate("--postselected_detectors_predicate", expression, cases))
    if expression := args.postselected_observables_predicate:
        cases = [{"index": k, "metadata": metadata} for k in range(model.num_observables)]
        observables = _mask(evaluate("--postselected_observables_predicate", expression, cases))
    return Postselection(detectors, observables)


def evaluate(flag: str, expression: str, cases: list[dict[str, Any]]) -> list[Any]:
    """The value of a flag's Python expression, for each set of its variables."""
    try:
        code = compile(expression.strip(), flag, "eval")
    except SyntaxError as error:
        raise ValueError(f"{flag} is not valid Python: {error}") from error
    try:
        return [eval(code, {"sinter": sinter, **variables}) for variables in cases]
    except Exception as error:
        raise ValueError(f"{flag} failed with {type(error).__name__}: {error}") from error


def _mask(is_chosen: list[Any]) -> Array | None:
    return pack(np.array(list(map(bool, is_chosen)))) if any(is_chosen) else None
