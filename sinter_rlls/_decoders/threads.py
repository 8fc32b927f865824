"""Share the shots of a batch among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from sinter_rlls._base.arrays import Array


def in_slices(decode: Callable[[slice], None], shots: int, most_shots: int, threads: int, abandoned: Array) -> None:
    """Decode all rows, at most so many at a time. `abandoned` is the flag of a `Batch`, which stops the threads."""
    step = max(1, most_shots if threads == 1 else min(most_shots, max(64, -(-shots // (16 * threads)))))
    slices = [slice(start, start + step) for start in range(0, shots, step)]
    if threads == 1:
        for rows in slices:
            decode(rows)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        for future in [pool.submit(decode, rows) for rows in slices]:
            while wait([future], timeout=0.1).not_done:  # Not every signal wakes a thread that waits for ever.
                pass
            future.result()
    finally:
        abandoned[0] = True
        pool.shutdown(cancel_futures=True)
