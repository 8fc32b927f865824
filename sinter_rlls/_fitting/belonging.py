"""Refuse shots that do not belong to the model, as when their detectors are in another order.

A fit can give the model's errors any probabilities, but it cannot add errors. So these tests ask only *which*
detectors fire together, and hold for a first model whose probabilities are far off.
"""

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, sparse_rows

_MOST_PROBES = 256  # Detectors whose correlations with all others are measured.
_HIGHEST_RATE = 0.4  # A detector that fires more often is a gauge, or is broken.
_FEWEST_STRANGERS, _SHARE_OF_STRANGERS = 4, 0.15  # Fewer may be crosstalk, which the report points out.
_FEWEST_LINKS = 20  # A smaller model may well lack all its correlations.
_CLEAR = 4  # Standard errors.
_ADVICE = (
    "They do not belong to this model: check that they come from its circuit, with the detectors in its order, and "
    "that their format and bit order are right"
)


def check_belonging(shots: Array, errors: Sparse) -> None:
    """`shots` is a bit-packed sample. `errors` has a row of detectors for each error."""
    events = sparse_rows(shots, errors.shape[1]).astype(np.float64)
    counts = events.sum(axis=0)
    usable = np.flatnonzero((counts > 0) & (counts < _HIGHEST_RATE * len(shots)))
    if len(usable) < 2:
        return
    chosen = np.linspace(0, len(usable) - 1, min(len(usable), _MOST_PROBES)).astype(np.int64)
    probes = usable[chosen]
    # These have a row for each probe, and a column for each usable detector.
    together = (events[:, probes].T @ events[:, usable]).toarray()
    by_chance = np.outer(counts[probes], counts[usable]) / len(shots)
    is_linked = (errors[:, probes].T.astype(np.int64) @ errors[:, usable]).toarray() > 0
    is_other = probes[:, None] != usable

    # Anscombe's transform gives a Poisson count a standard deviation of 1.
    surprise = 2 * (np.sqrt(together + 3 / 8) - np.sqrt(by_chance + 3 / 8)) * is_other
    partner = surprise.argmax(axis=1)
    has_partner = surprise.max(axis=1) > 1 + np.sqrt(2 * np.log(surprise.size))
    strangers = np.flatnonzero(has_partner & ~is_linked[np.arange(len(probes)), partner])
    if len(strangers) >= max(_FEWEST_STRANGERS, _SHARE_OF_STRANGERS * has_partner.sum()):
        worst = strangers[surprise.max(axis=1)[strangers].argmax()]
        raise ValueError(
            f"in these shots, {len(strangers) / has_partner.sum():.0%} of the detectors fire mostly with one that no "
            f"error of the model joins them to, as D{probes[worst]} does with D{usable[partner[worst]]}. {_ADVICE}"
        )

    # Too few shots show no single partner, but sums over many pairs still tell.
    linked, unlinked = is_linked & is_other, ~is_linked & is_other
    if min(linked.sum(), unlinked.sum()) < _FEWEST_LINKS:
        return
    (on_links, doubt_on), (off_links, doubt_off) = (
        _mean_excess(together, by_chance, own) for own in (linked, unlinked)
    )
    is_shuffled = off_links > max(on_links / 2, _CLEAR * doubt_off)
    is_uncorrelated = (on_links + _CLEAR * doubt_on) * linked.sum() < 0.1 * counts[probes].sum()
    if is_shuffled or is_uncorrelated:
        raise ValueError(
            f"in these shots, detectors that share an error fire together hardly more than others. {_ADVICE}"
        )


def _mean_excess(together: Array, by_chance: Array, is_chosen: Array) -> tuple[float, float]:
    """Over the chosen pairs, with its standard error. A pair may stand twice."""
    excess = (together - by_chance)[is_chosen].mean()
    return float(excess), float(np.sqrt(2 * by_chance[is_chosen].sum()) / is_chosen.sum())
