"""How well a model agrees with the shots, before and after the fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import stim

from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._files.pictures import new_figure
from sinter_rlls._fitting.moments import Moments
from sinter_rlls._fitting.solve import variances

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 5  # Detectors.
_SURPRISING = 20  # Events that were expected of a silent detector. Also the square of a gap, in standard errors.
_LARGE_MISFIT = 8  # Standard errors.


class Agreement(NamedTuple):
    """A *misfit* is a root mean square, in standard errors. Chance alone gives about 1."""

    rates: Array  # Of each detector, as modelled.
    misfit_of_rates: float
    misfit_of_correlations: float
    misfit_at: Array  # Of each detector: over its rate, and its correlations with one other.


def agreement_of(sets: Sparse, moments: Moments, modelled: Array, num_shots: int, rates: Array) -> Agreement:
    sizes, is_seen = np.diff(sets.indptr), np.isfinite(moments.variance)
    variance = variances(moments, modelled, num_shots)
    squares = (moments.value - modelled) ** 2 / variance
    is_small = (is_seen & (sizes <= 2)).astype(np.float64)
    return Agreement(
        rates,
        float(np.sqrt(_mean(squares[is_seen & (sizes == 1)]))),
        float(np.sqrt(_mean(squares[is_seen & (sizes > 1)]))),
        np.sqrt((squares * is_small) @ sets / np.maximum(1, is_small @ sets)),
    )


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else 0.0


@dataclass(frozen=True)
class Report:
    dem: stim.DetectorErrorModel
    num_shots: int
    seen: Array  # How often each detector fired.
    before: Agreement
    after: Agreement

    @property
    def warnings(self) -> list[str]:
        """What no fit can mend."""
        rates, error = self.before.rates, 0.5 / np.sqrt(self.num_shots)
        is_mostly_on = (self.seen > 0.5 - 2 * error) & (self.seen > rates + _SURPRISING**0.5 * error)
        faults = {
            "never fired; look for a dead qubit": (self.seen == 0) & (rates * self.num_shots > _SURPRISING),
            "fired in half of the shots or more; look for a leaked qubit, or for missing sweep bits": is_mostly_on,
            "fired, but no error of the model can do that": (self.seen > 0) & (rates == 0),
        }
        found = [f"{_names(np.flatnonzero(chosen))} {fault}" for fault, chosen in faults.items() if chosen.any()]
        misfit = self._misfit(self.after)
        if misfit.max() > _LARGE_MISFIT:
            worst = np.argsort(-misfit, kind="stable")[: np.count_nonzero(misfit > _LARGE_MISFIT)]
            found.append(
                f"{_names(worst)}: the fit leaves a misfit of up to {misfit.max():.0f} standard errors; "
                "the device has faults there that the model lacks"
            )
        return found

    def __str__(self) -> str:
        before, after = self.before, self.after
        lines = [
            f"Fitted {self.dem.num_errors:,} errors to {self.num_shots:,} shots of {len(self.seen):,} detectors.",
            "",
            "Misfit in standard errors (chance gives about 1)   before    after",
            f"  {'detection rates':46} {before.misfit_of_rates:8.1f} {after.misfit_of_rates:8.1f}",
            f"  {'correlations':46} {before.misfit_of_correlations:8.1f} {after.misfit_of_correlations:8.1f}",
        ]
        for when, agreement in ("before", before), ("after", after):
            lines += ["", f"{f'Worst detectors {when} the fit':39}     seen modelled   misfit", *self._worst(agreement)]
        return "\n".join([*lines, *(f"\nWarning: {warning}" for warning in self.warnings)])

    def _misfit(self, agreement: Agreement) -> Array:
        """Of each detector."""
        rates = agreement.rates
        variance = np.maximum(rates * (1 - rates), self.seen * (1 - self.seen)) + 1 / self.num_shots
        # A rate that is too near 1/2 for a moment still counts here.
        return np.asarray(np.maximum(agreement.misfit_at, abs(self.seen - rates) / np.sqrt(variance / self.num_shots)))

    def _worst(self, agreement: Agreement) -> list[str]:
        rates, misfit = agreement.rates, self._misfit(agreement)
        worst = np.argsort(-misfit, kind="stable")[:_SHOWN].tolist()
        places, lines = self.dem.get_detector_coordinates(only=worst), []
        for k in worst:
            name = f"D{k}" + (f" at ({', '.join(f'{x:g}' for x in places[k])})" if places[k] else "")
            lines.append(f"  {name:37} {self.seen[k]:8.2%} {rates[k]:8.2%} {misfit[k]:8.1f}")
        return lines

    def draw(self) -> "Figure":
        figure = new_figure(6, 6)
        axes = figure.subplots()
        axes.axline((0, 0), slope=1, color="grey", linewidth=1)
        axes.plot(self.seen, self.before.rates, "x", label="before the fit", alpha=0.7)
        axes.plot(self.seen, self.after.rates, ".", label="after the fit")
        axes.set(xlabel="Detection rate, seen", ylabel="Detection rate, modelled", title="A point for each detector")
        axes.legend()
        return figure


def _names(detectors: Array) -> str:
    more = f" and {len(detectors) - _SHOWN:,} more" if len(detectors) > _SHOWN else ""
    return ", ".join(f"D{k}" for k in detectors[:_SHOWN]) + more
