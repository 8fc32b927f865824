"""Send a circuit to a worker with all its digits. Stim pickles a circuit as its text, which has six."""

from typing import Any

import stim


class ExactCircuit(stim.Circuit):  # type: ignore[misc]
    """A circuit that pickling does not round. `printed` replaces its `str`, which is a part of sinter's strong id."""

    def __init__(self, text: str, printed: str | None = None) -> None:
        super().__init__(text)
        self._text, self._printed = text, printed

    def __str__(self) -> str:
        return self._printed or str(super().__str__())

    def __reduce__(self) -> tuple[Any, ...]:
        return ExactCircuit, (self._text, self._printed)


def exact_text(circuit: stim.Circuit) -> str:
    """Like `str(circuit)`, but Stim reads this back as the same circuit."""
    lines, open_blocks = list[str](), [iter(circuit)]
    while open_blocks:
        item = next(open_blocks[-1], None)
        if item is None:
            open_blocks.pop()
            if open_blocks:
                lines.append("}")
        elif isinstance(item, stim.CircuitRepeatBlock):
            empty = stim.Circuit()
            empty.append(stim.CircuitRepeatBlock(item.repeat_count, stim.Circuit("TICK"), tag=item.tag))
            lines.append(str(empty).partition("\n")[0])
            open_blocks.append(iter(item.body_copy()))
        elif arguments := item.gate_args_copy():
            before, _, after = str(item).rpartition(")")  # A tag may have brackets, but no target has.
            lines.append(f"{before.rpartition('(')[0]}({', '.join(map(repr, arguments))}){after}")
        else:
            lines.append(str(item))
    return "\n".join(lines)
