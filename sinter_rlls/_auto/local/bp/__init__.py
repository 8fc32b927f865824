"""Belief propagation on a region, and ordered statistics decoding of its beliefs."""
