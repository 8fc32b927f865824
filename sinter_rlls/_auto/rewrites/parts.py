"""Choose which mechanisms touch the detectors as parts, and which are pairs of those. Any choice is exact."""

import dataclasses

import numpy as np

from sinter_rlls._auto.rewrites.interface import Model, Rewritten
from sinter_rlls._base.arrays import Array
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.parts import disjoint_unions, in_order, pairs_across_sides, pairs_despite_strays, parts_without

_DOMINANT = 2  # A pair becomes a part if it is so many times as likely as all else that flips one of its parts.
_LEAST_DOMINANT_SHARE = 0.02  # Of the faults. Fewer are not worth it, as such a part makes two families one.


def choose_parts(model: Model) -> Rewritten:
    """Pairs join the two sides of a CSS model. In any other, a large mechanism is the pair of two small ones."""
    columns, mechanisms = in_order(model.graph)
    odds, unions = (model.odds + model.heralded_odds)[columns], disjoint_unions(mechanisms)
    across = pairs_across_sides(mechanisms, unions, odds)
    across, strays = (across, 0.0) if len(across) else pairs_despite_strays(mechanisms, unions, odds)
    pairs = across if len(across) else _pairs_of_small_parts(mechanisms, unions, odds)
    is_dominant = _is_dominant(pairs, odds)
    tangled = pairs[is_dominant | (len(across) == 0), 2]
    parts, tangle = parts_without(columns, mechanisms, pairs[~is_dominant]), odds[tangled].sum() / (odds.sum() or 1)
    return Rewritten(dataclasses.replace(model, parts=parts, tangle=max(tangle, strays**2)))


def _pairs_of_small_parts(mechanisms: Mechanisms, unions: Array, odds: Array) -> Array:
    """From the smallest up, each mechanism of over three detectors is the likeliest union of two parts, if any."""
    degrees = mechanisms.degrees
    unions = unions[degrees[unions[:, 2]] > 3]
    unions = unions[np.argsort(-odds[unions[:, 0]] * odds[unions[:, 1]], kind="stable")]
    is_pair, pairs = np.zeros(len(odds), np.bool_), [unions[:0]]
    for degree in np.unique(degrees[unions[:, 2]]):
        own = unions[(degrees[unions[:, 2]] == degree) & ~is_pair[unions[:, :2]].any(axis=1)]
        pairs.append(own[np.unique(own[:, 2], return_index=True)[1]])
        is_pair[own[:, 2]] = True
    return np.concatenate(pairs)


def _is_dominant(pairs: Array, odds: Array) -> Array:
    """Under biased noise a Y may be far likelier than its X and Z. Through ties, the checks would hardly hear of it."""
    own = odds[pairs[:, 2]]
    marginal = odds + np.bincount(pairs[:, :2].ravel(), np.repeat(own, 2), len(odds))
    is_dominant = own > _DOMINANT * (marginal[pairs[:, :2]].min(axis=1) - own)
    return np.asarray(is_dominant & (own[is_dominant].sum() > _LEAST_DOMINANT_SHARE * odds.sum()))
