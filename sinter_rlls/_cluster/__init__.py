"""Collection: what `sinter-rlls collect` and `sinter_rlls.cluster` are made of.

Only `connection` and `driver` import Dask, so the rest also serves a run on one machine.
"""
