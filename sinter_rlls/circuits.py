"""Stim circuits that test a code, and the order of their CNOTs."""

from sinter_rlls._circuits.code_capacity import code_capacity_circuit
from sinter_rlls._circuits.memory import memory_circuit
from sinter_rlls._circuits.schedule import Schedule
from sinter_rlls._circuits.search.api import find_schedule

__all__ = ["Schedule", "code_capacity_circuit", "find_schedule", "memory_circuit"]
