"""The local search, whose work follows the errors. Start at `search.py`."""
