"""Shots climb a ladder of ever longer lists of trajectories, and leave it once enough of those agree.

Whether a shot leaves depends on its own trajectories alone, and so does everything else about it.
"""

import math

import numpy as np

from sinter_rlls._auto.block import (
    FINISHING,
    IMPROVING,
    NOTHING,
    SOLVING,
    Block,
    correct_symbol,
    predict_part,
    spend,
    syndrome_byte,
)
from sinter_rlls._auto.tied_graph import Sizes, TiedGraph, Weights, weight_of
from sinter_rlls._auto.whole.ladder import Ladder
from sinter_rlls._auto.whole.lanes import (
    ORDERS,
    Lanes,
    Order,
    decide,
    decision_word,
    load_weights,
    restart,
    satisfied,
    sweep,
)
from sinter_rlls._auto.whole.tally import (
    CLASSES,
    IMPOSSIBLE,
    Tally,
    clear,
    clear_votes,
    gap,
    has,
    record,
    take_mechanism,
    weigh,
    words_of,
)
from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.simd import ALL_LANES, LANES, lowest_bit
from sinter_rlls._jit.structs import Builder, Bytes, Floats, Int32s, Struct, sized

_MOST_ROWS = 2048  # Enough that the few hard shots of a block still fill the lanes.
_TALLY_BYTES = 1 << 25


class Climber(Struct):
    graph: TiedGraph
    order: Order
    ladder: Ladder
    lanes: Lanes
    tally: Tally
    waiting: Int32s = sized(lambda n: n.rows)  # The rows of the block that are not settled.
    mean: Floats = sized(
        lambda n: n.rows + 1
    )  # Of the weight of an error, under each row's priors and last under the model's.
    deviation: Floats = sized(lambda n: n.rows + 1)  # Likewise.
    fault: Floats = sized(lambda n: n.rows + 1)  # Likewise: the mean weight of one fault.
    has_impossible: Bytes = sized(
        lambda n: n.rows + 1
    )  # Likewise: whether some part's own mechanism has probability 0.
    knows_the_model: int  # Whether the model's weights have been loaded.
    suspicious: float  # The search tries to improve an answer that is so many deviations too heavy.


