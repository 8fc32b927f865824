"""Checks of users' options and arrays. Each error says what was expected and what came."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from sinter_rlls._base.arrays import Array


def check_integer(name: str, value: Any, least: int, most: int = 2**31 - 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be between {least} and {most:,}, got {value}")


def check_number(name: str, value: Any, least: float, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not (least <= float(value) <= most and math.isfinite(value)):
        bounds = f"at least {least}" if most == math.inf else f"between {least} and {most}"
        raise ValueError(f"{name} must be a finite number, {bounds}, got {value}")


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")


def has_masked_entries(value: Any) -> bool:
    """Whether it is a masked array, or a list of such, that hides anything. `numpy.asarray` would drop the mask."""
    rows = value if isinstance(value, list | tuple) else [value]
    return any(np.ma.is_masked(row) for row in rows if isinstance(row, np.ma.MaskedArray))


def refuse_masks(name: str, value: Any) -> None:
    if has_masked_entries(value):
        raise ValueError(f"{name} has masked entries, which have no meaning here; give them values, as with .filled()")


def as_array(name: str, value: Any, kinds: str, expected: str) -> Array:
    """`value` as an array whose dtype is of one of NumPy's `kinds`."""
    refuse_masks(name, value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array of {expected}, but its rows differ in length") from None
    if array.dtype.kind not in kinds and (array.size or isinstance(value, np.ndarray)):
        raise TypeError(f"{name} must be an array of {expected}, got {type(value).__name__} with dtype {array.dtype}")
    return array


def check_range(name: str, array: Array, expected: str) -> None:
    """Refuse values outside [0, 1], and NaN."""
    if array.size and not (array.min() >= 0 and array.max() <= 1):
        _refuse_first(name, array, ~((array >= 0) & (array <= 1)), expected)


def check_bits(name: str, array: Array) -> None:
    """Refuse values other than exactly 0 and 1."""
    check_range(name, array, "only 0 and 1")
    if array.dtype.kind == "f" and (is_between := (array > 0) & (array < 1)).any():
        _refuse_first(name, array, is_between, "only 0 and 1")


def _refuse_first(name: str, array: Array, is_wrong: Array, expected: str) -> None:
    index = tuple(int(i) for i in np.argwhere(is_wrong)[0])
    raise ValueError(f"{name} must hold {expected}, got {array[index]}" + (f" at index {index}" if index else ""))


def as_probabilities(name: str, value: Any) -> Array:
    array = as_array(name, value, "iuf", "probabilities")
    check_range(name, array, "probabilities from 0 to 1")
    return array


def as_one_shot(name: str, value: Any, num_detectors: int) -> Array:
    """One shot's detection events, as a batch of booleans."""
    events = as_array(name, value, "biuf", "0s and 1s")
    if events.shape != (num_detectors,):
        raise ValueError(
            f"{name} must have shape ({num_detectors},), got {events.shape}"
            + ("; use decode_batch for several shots" if events.ndim == 2 else "")
        )
    check_bits(name, events)
    return events[None].astype(np.bool_)


def as_shots(name: str, value: Any, num_detectors: int, bit_packed: bool) -> Array:
    """A (shots, detectors) array of 0/1, or its bit-packed form."""
    if bit_packed:
        shots = as_array(name, value, "u", "bit-packed uint8")
        if shots.dtype != np.uint8:
            raise TypeError(f"{name} must be an array of bit-packed uint8, got dtype {shots.dtype}")
    else:
        shots = as_array(name, value, "biuf", "0s and 1s")
    num_bytes = -(-num_detectors // 8)
    width = num_bytes if bit_packed else num_detectors
    if shots.ndim != 2 or shots.shape[1] != width:
        looks_packed = not bit_packed and shots.shape[1:] == (num_bytes,)
        raise ValueError(
            f"{name} must have shape (shots, {width}) for {num_detectors} detectors"
            f"{', bit-packed' if bit_packed else ''}, got {shots.shape}"
            + ("; if it is bit-packed, use decode_batch with bit_packed_shots=True" if looks_packed else "")
        )
    if not bit_packed and shots.dtype != np.bool_:
        check_bits(name, shots)
    return shots
