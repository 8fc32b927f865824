"""Numba functions over flat arrays. They check nothing: their callers do."""