def new_climber(graph: TiedGraph, order: Order, ladder: Ladder) -> Climber:
    sizes = Sizes.of(graph, arrivals=ladder.quota + LANES)
    rows = min(_MOST_ROWS, max(LANES, _TALLY_BYTES // (8 * (CLASSES * words_of(sizes) + sizes.arrivals))))
    is_dense = 4 * sizes.edges > sizes.parts * sizes.checks  # There, even many trajectories that agree are often wrong.
    builder = Builder(sizes._replace(rows=rows), graph, order, ladder)
    return builder.build(Climber, suspicious=ladder.heavy[0 if is_dense else -1])


@kernel
def climb(climber: Climber, weights: Weights, block: Block) -> int:
    """Answer the shots of the block that the ladder settles. Returns how many need more."""
    waiting = _line_up(climber, weights, block)
    for rung in range(len(climber.ladder.width)):
        at_once, still_waiting = LANES // climber.ladder.width[rung], 0
        for start in range(0, waiting, at_once):
            count = min(at_once, waiting - start)
            unsettled = _run_rung(climber, weights, block, rung, start, count)
            for slot in range(count):
                climber.waiting[still_waiting] = climber.waiting[start + slot]
                still_waiting += unsettled >> slot & 1
        waiting = still_waiting
    left = 0
    for row in range(block.size):
        if block.needs[row] != NOTHING:
            _report(climber, weights, block, row)
            left += block.needs[row] != NOTHING
    return left


@inline
def _line_up(climber: Climber, weights: Weights, block: Block) -> int:
    """Settle the shots with no detection event, and put the others in line. Returns how many wait."""
    graph, waiting, last = climber.graph, 0, block.syndrome_bytes - 1
    climber.lanes.has_own_weights = weights.row_step != 0
    if not (weights.row_step or climber.knows_the_model):
        load_weights(graph, weights, 0, climber.lanes.shared_weight, 0, 1)
        _describe_priors(climber, weights, 0, len(climber.waiting))
        climber.knows_the_model = True
    for row in range(block.size):
        shot = block.first + row
        events = syndrome_byte(block, graph, shot, last) if last >= 0 else 0
        for byte in range(last):
            events |= block.syndromes[shot * block.syndrome_bytes + byte]
        clear(climber.tally, row)
        block.converged[shot], block.needs[row] = events == 0, SOLVING if events or block.seeks_rivals else NOTHING
        climber.waiting[waiting] = row
        waiting += events != 0
        if weights.row_step and events:
            _describe_priors(climber, weights, shot, row)
    return waiting


@step
def _describe_priors(climber: Climber, weights: Weights, shot: int, index: int) -> None:
    """Nodes are independent, so the means and the variances of their weights add up."""
    mean = variance = faults = 0.0
    for node in range(weights.columns // 4):
        own_mean = own_square = 0.0
        for symbol in range(4 * node + 1, 4 * node + 4):
            weight = min(IMPOSSIBLE, weight_of(weights, shot, symbol))
            share = weights.probability[shot * weights.row_step + symbol] * weight
            own_mean, own_square = own_mean + share, own_square + share * weight
        faults += 1 - weights.probability[shot * weights.row_step + 4 * node]
        mean, variance = mean + own_mean, variance + (own_square - own_mean * own_mean)
    climber.mean[index], climber.deviation[index] = mean, math.sqrt(max(0.0, variance))
    climber.fault[index] = mean / faults if faults > 0 else 0.0
    has_impossible = False
    if len(climber.order.unwatched):
        for part in range(len(climber.graph.part_symbol)):
            has_impossible |= weight_of(weights, shot, climber.graph.part_symbol[part]) == np.inf
    climber.has_impossible[index] = has_impossible


@inline
def _priors_of(climber: Climber, row: int) -> int:
    """Where `_describe_priors` has written for this row."""
    return row if climber.lanes.has_own_weights else len(climber.waiting)


@inline
def _run_rung(climber: Climber, weights: Weights, block: Block, rung: int, start: int, count: int) -> int:
    """Give `count` waiting shots their trajectories, side by side. Returns the bit set of those left unsettled."""
    graph, order, ladder, lanes = climber.graph, climber.order, climber.ladder, climber.lanes
    width, leg_sweeps = ladder.width[rung], ladder.leg[rung]
    _load_shots(climber, weights, block, start, count, width)
    unsettled, in_use = (1 << count) - 1, (1 << count * width) - 1  # Of the shots, and of their lanes.
    running = 0  # The lanes in use that have not reached a solution since they were last started.
    for done in range(ladder.sweeps[rung]):
        leg = done // leg_sweeps
        if done == leg * leg_sweeps and running != in_use:
            restart(lanes, in_use & ~running if running else ALL_LANES)
            running = in_use
        if not running:
            continue
        sweep(graph, order, lanes, ladder, rung, done % ORDERS if ladder.noise[rung] else 0, leg)
        spend(block, len(graph.check_part) // 4 + 1)

        arrived = satisfied(graph, lanes, order.watched, running)
        if width > 1 and done + 1 < (leg + 1) * leg_sweeps:  # Till the leg ends, the lane may as well finish the job.
            arrived = satisfied(graph, lanes, order.unwatched, arrived)
        running &= ~arrived
        if arrived:
            decide(lanes)
        while arrived:
            slot = lowest_bit(arrived) >> lowest_bit(width)
            row, own = climber.waiting[start + slot], ((1 << width) - 1) << (slot * width)
            _count_solutions(climber, weights, block.first + row, row, arrived & own)
            arrived &= ~own
            if _is_settled(climber, row, rung):
                block.iterations[block.first + row] += (done + 1) * width
                unsettled, in_use, running = unsettled & ~(1 << slot), in_use & ~own, running & ~own
        if not unsettled:
            break
    for slot in range(count):
        shot = block.first + climber.waiting[start + slot]
        block.iterations[shot] += (unsettled >> slot & 1) * ladder.sweeps[rung] * width
    return unsettled


@inline
def _load_shots(climber: Climber, weights: Weights, block: Block, start: int, count: int, width: int) -> None:
    lanes, num_bytes = climber.lanes, block.syndrome_bytes
    for slot in range(count):
        row = climber.waiting[start + slot]
        shot = block.first + row
        clear_votes(climber.tally, row)
        for lane in range(slot * width, (slot + 1) * width):
            for byte in range(num_bytes):
                lanes.syndrome_by_lane[byte * LANES + lane] = block.syndromes[shot * num_bytes + byte]
            if lanes.has_own_weights:
                load_weights(climber.graph, weights, shot, lanes.own_weight_by_lane, lane, LANES)


@inline
def _count_solutions(climber: Climber, weights: Weights, shot: int, row: int, arrived: int) -> None:
    tally = climber.tally
    while arrived:
        for word in range(len(tally.solution)):
            tally.solution[word] = tally.scratch[word] = decision_word(climber.lanes, lowest_bit(arrived), word)
        arrived &= arrived - 1
        weight, label = weigh(climber.graph, weights, shot, tally.scratch)
        if weight < IMPOSSIBLE:
            record(tally, row, weight, label)


@inline
def _is_settled(climber: Climber, row: int, rung: int) -> bool:
    tally, ladder = climber.tally, climber.ladder
    has_votes = tally.arrivals[row] > 0 and tally.votes[tally.leader[row]] >= ladder.votes[rung]
    is_agreed = has_votes and gap(tally, row) >= ladder.gap[rung] and not _is_heavy(climber, row, ladder.heavy[rung])
    return bool(is_agreed or tally.arrivals[row] >= ladder.quota)


@inline
def _is_heavy(climber: Climber, row: int, deviations: float) -> bool:
    priors, weight = _priors_of(climber, row), climber.tally.weight[climber.tally.leader[row]]
    return bool(weight - climber.mean[priors] > deviations * climber.deviation[priors])


@inline
def _report(climber: Climber, weights: Weights, block: Block, row: int) -> None:
    """Answer with the lightest solution of the leading class, or say what the shot still needs."""
    graph, tally, shot, solution = climber.graph, climber.tally, block.first + row, climber.tally.solution
    if tally.arrivals[row] == 0:
        return
    block.confidence[shot] = gap(tally, row)
    for word in range(len(solution)):
        solution[word] = tally.lightest[tally.leader[row] * len(solution) + word]
    block.needs[row] = _need_of(climber, block, row)
    if block.needs[row] != NOTHING:
        for word in range(len(solution)):
            block.answers[row * block.answer_words + word] = solution[word]
        return
    block.converged[shot] = True
    for word in range(len(solution)):
        parts = solution[word]
        while parts:
            predict_part(block, graph, shot, 64 * word + lowest_bit(parts))
            parts &= parts - 1
    if block.is_detailed:
        for word in range(len(solution)):
            while solution[word]:
                symbol, _ = take_mechanism(graph, weights, shot, solution, 64 * word + lowest_bit(solution[word]))
                correct_symbol(block, shot, symbol)


@inline
def _need_of(climber: Climber, block: Block, row: int) -> int:
    """What a shot needs whose answer is the solution in hand."""
    # Where faults are very rare even one is heavy, but only an answer of three or more is likely to be beaten.
    has_several = climber.tally.weight[climber.tally.leader[row]] > 2.5 * climber.fault[_priors_of(climber, row)]
    if has_several and _is_heavy(climber, row, climber.suspicious):
        return IMPROVING
    if block.seeks_rivals:
        return FINISHING
    # Where some mechanisms are impossible, completing a correction may change its prediction.
    if block.is_detailed or climber.has_impossible[_priors_of(climber, row)]:
        graph, unwatched = climber.graph, climber.order.unwatched
        for i in range(len(unwatched)):
            check = unwatched[i]
            parity = syndrome_byte(block, graph, block.first + row, check >> 3) >> (check & 7) & 1
            for edge in range(graph.check_start[check], graph.check_start[check + 1]):
                parity ^= has(climber.tally.solution, graph.check_part[edge])
            if parity:
                return FINISHING
    return NOTHING
