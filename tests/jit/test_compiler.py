import gc

import numba
import numpy as np
import pytest

from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.structs import Builder, Int16s, Lines, Struct, same_as, sized


@pytest.mark.parametrize("helper", [inline, step])
def test_a_helper_is_compiled_once_for_all_kinds_of_small_integer(helper):
    twice = helper(lambda number: 2 * number)
    total = numba.njit(lambda byte, word: twice(byte) + twice(word) + twice(3) + twice(4))
    assert total(np.uint8(200), np.int32(-7)) == 400
    assert twice.signatures == [(numba.int64,)]


def test_garbage_collection_is_back_on_after_a_compilation_that_fails():
    with pytest.raises(numba.TypingError):
        kernel(lambda number: number.missing)(1)
    assert gc.isenabled()


def test_a_builder_sizes_arrays_and_shares_structs_and_memory():
    class Inner(Struct):
        size: int = sized(lambda sizes: sizes + 1)
        lines: Lines = sized(lambda sizes: sizes)
        flat: Int16s = same_as("lines")

    class Outer(Struct):
        first: Inner
        second: Inner

    outer = Builder(3).build(Outer)
    outer.first.flat[33] = 7
    assert (outer.second.size, outer.second.lines.shape, outer.second.lines[1, 1]) == (4, (3, 32), 7)
