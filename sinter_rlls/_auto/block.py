"""The shots in hand, which pass from stage to stage, and the room for their results."""

from typing import Any

import numpy as np

from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.structs import Bytes, Floats, Int32s, Int64s, Struct
from sinter_rlls._model.batch import Batch

# What a shot still needs.
NOTHING = 0
SOLVING = 1  # It has no answer.
IMPROVING = 2  # Its answer is suspiciously heavy.
FINISHING = 3  # Its prediction stands, but a whole correction or a search for rival classes is wanted.


class Block(Struct):
    """The fields of a `Batch`, flattened. The block is the `size` shots from `first` on, one *row* for each."""

    syndromes: Bytes
    predictions: Int64s
    converged: Bytes
    iterations: Int64s
    confidence: Floats
    symbols: Bytes
    abandoned: Bytes
    syndrome_bytes: int
    prediction_words: int
    num_nodes: int
    is_detailed: int  # Whether corrections are wanted.
    is_whole: int  # Whether those must satisfy the unwatched checks too.
    seeks_rivals: int  # Whether confidences are wanted too.
    first: int
    size: int
    needs: Bytes  # Of each row.
    answers: Int64s  # Of each row that needs improving or finishing: a bit set of parts.
    answer_words: int  # Of each such bit set.
    work: int  # Since Ctrl-C last had its turn.
    all_work: int  # Since the block was made.


def new_block(batch: Batch, rows: int, answer_words: int) -> Block:
    """A block of up to `rows` shots, attached to `batch`."""
    return Block(
        **_fields_of(batch),
        syndrome_bytes=batch.syndromes.shape[1],
        prediction_words=batch.predictions.shape[1],
        num_nodes=batch.symbols.shape[1],
        needs=np.zeros(rows, np.uint8),
        answers=np.zeros(rows * answer_words, np.int64),
        answer_words=answer_words,
    )


def attach(block: Block, batch: Batch) -> None:
    """Make the block read and write another batch of the same model."""
    for name, value in _fields_of(batch).items():
        setattr(block, name, value)


def _fields_of(batch: Batch) -> dict[str, Any]:
    return {
        "syndromes": batch.syndromes,
        "predictions": batch.predictions.view(np.int64),
        "converged": batch.converged.view(np.uint8),
        "iterations": batch.iterations,
        "confidence": batch.confidence,
        "symbols": batch.symbols,
        "abandoned": batch.abandoned.view(np.uint8),
        "is_detailed": len(batch.symbols) > 0,
        "is_whole": batch.is_whole,
        "seeks_rivals": batch.seeks_rivals,
    }


@kernel
def load_one_shot(block: Block, syndrome: Array) -> bool:
    """Make a block of one shot ready for these detection events. Returns whether they are all 0 or 1."""
    is_binary = True
    for byte in range(block.syndrome_bytes):
        events = 0
        for bit in range(min(8, len(syndrome) - 8 * byte)):
            event = syndrome[np.uint64(8 * byte + bit)]
            events |= (event == 1) << bit
            is_binary &= (event == 0) | (event == 1)
        block.syndromes[byte] = events
    for word in range(block.prediction_words):
        block.predictions[word] = 0
    block.size, block.iterations[0], block.confidence[0] = 1, 0, np.inf
    return is_binary


@inline
def list_busy_bytes(block: Block, shot: int, found: Int32s) -> int:
    """Find the bytes of a syndrome that have events, without a branch. Returns their number."""
    count = 0
    for byte in range(block.syndrome_bytes):
        found[count] = byte
        count += block.syndromes[shot * block.syndrome_bytes + byte] != 0
    return count


@inline
def syndrome_byte(block: Block, graph: TiedGraph, shot: int, byte: int) -> int:
    """Eight detection events, without any padding bits."""
    checks_left = len(graph.is_watched) - 8 * byte
    return int(block.syndromes[shot * block.syndrome_bytes + byte] & ((1 << min(8, checks_left)) - 1))


@inline
def predict_part(block: Block, graph: TiedGraph, shot: int, part: int) -> None:
    """Flip the part's observables in the shot's prediction."""
    for i in range(graph.flip_start[part], graph.flip_start[part + 1]):
        block.predictions[shot * block.prediction_words + graph.flip_word[i]] ^= graph.flip_bits[i]


@inline
def correct_symbol(block: Block, shot: int, symbol: int) -> None:
    """Add `4 * node + symbol` to the shot's correction, if that is wanted."""
    if block.is_detailed:
        block.symbols[shot * block.num_nodes + (symbol >> 2)] ^= symbol & 3


@inline
def spend(block: Block, work: int) -> None:
    """Count work, in node updates, and stop if the user has pressed Ctrl-C."""
    block.all_work += work
    block.work = interruptible(block.work + work)
    if block.abandoned[0]:
        raise InterruptedError
