"""The stages of `rlls_auto`, in order, and which of them a model gets."""

from typing import NamedTuple

import numpy as np

from sinter_rlls._auto.block import SOLVING, Block, attach, load_one_shot, new_block
from sinter_rlls._auto.completion import Completer
from sinter_rlls._auto.local.effort import effort_for
from sinter_rlls._auto.local.search import Search, new_search, search_block
from sinter_rlls._auto.matching import Matcher, is_matchable
from sinter_rlls._auto.tied_graph import TiedGraph, Weights, tied_graph_of, weights_of
from sinter_rlls._auto.whole.climb import Climber, climb, new_climber
from sinter_rlls._auto.whole.ladder import ladder_for
from sinter_rlls._auto.whole.lanes import order_of
from sinter_rlls._base.arrays import Array
from sinter_rlls._model.batch import Batch, new_batch
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.parts import Parts, split

_BLOCK_SHOTS = 1 << 14
_TINY = 256  # Parts.


class Options(NamedTuple):
    effort: float
    seed: int
    seeks_rivals: bool


class _Workspace:
    """The working memory of one thread."""

    def __init__(self, graph: Graph, climber: Climber | None, search: Search, weights: Weights) -> None:
        self.climber, self.search = climber, search
        # `decode_one` has a batch of its own, so that a call has nothing to set up.
        self.one_shot = new_batch(graph, np.zeros((1, -(-graph.num_checks // 8)), np.uint8), is_detailed=False)
        rows, words = (len(climber.waiting), len(climber.tally.solution)) if climber else (_BLOCK_SHOTS, 0)
        self.block, self.one_shot_block = new_block(self.one_shot, rows, words), new_block(self.one_shot, 1, words)
        self.one_shot_prediction = self.one_shot.predictions[0].view(np.uint8)
        self.matcher = Matcher(search.graph, search.matching, weights)
        self.completer = Completer(search.graph, search.costs, search.leftover, self.block)


class AutoEngine:
    def __init__(self, graph: Graph, priors: Array, options: Options) -> None:
        parts, random = split(graph), np.random.PCG64(options.seed)
        self._graph, self._tied = graph, tied_graph_of(graph, parts)
        self._weights, self._num_observables = weights_of(priors, for_each_shot=False), graph.num_observables
        self._ladder, with_lists = None, False
        if _starts_on_the_whole_graph(self._tied):
            order, with_lists = order_of(self._tied, parts, random), _lists_on_the_whole_graph(self._tied)
            self._ladder = order, ladder_for(options.effort, random, with_lists=with_lists), options.seeks_rivals
        self._effort = effort_for(
            options.effort,
            random,
            seeks_rivals=options.seeks_rivals,
            has_classes=graph.num_observables < len(parts.parts),
            is_matchable=is_matchable(self._tied),
            is_tangled=_is_tangled(self._tied, parts),
            listed_parts=len(parts.parts) * with_lists,
        )
        self._pool = Pool(self._new_workspace)

    def decode(self, batch: Batch, priors: Array | None) -> None:
        weights = self._weights if priors is None else weights_of(priors, for_each_shot=True)
        with self._pool.borrow() as work:
            block, count, most = work.block, len(batch.syndromes), len(work.block.needs)
            attach(block, batch)
            for first in range(0, count, most):
                block.first, block.size = first, min(most, count - first)
                _run_stages(work, weights, block)

    def decode_one(self, syndrome: Array) -> Array | None:
        work, prediction = self._pool.take(), None
        if load_one_shot(work.one_shot_block, syndrome):
            _run_stages(work, self._weights, work.one_shot_block)
            prediction = np.unpackbits(work.one_shot_prediction, None, self._num_observables, "little")
        self._pool.give_back(work)
        return prediction

    def _new_workspace(self) -> _Workspace:
        climber = new_climber(self._tied, *self._ladder) if self._ladder else None
        search = new_search(self._tied, self._effort)
        work = _Workspace(self._graph, climber, search, self._weights)
        # Every kernel is compiled now, on an empty block, so that no later batch is held up.
        if climber:
            climb(climber, self._weights, work.block)
        search_block(search, self._weights, work.block)
        return work


def _run_stages(work: _Workspace, weights: Weights, block: Block) -> None:
    """Climb the ladder if the model has one, and search for the shots that it leaves."""
    if work.climber is None:
        block.needs[: block.size] = SOLVING
    elif climb(work.climber, weights, block) == 0:
        return
    work.matcher.weights, work.completer.block = weights, block
    search_block(work.search, weights, block)


def _is_like_code_capacity(graph: TiedGraph) -> bool:
    """At circuit level a part has several pairs, or a check has dozens of parts."""
    is_thin = len(graph.check_part) <= 16 * np.count_nonzero(np.diff(graph.check_start))
    return bool(np.diff(graph.tie_start).max(initial=0) <= 1 and is_thin)


def _is_tangled(graph: TiedGraph, parts: Parts) -> bool:
    """With X and Z families, usual circuits have 10 to 35 parts at a check. Without, they have far more."""
    return len(np.unique(parts.part_family)) == 1 and len(graph.check_part) > 50 * len(graph.is_watched)


def _starts_on_the_whole_graph(graph: TiedGraph) -> bool:
    """Whether a focus would hold so much of the graph that sweeping all of it, for 32 shots at once, is cheaper."""
    return len(graph.part_symbol) <= _TINY or (_is_like_code_capacity(graph) and len(graph.check_part) <= 200_000)


def _lists_on_the_whole_graph(graph: TiedGraph) -> bool:
    """Whether the graph is so small that some trajectory of a list will be right everywhere at once.

    That is rarer where no part has more than two checks, as beliefs are weak there.
    """
    may_be_larger = _is_like_code_capacity(graph) and np.diff(graph.part_start).max(initial=0) > 2
    return len(graph.part_symbol) <= (4096 if may_be_larger else _TINY)
