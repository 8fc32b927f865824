"""RL-LS with clustered updates, for `cluster_size` above 1. Start at `search` in search.py."""
