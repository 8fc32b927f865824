"""Parse MacKay's alist format, binary or quaternary."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sinter_rlls._files.text_matrix import Row


def parse_alist(rows: list[Row]) -> tuple[sparse.coo_array, bool]:
    """Return the matrix whose columns the file lists first, and whether the file gives its entries values.

    An alist holds two sizes, the two largest weights, the weight of each column and of each row, then each column's
    indices and each row's, from 1 and perhaps padded with 0. A quaternary one goes on with the values of both lists.
    """
    for row in rows:
        if not np.all((row.values >= 0) & (row.values < 2**31) & (row.values == np.floor(row.values))):
            raise ValueError(f"line {row.line}: an alist holds only sizes and indices, which are whole numbers")
    if len(rows) < 2 or len(rows[0].values) != 2 or len(rows[1].values) != 2:
        raise ValueError(f"line {rows[0].line}: an alist starts with a line of two sizes and a line of two weights")
    numbers = np.concatenate([row.values for row in rows]).astype(np.int64)
    n, m = numbers[:2].tolist()
    if len(numbers) < 4 + n + m:
        raise ValueError(f"the alist declares sizes {n} and {m}, but ends before their weights do; is it cut short?")

    _, column_weights, row_weights, lists = np.split(numbers, [4, 4 + n, 4 + n + m])
    lists = lists[lists != 0]
    count = int(column_weights.sum())
    if row_weights.sum() != count:
        raise ValueError(f"the alist's column weights add up to {count}, but its row weights to {row_weights.sum()}")
    if len(lists) not in (2 * count, 4 * count):
        raise ValueError(
            f"the alist's weights promise {2 * count} indices (and as many values, if quaternary), but {len(lists)} "
            "non-zero numbers follow; is it cut short, or do its indices start at 0 instead of 1?"
        )
    by_column = np.stack([lists[:count] - 1, np.repeat(np.arange(n), column_weights)])
    by_row = np.stack([np.repeat(np.arange(m), row_weights), lists[count : 2 * count] - 1])
    column_order, row_order = np.lexsort(by_column), np.lexsort(by_row)
    entries = by_column[:, column_order]
    if not np.array_equal(entries, by_row[:, row_order]):
        raise ValueError("the alist's column lists and row lists describe different matrices; one of them is damaged")
    if not np.diff(entries).any(axis=0).all():
        raise ValueError("the alist lists the same entry twice")

    quaternary = len(lists) > 2 * count
    values = _values(lists[2 * count :], column_order, row_order) if quaternary else np.ones(count, np.int64)
    return sparse.coo_array((values, tuple(entries)), shape=(m, n)), quaternary


def _values(
    blocks: NDArray[np.int64], column_order: NDArray[np.intp], row_order: NDArray[np.intp]
) -> NDArray[np.int64]:
    """Writers differ on whether the rows' values or the columns' come first: take the order in which they agree."""
    first, second = np.split(blocks, 2)
    for by_row, by_column in ((first, second), (second, first)):
        if np.array_equal(by_row[row_order], by_column[column_order]):
            return by_row[row_order]
    raise ValueError("the alist's column values and row values differ; one of them is damaged")
