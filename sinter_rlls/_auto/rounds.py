"""The adaptive list decoder. Start at `decode_block`.

Shots climb a ladder of rounds, each with a longer list of trajectories than the last, and leave it once enough
trajectories agree. Whether a shot leaves depends on its own trajectories alone, and so does everything else about it.
"""

from typing import Any, NamedTuple

import numpy as np

from sinter_rlls._auto.elimination import LEVELS, Eliminator, find_residual, repair
from sinter_rlls._auto.lanes import (
    ALL_LANES,
    LANES,
    Lanes,
    Style,
    TiedGraph,
    Weights,
    decide,
    read_decision,
    restart,
    satisfied,
    sweep,
)
from sinter_rlls._auto.tally import (
    IMPOSSIBLE,
    Tally,
    clear,
    clear_votes,
    copy_words,
    flip,
    gap,
    has,
    record,
    take_mechanism,
    weigh,
)
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel, stage
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._model.batch import Batch, Flips, flip_observables

ROUND = np.dtype(
    [
        ("width", np.int64),  # Trajectories for each shot at a time: a power of two, up to LANES.
        ("sweeps", np.int64),
        ("leg", np.int64),  # Sweeps between changes of disorder. A trajectory that has ended starts anew there.
        ("votes", np.int64),  # A shot is settled when this many trajectories agree on the leading class ...
        ("gap", np.float64),  # ... and that class is this far ahead,
        ("heavy", np.float64),  # ... and its answer is no more standard deviations heavier than the average error;
        ("quota", np.int64),  # or else when this many have reached any solution.
        ("noise", np.int64),  # As in Style.
    ]
)
_REPAIR_SWEEPS = 8


class Ladder(NamedTuple):
    rounds: Array  # Of ROUND.
    scale: Array  # From here on, a row of Style for each round. Lanes repeat with the round's width.
    salt: Array
    memory_middle: Array
    memory_spread: Array


class Translation(NamedTuple):
    """From parts and pairs back to the graph's `4 * node + symbol`, and to observables."""

    part_symbol: Array
    tie_symbol: Array
    label: Array  # Of each part: a hash of its observables.
    is_watched: Array  # Of each part.
    flips: Flips  # Of each part.


class Workspace(NamedTuple):
    graph: TiedGraph
    translation: Translation
    ladder: Ladder
    lanes: Lanes
    tally: Tally
    solver: Eliminator
    waiting: Array  # The shots of the block that are not settled.
    solution: Array
    scratch: Array


@stage
def decode_block(decoder: Workspace, weights: Weights, batch: Batch, first: int, size: int, work: int) -> int:
    """Decode the shots from `first` on. Within a block, a shot is known by its row in the tally."""
    waiting = gather_nonempty(decoder, batch, first, size)
    for level in range(len(decoder.ladder.rounds)):
        at_once, still_waiting = LANES // decoder.ladder.rounds[level].width, 0
        for start in range(0, waiting, at_once):
            rows = decoder.waiting[start : min(waiting, start + at_once)]
            unsettled, work = run_round(decoder, weights, batch, first, rows, level, work)
            for slot in range(len(rows)):
                decoder.waiting[still_waiting] = rows[slot]
                still_waiting += unsettled >> slot & 1
        waiting = still_waiting
    for row in range(size):
        if not (batch.converged[first + row] or batch.abandoned[0]):
            report(decoder, weights, batch, first + row, row)
    return work


@inline
def gather_nonempty(decoder: Workspace, batch: Batch, first: int, size: int) -> int:
    """Settle the shots with no detection event, and put the others in line. Returns how many wait."""
    waiting, last = 0, batch.syndromes.shape[1] - 1
    padding = -len(decoder.solver.pivot_row) & 7
    for row in range(size):
        events = batch.syndromes[first + row, last] & (0xFF >> padding) if last >= 0 else 0
        for byte in range(last):
            events |= batch.syndromes[first + row, byte]
        clear(decoder.tally, row)
        batch.converged[first + row] = events == 0
        decoder.waiting[waiting] = row
        waiting += events != 0
    return waiting


