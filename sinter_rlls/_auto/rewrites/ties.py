"""Cut the ties to the unwatched families where those tell the watched ones next to nothing.

In a Bacon-Shor code each part is the sum of many faults, and is paired with dozens of others. So the news that one
partner is on hardly changes its odds, though the ties take most of the time. Without them, a pair counts as its two
parts, and adds its odds to each. This is the one rewrite that is not exact.
"""

import dataclasses

import numpy as np

from sinter_rlls._auto.rewrites.interface import Model, Rewritten

_LEAST_INFORMATION = 0.1  # In nats, for each fault of a watched family.


def cut_weak_ties(model: Model) -> Rewritten:
    parts, odds = model.parts, model.odds
    assert parts is not None
    own, paired, is_watched = odds[parts.parts], odds[parts.pairs], parts.is_watched[parts.part_family]
    is_crossing = is_watched[parts.ends].sum(axis=1) == 1
    if np.any(model.heralded_odds) or not (len(paired) and is_crossing.all() and own.all()):
        return Rewritten(model)
    marginal = own + np.bincount(parts.ends.ravel(), np.repeat(paired, 2), len(own))
    by_chance = marginal[parts.ends].prod(axis=1).clip(1e-300)  # The odds that two faults turn both parts on.
    mutual_information = ((paired + by_chance) * np.log1p(paired / by_chance) - paired).sum()
    if mutual_information >= _LEAST_INFORMATION * marginal[is_watched].sum():
        return Rewritten(model)
    odds[parts.pairs], odds[parts.parts] = 0, np.minimum(marginal, 1)
    by_node = odds.reshape(model.priors.shape)
    untied = dataclasses.replace(parts, pairs=parts.pairs[:0], ends=parts.ends[:0])
    return Rewritten(dataclasses.replace(model, priors=by_node / by_node.sum(axis=2, keepdims=True), parts=untied))
