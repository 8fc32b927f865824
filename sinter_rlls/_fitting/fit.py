"""`fit_model`: a model's probabilities, fitted to detection events alone."""

import re
import warnings
from typing import Any

import numpy as np
import stim

from sinter_rlls._base.arrays import Array, Sparse, pack
from sinter_rlls._base.checks import as_shots, check_flag
from sinter_rlls._files.stim_files import decomposed_if_possible, model_of_circuit
from sinter_rlls._fitting.belonging import check_belonging
from sinter_rlls._fitting.equations import containing, equations_of
from sinter_rlls._fitting.moments import Census
from sinter_rlls._fitting.report import Agreement, Report, agreement_of
from sinter_rlls._fitting.solve import fitted_strengths
from sinter_rlls._model.dem import flatten
from sinter_rlls._model.strengths import odd_chances, probabilities_of, strengths_of

_STRONGEST = 12.0  # An error of this strength has a probability of 1/2 to five digits.
_LEAST_PROBABILITY = 1e-300
_FEWEST_SHOTS = 100
_PROBABILITY = re.compile(r"^(error(?:\[[^]]*])?)\([^)]*\)", re.MULTILINE)


def fit_model(
    model: stim.Circuit | stim.DetectorErrorModel, shots: Any, *, bit_packed_shots: bool = False
) -> stim.DetectorErrorModel:
    """Fit the probabilities of a model to detection events. No observables are needed, and none are used.

    The result has the errors of the flattened model in their order, with `^`, tags and coordinates, for any decoder.
    Errors with the same detectors keep their ratio. One with no detector, or a probability of 0, 1/2 or 1, is kept.

    Args:
        model: A detector error model, or a circuit. A circuit's model is decomposed if Stim can do that.
        shots: A (shots, detectors) array of 0/1.
        bit_packed_shots: Whether `shots` is bit-packed, as by Stim.

    Raises:
        ValueError: The shots do not belong to the model, as when their detectors are in another order.

    >>> truth = stim.DetectorErrorModel("error(0.1) D0 D1 \\n error(0.02) D1 L0")
    >>> shots = truth.compile_sampler(seed=1).sample(1_000_000)[0]
    >>> fitted = fit_model(stim.DetectorErrorModel("error(0.05) D0 D1 \\n error(0.05) D1 L0"), shots)
    >>> [round(error.args_copy()[0], 2) for error in fitted]
    [0.1, 0.02]
    """
    check_flag("bit_packed_shots", bit_packed_shots)
    fitter = Fitter(model)
    shots = as_shots("shots", shots, fitter.num_detectors, bit_packed_shots)
    for start in range(0, len(shots), fitter.census.batch_shots):
        batch = shots[start : start + fitter.census.batch_shots]
        fitter.add(batch if bit_packed_shots else pack(batch))
    dem, report = fitter.fit()
    for warning in report.warnings:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return dem


class Fitter:
    """Add shots, and then call `fit`."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, stim.Circuit | stim.DetectorErrorModel):
            raise TypeError(f"model must be a stim.Circuit or a stim.DetectorErrorModel, got {type(model).__name__}")
        if isinstance(model, stim.Circuit):
            model = decomposed_if_possible(model, model_of_circuit(model))
        errors, self._probabilities = flatten(model)
        self.dem, self._detectors, self.num_detectors = model, errors.detectors, errors.detectors.shape[1]
        is_possible = (self._probabilities > 0) & (self._probabilities < 1)
        self._seen = np.flatnonzero(is_possible & (np.diff(self._detectors.indptr) > 0))
        if len(self._seen) == 0:
            raise ValueError("the model has no error that may flip a detector, so there is nothing to fit; add noise")
        self._equations = equations_of(self._detectors[self._seen])
        self.census = Census(self._equations.sets)

    def add(self, shots: Array, touched: Array | None = None) -> None:
        """As for `Census.add`. The first batch must show that they belong to the model."""
        if self.census.num_shots == 0 and len(shots) >= min(_FEWEST_SHOTS, self.census.batch_shots):
            check_belonging(shots if touched is None else shots & ~touched, self._equations.groups)
        self.census.add(shots, touched)

    def fit(
        self, known: Sparse | None = None, known_strengths: Array | None = None
    ) -> tuple[stim.DetectorErrorModel, Report]:
        """`known` has the detectors of errors that the shots have, and that the model is to be without."""
        equations, num_shots = self._equations, self.census.num_shots
        if num_shots < _FEWEST_SHOTS:
            raise ValueError(f"{num_shots} shots are too few to fit a model; give at least {_FEWEST_SHOTS}")
        own, moments = _strengths(self._probabilities[self._seen]), self.census.moments()
        if known is not None:
            moments.value[:] -= containing(equations.sets, known) @ known_strengths
        num_shots, first = self.census.usual_shots, np.bincount(equations.group_of, own)
        moments.variance[equations.contains @ first >= _STRONGEST] = np.inf  # The detectors of a gauge.
        totals = fitted_strengths(equations.contains, first, moments, num_shots)

        is_changed = (totals != first)[equations.group_of] & (own < _STRONGEST)
        strengths = (own / first[equations.group_of] * totals[equations.group_of])[is_changed].clip(max=_STRONGEST)
        fitted, errors = self._probabilities.copy(), self._seen[is_changed]
        rarer = probabilities_of(strengths).clip(_LEAST_PROBABILITY)
        fitted[errors] = np.where(fitted[errors] > 0.5, 1 - rarer.clip(1e-15), rarer)

        def agreement(probabilities: Array) -> Agreement:
            modelled = equations.contains @ np.bincount(equations.group_of, _strengths(probabilities[self._seen]))
            rates = odd_chances(probabilities, self._detectors)
            if known is not None:
                rates = probabilities_of((_strengths(rates) + known_strengths @ known).clip(0), rates > 0.5)
            return agreement_of(equations.sets, moments, modelled, num_shots, rates)

        values = iter(fitted.tolist())
        text = _PROBABILITY.sub(lambda error: f"{error[1]}({next(values)!r})", str(self.dem.flattened()))
        dem, seen = stim.DetectorErrorModel(text), self.census.rates
        return dem, Report(dem, num_shots, seen, agreement(self._probabilities), agreement(fitted))


def _strengths(probabilities: Array) -> Array:
    return np.asarray(np.minimum(_STRONGEST, strengths_of(probabilities)))