@stage
def run_round(
    decoder: Workspace, weights: Weights, batch: Batch, first: int, rows: Array, level: int, work: int
) -> tuple[int, int]:
    """Give each of `rows` its trajectories, side by side. Returns the bit set of those left unsettled, and `work`."""
    graph, lanes, tally, plan = decoder.graph, decoder.lanes, decoder.tally, decoder.ladder.rounds[level]
    width = plan.width
    shift, one_shot = lowest_bit(width), (1 << width) - 1
    for lane in range(len(rows) * width):
        _load_syndrome(lanes, lane, batch.syndromes[first + rows[lane >> shift]])
    for row in rows:
        clear_votes(tally, row)
    unsettled, in_use = (1 << len(rows)) - 1, (1 << len(rows) * width) - 1
    running = 0
    for step in range(plan.sweeps):
        leg = step // plan.leg
        if step == leg * plan.leg and running != in_use:
            restart(graph, lanes, weights, in_use & ~running if running else ALL_LANES)
            running = in_use
        if not running:
            continue
        sweep(graph, lanes, weights, _style(decoder.ladder, level), step % len(graph.orders) if plan.noise else 0, leg)
        work = interruptible(work + len(graph.edge_part) // 4 + 1)
        if batch.abandoned[0]:
            raise InterruptedError

        arrived = satisfied(graph, lanes, graph.watched, running)
        if width > 1 and step + 1 < (leg + 1) * plan.leg:  # Till the leg ends, the lane may as well finish the job.
            arrived = satisfied(graph, lanes, graph.unwatched, arrived)
        running &= ~arrived
        if arrived:
            decide(lanes)
        while arrived:
            slot = lowest_bit(arrived) >> shift
            row, own = rows[slot], one_shot << (slot << shift)
            _count_solutions(decoder, weights, row, arrived & own)
            arrived &= ~own
            if _is_settled(tally, row, plan, weights):
                batch.iterations[first + row] += (step + 1) * width
                unsettled, in_use, running = unsettled & ~(1 << slot), in_use & ~own, running & ~own
        if not unsettled:
            break
    for slot in range(len(rows)):
        batch.iterations[first + rows[slot]] += (unsettled >> slot & 1) * plan.sweeps * width
    return unsettled, work


@inline
def _style(ladder: Ladder, level: int) -> Style:
    middle, spread = ladder.memory_middle[level], ladder.memory_spread[level]
    return Style(ladder.scale[level], ladder.salt[level], middle, spread, ladder.rounds[level].noise)


@inline
def _is_settled(tally: Tally, row: int, plan: Any, weights: Weights) -> bool:
    leader = tally.leader[row]
    is_agreed = tally.arrivals[row] > 0 and tally.votes[row, leader] >= plan.votes and gap(tally, row) >= plan.gap
    is_heavy = tally.weight[row, leader] - weights.spread[0] > plan.heavy * weights.spread[1]
    return bool((is_agreed and not is_heavy) or tally.arrivals[row] >= plan.quota)


@inline
def _load_syndrome(lanes: Lanes, lane: int, syndrome: Array) -> None:
    for byte in range(len(syndrome)):
        lanes.syndrome[np.uint64(byte * LANES + lane)] = syndrome[byte]


@inline
def _count_solutions(decoder: Workspace, weights: Weights, row: int, arrived: int) -> None:
    while arrived:
        read_decision(decoder.lanes, lowest_bit(arrived), decoder.solution, decoder.scratch)
        arrived &= arrived - 1
        weight, label = weigh(decoder.graph, weights, decoder.translation.label, decoder.scratch)
        if weight < IMPOSSIBLE:
            record(decoder.tally, row, decoder.solution, weight, label)


@stage
def report(decoder: Workspace, weights: Weights, batch: Batch, shot: int, row: int) -> None:
    """Answer with the lightest solution of the leading class, repaired if need be.

    A shot with no solution needs that. So does a correction, if it is wanted and fails a check that is not watched.
    """
    tally, translation = decoder.tally, decoder.translation
    solution, is_solved = tally.lightest[row, tally.leader[row]], tally.arrivals[row] > 0
    batch.confidence[shot] = gap(tally, row) if is_solved else 0.0
    if not is_solved or (len(batch.symbols) and find_residual(decoder.solver, batch.syndromes[shot], solution)):
        is_solved = _last_resort(decoder, weights, batch.syndromes[shot], solution, is_solved)
    batch.converged[shot] = is_solved
    for word in range(len(solution)):
        parts = solution[word]
        while parts:
            flip_observables(translation.flips, 64 * word + lowest_bit(parts), batch.predictions[shot])
            parts &= parts - 1
    for word in range(len(solution) if len(batch.symbols) else 0):
        while solution[word]:
            part = 64 * word + lowest_bit(solution[word])
            entry = take_mechanism(decoder.graph, weights, solution, part)
            symbol = translation.part_symbol[part] if entry < 0 else translation.tie_symbol[entry]
            batch.symbols[shot, symbol >> 2] ^= symbol & 3


@inline
def _last_resort(decoder: Workspace, weights: Weights, syndrome: Array, solution: Array, keep_watched: bool) -> bool:
    """Take beliefs from one plain trajectory, and eliminate. Returns whether `solution` now explains the syndrome."""
    graph, lanes, solver = decoder.graph, decoder.lanes, decoder.solver
    _load_syndrome(lanes, 0, syndrome)
    restart(graph, lanes, weights, ALL_LANES)
    for _ in range(_REPAIR_SWEEPS):
        sweep(graph, lanes, weights, _style(decoder.ladder, 0), 0, 0)
    for part in range(len(weights.part)):
        if keep_watched and decoder.translation.is_watched[part]:
            solver.level[part] = -1
            continue
        level = min(LEVELS - 2, max(1, np.int64(lanes.belief[part * LANES]) // 4 + LEVELS // 4))
        if has(solution, part):
            flip(solution, part)
            level = 0 if keep_watched else level  # Without a solution, these bits are left over from another shot.
        solver.level[part] = level if weights.part[part] < IMPOSSIBLE else LEVELS - 1
    if find_residual(solver, syndrome, solution) and not repair(solver, solution):
        return False
    copy_words(solution, decoder.scratch)
    return weigh(graph, weights, decoder.translation.label, decoder.scratch)[0] < IMPOSSIBLE


@kernel
def decode_batch(decoder: Workspace, weights: Weights, batch: Batch) -> None:
    """Decode each shot. The arrays of `weights` have a row for each shot, or one row for all."""
    block = len(decoder.waiting) if len(weights.part) == 1 else 1
    work = 0
    for first in range(0, len(batch.syndromes), block):
        i = min(first, len(weights.part) - 1)
        own = Weights(weights.part[i], weights.tie[i], weights.part_units[i], weights.tie_units[i], weights.spread[i])
        work = decode_block(decoder, own, batch, first, min(block, len(batch.syndromes) - first), work)
