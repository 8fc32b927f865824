"""`rlls_auto`. Start at `_run_stages` in engine.py, with docs/algorithm.md open for the words."""
