"""The one use of sinter's private modules: its sampling, so that counts agree with those of its own command."""

import inspect
import sys
from pathlib import Path
from typing import Any

import sinter

_TESTED = "1.16"
_FIX = f"`pip install 'sinter=={_TESTED}.*'`, or use plain `sinter collect`. All other commands work with any version."


def check_sinter() -> None:
    """Fail now, and not in the middle of a run, if sinter has changed what we call."""
    try:
        mux_sampler, throttled_sampler = _samplers()
        counting = dict.fromkeys(["count_observable_error_combos", "count_detection_events"])
        inspect.signature(mux_sampler).bind(custom_decoders=None, tmp_dir=None, **counting)
        inspect.signature(throttled_sampler).bind(None, target_batch_seconds=None, max_batch_shots=None)
    except (ImportError, TypeError) as error:
        raise ImportError(
            f"collecting uses parts of sinter {_TESTED} that sinter {sinter.__version__} has changed ({error}); {_FIX}"
        ) from error
    if not sinter.__version__.startswith(f"{_TESTED}."):
        untested = f"collecting is untested with sinter {sinter.__version__}"
        print(f"sinter-rlls: {untested}. If it fails, {_FIX}", file=sys.stderr)


def compile_sampler(
    task: sinter.Task, decoder: Any, counting: dict[str, bool], most_call_shots: int, folder: Path
) -> sinter.CompiledSampler:
    """Compile a decoder or a sampler as sinter's workers do: each call takes at most about a second."""
    mux_sampler, throttled_sampler = _samplers()
    sampler = mux_sampler(custom_decoders={task.decoder: decoder}, tmp_dir=folder, **counting)
    throttled = throttled_sampler(sampler, target_batch_seconds=1, max_batch_shots=most_call_shots)
    return throttled.compiled_sampler_for_task(task)


def _samplers() -> tuple[Any, Any]:
    from sinter._collection._mux_sampler import MuxSampler
    from sinter._collection._sampler_ramp_throttled import RampThrottledSampler

    return MuxSampler, RampThrottledSampler
