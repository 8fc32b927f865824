"""Decode a file of shots or of measurement records, for `predict` and `count_mistakes`."""
