"""Policies: the Q-tables that order the nodes, how they are learned, and their files."""
