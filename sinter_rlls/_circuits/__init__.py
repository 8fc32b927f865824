"""Schedules of CNOTs, their search, and the circuits and noise that are built from them."""
