"""Run jobs on this machine or on a Dask cluster, and keep what they give. `loop.py` is the place to start.

Only the files named `dask_...` import Dask.
"""
