"""BP-OSD with the combination sweep."""

import pytest
from support import capacity_shots, compile_dem

from sinter_rlls import BPOSDDecoder


def test_the_sweep_makes_fewer_errors():
    dem, shots, flips = capacity_shots("bb72", 0.07, 400)
    plain, swept = (
        compile_dem(BPOSDDecoder(max_iter=1, osd_order=order), dem).decode_batch(shots) for order in (0, 10)
    )
    assert (swept != flips).any(axis=1).sum() < 0.8 * (plain != flips).any(axis=1).sum()


def test_an_order_may_exceed_the_free_columns_but_not_be_negative():
    compiled = compile_dem(BPOSDDecoder(max_iter=1, osd_order=60), "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    assert compiled.decode_batch([[1, 0], [0, 1], [1, 1]]).ravel().tolist() == [1, 0, 0]
    with pytest.raises(ValueError, match="osd_order"):
        BPOSDDecoder(osd_order=-1)
