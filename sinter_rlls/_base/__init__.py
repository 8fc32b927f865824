"""Helpers that every room uses: flat arrays, checks of input, and algebra over GF(2)."""
