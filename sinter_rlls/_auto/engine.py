"""`rlls_auto`: the rewrites of a model and then the stages of a shot, each in order."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sinter_rlls._auto.block import SOLVING, Block, attach, load_one_shot, new_block
from sinter_rlls._auto.completion import Completer
from sinter_rlls._auto.confidence.complement import SideMatcher
from sinter_rlls._auto.confidence.logicals.catalogue import Catalogue, catalogue_of
from sinter_rlls._auto.local.control.effort import ModelTraits, effort_for
from sinter_rlls._auto.local.control.trace import TracedStep, recording
from sinter_rlls._auto.local.scratch import SCRATCHES
from sinter_rlls._auto.matching import Matcher, is_matchable
from sinter_rlls._auto.price import set_price
from sinter_rlls._auto.rewrites.gauges import remove_gauges
from sinter_rlls._auto.rewrites.heralds import remove_heralds
from sinter_rlls._auto.rewrites.interface import CarriedShots, Model, Passage, Rewrite
from sinter_rlls._auto.rewrites.parts import choose_parts
from sinter_rlls._auto.rewrites.ties import cut_weak_ties
from sinter_rlls._auto.shortcuts.landmarks import Landmarks, caution_for, landmarks_of, widest_island
from sinter_rlls._auto.stages import Stages, decode_block, lend, new_stages
from sinter_rlls._auto.tied_graph import TiedGraph, Weights, tied_graph_of, typical_weight, weights_of, with_changes
from sinter_rlls._auto.whole.climb import Climber, climb, new_climber
from sinter_rlls._auto.whole.ladder import ladder_for
from sinter_rlls._auto.whole.lanes import order_of
from sinter_rlls._base.arrays import Array, pack
from sinter_rlls._model.batch import Batch, OddsChanges, new_batch
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph

# Raise this with any change to the predictions within one version. Stored results count only for their own revision.
REVISION = 5

_REWRITES = remove_gauges, remove_heralds, choose_parts, cut_weak_ties
_BLOCK_SHOTS = 1 << 14
_MOST_TIES = 1.5  # For each part, in a model that is like code capacity.
_SHARE = 1.0  # Of restarts' work over all other, at an effort of 1.
_THIN_SHARE = 0.04  # The same where they seldom change a class: after the ladder, and in a matching graph.
_QUIET = 4.0  # The weight of a typical fault.
_TINY = 256  # Parts.


class Options(NamedTuple):
    effort: float
    seed: int


def rewritten(model: Model, rewrites: Sequence[Rewrite] = _REWRITES) -> tuple[Model, list[Passage]]:
    """The model that the stages decode, and the passages that lead a shot there."""
    passages = []
    for rewrite in rewrites:
        model, passage = rewrite(model)
        passages += [passage] if passage else []
    return model, passages


def distance_of_sheets(graph: Graph, priors: Array, open_from: int) -> float:
    """The weight of an island's lightest logical error, for the island where that is most. Infinite if it is unknown.

    From `open_from` on, an error with one check leads to the future.
    """
    model, passages = rewritten(Model(graph, priors))
    assert model.parts is not None
    for passage in passages:
        open_from = int(np.searchsorted(passage.checks, open_from))
    tied, weights = tied_graph_of(model.graph, model.parts), weights_of(model.priors, for_each_shot=False)
    return widest_island(landmarks_of(tied, weights, graph.num_observables, caution_for(0.1), open_from))


class _Workspace:
    """The working memory of one thread."""

    def __init__(self, graph: Graph, climber: Climber | None, stages: Stages, weights: Weights) -> None:
        self.climber, self.stages = climber, stages
        # `decode_one` has a batch of its own, so that a call has nothing to set up.
        self.one_shot = new_batch(graph, np.zeros((1, -(-graph.num_checks // 8)), np.uint8), is_detailed=False)
        rows, words = (len(climber.waiting), len(climber.tally.solution)) if climber else (_BLOCK_SHOTS, 0)
        self.block, self.one_shot_block = new_block(self.one_shot, rows, words), new_block(self.one_shot, 1, words)
        self.one_shot_prediction = self.one_shot.predictions[0].view(np.uint8)
        self.matcher = Matcher(stages.graph, stages.search.matching, weights)
        self.side_matcher = SideMatcher(stages.graph, stages.confidence_search.complement, weights)
        self.completer = Completer(stages.graph, stages.costs, stages.leftover, self.block)


class AutoEngine:
    def __init__(self, graph: Graph, priors: Array, options: Options, rewrites: Sequence[Rewrite] = _REWRITES) -> None:
        self._given, (model, self._passages) = (graph, priors, options), rewritten(Model(graph, priors), rewrites)
        assert model.parts is not None
        self._has_other_priors = bool(self._passages) or model.priors is not priors
        graph, parts, random = model.graph, model.parts, np.random.PCG64(options.seed)
        self._graph, self._tied = graph, tied_graph_of(graph, parts)
        self._weights, self._num_observables = weights_of(model.priors, for_each_shot=False), graph.num_observables
        self._ladder = None
        typical, caution = typical_weight(self._tied, self._weights), caution_for(options.effort)
        is_for_ladder = _is_like_code_capacity(self._tied) and not np.any(model.heralded_odds)
        with_lists = is_for_ladder and _has_use_for_lists(self._tied)
        # The clearance is far quicker than the ladder's first rung, where most shots are clear.
        may_clear = not is_for_ladder or (typical > _QUIET and not with_lists)
        self._landmarks = landmarks_of(self._tied, self._weights, graph.num_observables, caution * may_clear)
        if is_for_ladder and len(self._landmarks.margin) == 0:
            ladder = ladder_for(options.effort, random, with_lists=with_lists, tangle=model.tangle)
            self._ladder = order_of(self._tied, parts, random), ladder
        first, second = parts.part_family[parts.ends].T
        traits = ModelTraits(
            num_parts=len(parts.parts),
            has_classes=graph.num_observables < len(parts.parts),
            tangle=model.tangle,
            mutual=(parts.is_watched[first] & parts.is_watched[second] & (first != second)).sum() / max(1, len(first)),
            typical=typical,
            has_ties=len(parts.pairs) > 0,
            follows_ladder=self._ladder is not None,
            follows_lists=with_lists,
        )
        self._effort = effort_for(options.effort, traits, random)
        self._pool = Pool(self._new_workspace)
        if len(parts.parts):
            self._set_price()

    def __getstate__(self) -> dict[str, object]:
        """The catalogue may be large, and is soon made again."""
        return {name: value for name, value in vars(self).items() if name != "_catalogue"}

    def decode(self, batch: Batch, priors: Array | None) -> None:
        if priors is None:
            self._decode_after(0, CarriedShots(batch))
        elif self._has_other_priors:
            self._for_own_priors.decode(batch, priors)
        else:
            self._decode_rewritten(batch, weights_of(priors, for_each_shot=True))

    @property
    def takes_changes(self) -> bool:
        return not self._has_other_priors and self._ladder is None

    def decode_changed(self, batch: Batch, changes: OddsChanges) -> None:
        self._decode_rewritten(batch, with_changes(self._weights, changes))

    def undetected_odds(self) -> float:
        return self._catalogue.undetected_odds

    @cached_property
    def _catalogue(self) -> Catalogue:
        return catalogue_of(self._tied, self._weights, self._num_observables)

    @cached_property
    def _for_own_priors(self) -> "AutoEngine":
        """Under a shot's own priors, the model's gauges and heralds may be none, and its ties strong."""
        return AutoEngine(*self._given, rewrites=[choose_parts])

    def _decode_after(self, passages: int, shots: CarriedShots) -> None:
        """Decode shots that have come through so many passages."""
        if passages < len(self._passages):
            self._passages[passages].carry(shots.batch, partial(self._decode_after, passages + 1))
        elif shots.changes is None:
            self._decode_rewritten(shots.batch, self._weights)
        else:
            self.decode_changed(shots.batch, shots.changes)

    def _decode_rewritten(self, batch: Batch, weights: Weights) -> None:
        with self._pool.borrow() as work:
            block, count, most = work.block, len(batch.syndromes), len(work.block.needs)
            attach(block, batch)
            if batch.seeks_rivals:
                work.stages.confidence_search.nearest.catalogue = self._catalogue
            for first in range(0, count, most):
                block.first, block.size = first, min(most, count - first)
                _run_stages(work, weights, block)

    def decode_one(self, syndrome: Array) -> Array | None:
        if self._passages:
            return None
        work, prediction = self._pool.take(), None
        if load_one_shot(work.one_shot_block, syndrome):
            _run_stages(work, self._weights, work.one_shot_block)
            prediction = np.unpackbits(work.one_shot_prediction, None, self._num_observables, "little")
        self._pool.give_back(work)
        return prediction

    def watched_checks(self) -> Array:
        """For each check that was given: whether its event is explained even if the batch is not `is_whole`."""
        checks = np.flatnonzero(self._tied.is_watched)
        for passage in reversed(self._passages):
            checks = passage.checks[checks]
        return np.isin(np.arange(self._given[0].num_checks), checks)

    def landmarks_before(self, open_from: int) -> tuple[TiedGraph, Landmarks]:
        """For a window, whose checks from this one on have edges to the future. They are of the checks as given."""
        (graph, priors, options), tied, weights = self._given, self._tied, self._weights
        caution = 0 if self._ladder else caution_for(options.effort)
        if self._passages:  # The first round of a patch, at a window's end, can look like heralds.
            model = rewritten(Model(graph, priors), [choose_parts])[0]
            assert model.parts is not None
            tied, weights = tied_graph_of(model.graph, model.parts), weights_of(model.priors, for_each_shot=False)
            caution *= not (self.watched_checks() & (tied.is_watched == 0)).any()
        return tied, landmarks_of(tied, weights, self._num_observables, caution, open_from)

    def trace(self, syndrome: Array) -> list[TracedStep]:
        """The steps that one shot takes in the local search, if it gets there. Its events are 0/1, and folded."""
        batch = new_batch(self._given[0], pack(syndrome[None]), is_detailed=False)
        with self._pool.borrow() as work:  # The pool lends this one next, to a thread that has it to itself.
            work.stages.recent.table[:] = 0
        with recording(work.stages.search.trace) as steps:
            self.decode(batch, None)
        return steps

    def _set_price(self) -> None:
        """The pool lends its only workspace to each batch of the sample."""
        (graph, priors, options), work = self._given, self._pool.take()
        self._pool.give_back(work)

        def decode(batch: Batch) -> int:
            before = work.block.all_work
            self.decode(batch, None)
            return work.block.all_work - before

        share = (_THIN_SHARE if self._ladder or is_matchable(self._tied) else _SHARE) * options.effort**0.7
        set_price(graph, priors, share, options.effort, work.stages.search.assessor, decode)
        work.stages.recent.table[:] = 0  # Its answers were found at other prices.

    def _new_workspace(self) -> _Workspace:
        climber = new_climber(self._tied, *self._ladder) if self._ladder else None
        with SCRATCHES.borrow() as scratch:
            stages = new_stages(self._tied, self._effort, self._landmarks, scratch)
        work = _Workspace(self._graph, climber, stages, self._weights)
        # Every kernel is compiled now, on an empty block, so that no later batch is held up.
        if climber:
            climb(climber, self._weights, work.block)
        decode_block(stages, self._weights, work.block)
        return work


def _run_stages(work: _Workspace, weights: Weights, block: Block) -> None:
    """Climb the ladder if the model has one, and search for the shots that it leaves."""
    if work.climber is None:
        block.needs[: block.size] = SOLVING
    elif climb(work.climber, weights, block) == 0:
        return
    work.completer.block, scratch = block, SCRATCHES.take()
    lend(scratch, work.stages)
    decode_block(work.stages, weights, block)
    SCRATCHES.give_back(scratch)


def _is_like_code_capacity(graph: TiedGraph) -> bool:
    """Whether a focus would hold so much of the graph that sweeping all of it, for 32 shots at once, is cheaper.

    At circuit level a part has several pairs, or a check has dozens of parts.
    """
    is_thin = len(graph.check_part) <= min(16 * int(np.count_nonzero(np.diff(graph.check_start))), 200_000)
    num_parts = len(graph.part_symbol)
    return len(graph.tie_partner) <= _MOST_TIES * num_parts and (is_thin or num_parts <= _TINY)


def _has_use_for_lists(graph: TiedGraph) -> bool:
    """Whether the graph is so small that some trajectory of a list will be right everywhere at once.

    That is rarer where no part has more than two checks, as beliefs are weak there.
    """
    return len(graph.part_symbol) <= (_TINY if is_matchable(graph) else 4096)
