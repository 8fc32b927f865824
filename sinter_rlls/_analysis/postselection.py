"""Which shots a task discards, whatever its decoder."""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array


class Postselection(NamedTuple):
    """Sinter's two masks, bit-packed."""

    detectors: Array | None = None  # A shot in which one of these fires is not even decoded.
    observables: Array | None = None  # One in which one of these is predicted wrongly is discarded.

    def passes(self, events: Array) -> Array:
        if self.detectors is None:
            return np.ones(len(events), np.bool_)
        return np.asarray(~(events & self.detectors).any(axis=1))

    def rejects(self, mistakes: Array) -> Array:
        if self.observables is None:
            return np.zeros(len(mistakes), np.bool_)
        return np.asarray((mistakes & self.observables).any(axis=1))

    @property
    def description(self) -> list[str]:
        """For an id. It is empty if nothing is postselected."""
        masks = [b"" if mask is None or not mask.any() else mask.tobytes() for mask in self]
        return [mask.hex() for mask in masks] if any(masks) else []


KEEP_ALL = Postselection()
