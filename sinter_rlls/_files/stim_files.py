"""Read Stim circuits and detector error models."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stim

from sinter_rlls._base.memory import TooLargeError
from sinter_rlls._files.text import decode_text, errors_about

# Stim analyses a loop that never settles into a cycle one repetition at a time.
MAX_CIRCUIT_TARGETS = 50_000_000
_MOST_DEPTH = 2000  # Of blocks within blocks. Stim recurses, and would overflow the stack.
_MOST_FOLDED_DEPTH = 4  # The time that Stim takes to fold loops grows exponentially with their nesting.

_KINDS = {stim.Circuit: "a Stim circuit", stim.DetectorErrorModel: "a detector error model"}
# A first line of prose. No instruction has a plain word as its first target, so none is taken for a title.
_TITLE = re.compile(r"\A(\s*)[^\s#(\[{]+[ \t]+[^\W\d]{2,}(?![\w\[]).*")


def read_circuit(path: str | os.PathLike[str]) -> stim.Circuit:
    return _read(path, stim.Circuit)


def read_circuit_or_model(path: str | os.PathLike[str]) -> stim.Circuit | stim.DetectorErrorModel:
    return _read(path, stim.DetectorErrorModel, stim.Circuit)


def read_model(
    path: str | os.PathLike[str], allow_gauge_detectors: bool = False, is_streamed: bool = False
) -> stim.DetectorErrorModel:
    """Read a detector error model, or derive one from a circuit as sinter does, but undecomposed."""
    content = read_circuit_or_model(path)
    if isinstance(content, stim.DetectorErrorModel):
        return content
    with errors_about(path):
        return model_of_circuit(content, allow_gauge_detectors, is_streamed)


def model_of_circuit(
    circuit: stim.Circuit,
    allow_gauge_detectors: bool = False,
    is_streamed: bool = False,
    gauge_argument: str = "the model that Stim derives with allow_gauge_detectors=True",
) -> stim.DetectorErrorModel:
    """As sinter derives it, but undecomposed. For a stream, a circuit may be of any length if its loops stay folded.

    `gauge_argument` is what a caller in Python should give, if the circuit turns out to have gauges.
    """
    targets, depth = _targets_and_depth(circuit)
    is_too_long = targets > MAX_CIRCUIT_TARGETS
    size = f"the circuit has {targets:,} targets once its loops are unrolled, and the limit is {MAX_CIRCUIT_TARGETS:,}"
    if is_too_long and depth > _MOST_FOLDED_DEPTH:  # Not even a stream would help.
        raise ValueError(f"{size}; lower its REPEAT counts")
    if is_too_long and not is_streamed:
        raise TooLargeError(f"{size}; lower its REPEAT counts")
    options = {"approximate_disjoint_errors": True, "allow_gauge_detectors": allow_gauge_detectors}
    try:
        return circuit.detector_error_model(**options, flatten_loops=depth > _MOST_FOLDED_DEPTH)
    except (ValueError, IndexError):
        pass  # Some circuits can be analysed only when flat.
    try:
        return circuit.detector_error_model(**options, flatten_loops=not is_too_long)
    except (ValueError, IndexError) as error:
        reason = str(error).partition("\n")[0]
        if "non-deterministic detectors" in reason:
            reason += f" If they are gauge detectors, give --allow_gauge_detectors, or in Python {gauge_argument}."
        raise ValueError(f"the circuit has no detector error model: {reason}") from error


def decomposed_if_possible(
    circuit: stim.Circuit, otherwise: stim.DetectorErrorModel, allow_gauge_detectors: bool = False
) -> stim.DetectorErrorModel:
    """The model that sinter gives to a decoder. `otherwise` is the undecomposed one."""
    is_deep = _targets_and_depth(circuit)[1] > _MOST_FOLDED_DEPTH
    try:
        options = {"decompose_errors": True, "approximate_disjoint_errors": True, "flatten_loops": is_deep}
        return circuit.detector_error_model(**options, allow_gauge_detectors=allow_gauge_detectors)
    except (ValueError, IndexError):
        return otherwise


def instructions_of(circuit: stim.Circuit) -> Iterator[stim.CircuitInstruction]:
    """Each that is written in the circuit, once, in no fixed order."""
    blocks = [circuit]
    while blocks:
        for item in blocks.pop():
            if isinstance(item, stim.CircuitRepeatBlock):
                blocks.append(item.body_copy())
            else:
                yield item


def _read(path: str | os.PathLike[str], *kinds: Any) -> Any:
    """Parse the file as the first of `kinds` that fits, or report the one that got furthest."""
    with errors_about(path):
        text = _TITLE.sub(r"\1", decode_text(Path(path).read_bytes())) + "\n"
        _check_depth(text)
        errors = {}
        for kind in kinds:
            try:
                return kind(text)
            except (ValueError, IndexError) as error:
                errors[kind] = str(error).partition("\n")[0]

        lines = text.split("\n")
        reached = {kind: _first_bad_line(lines, kind) for kind in _KINDS}
        kind = max(kinds, key=reached.__getitem__)
        if (bad := reached[kind]) == len(lines):
            raise ValueError(f"not {_KINDS[kind]}: {errors[kind]}")
        if max(reached.values()) == len(lines):
            raise ValueError(f"expected {_KINDS[kind]}, but this is {_KINDS[max(reached, key=reached.__getitem__)]}")
        raise ValueError(
            f"line {bad + 1}, {lines[bad].strip()[:60]!r}, is not valid in {_KINDS[kind]} "
            f"(a comment starts with #): {errors[kind]}"
        )


def _check_depth(text: str) -> None:
    if text.count("{") <= _MOST_DEPTH:
        return
    marks = re.findall(r"#.*|\[[^]\n]*]|([{}])", text)  # A brace in a comment or a tag gives an empty mark.
    depth = max(itertools.accumulate((mark == "{") - (mark == "}") for mark in marks))
    if depth > _MOST_DEPTH:
        raise ValueError(f"its repeat blocks are nested {depth:,} deep, and the limit is {_MOST_DEPTH:,}; flatten them")


def _first_bad_line(lines: list[str], kind: Any) -> int:
    for index, line in enumerate(lines):
        if "{" not in line and "}" not in line:
            try:
                kind(line + "\n")
            except (ValueError, IndexError):
                return index
    return len(lines)


def _targets_and_depth(circuit: stim.Circuit) -> tuple[int, int]:
    """The targets once unrolled, with at least one for each instruction and repetition, and how deep loops nest."""
    total, deepest, blocks = 0, 0, [(circuit, 1, 0)]
    while blocks:
        body, count, depth = blocks.pop()
        deepest = max(deepest, depth)
        total += count * (len(body) == 0)
        for item in body:
            if isinstance(item, stim.CircuitRepeatBlock):
                blocks.append((item.body_copy(), count * item.repeat_count, depth + 1))
            else:
                total += count * max(1, len(item.targets_copy()))
    return total, deepest
