"""A run of `collect`: its tasks, and the file that it resumes and adds to."""

import contextlib
import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sinter

from sinter_rlls._analysis.any_decoder import check_that_it_sees_all_errors
from sinter_rlls._analysis.subject import require_memory_to_sample
from sinter_rlls._decoders.options import Decoder
from sinter_rlls._decoders.presets import sinter_decoders, unknown_decoder
from sinter_rlls._decoders.sampler import BlockErrorSampler
from sinter_rlls._files.atomic import StrPath
from sinter_rlls._run.collecting import stats_file
from sinter_rlls._run.collecting.batches import Counting, SamplingTask
from sinter_rlls._run.collecting.sinter_internals import check_sinter
from sinter_rlls._run.collecting.sinter_tasks import changed, completed
from sinter_rlls._run.growing_file import GrowingFile
from sinter_rlls._run.identity import check_name
from sinter_rlls._run.loop import Workers, run_jobs


class Collection(contextlib.ExitStack):
    """Use it in a `with` block: `resume`, `add` each task, and then `run`.

    Attributes:
        totals: Of each strong id, with what the files already held.
    """

    def __init__(
        self,
        decoders: Sequence[str],
        custom_decoders: Mapping[str, Any],
        options: sinter.CollectionOptions,
        counting: Counting,
    ) -> None:
        super().__init__()
        check_sinter()
        self._known = {**sinter.BUILT_IN_SAMPLERS, **sinter_decoders(), **custom_decoders}
        self._decoders, self._options, self._counting = decoders, options, counting
        for name in decoders:
            self._decoder_named(name)
        self.totals: stats_file.Totals = {}
        self._tasks: dict[str, SamplingTask] = {}
        self._file: GrowingFile | None = None
        self._new_rows: list[sinter.TaskStats] = []

    def resume(self, save_resume_filepath: StrPath | None, existing_data_filepaths: Iterable[StrPath]) -> None:
        self.totals, self._file = self.enter_context(stats_file.resumed(save_resume_filepath, existing_data_filepaths))

    def add(self, task: sinter.Task, allow_gauge_detectors: bool = False) -> None:
        """With its own decoder if it names one, and else with each of `decoders`."""
        if not isinstance(task, sinter.Task):
            raise TypeError(f"tasks must hold sinter.Task objects, got {type(task).__name__}")
        names = self._decoders if task.decoder is None else [task.decoder]
        if not names:
            raise ValueError(f"the task {task.json_metadata} has no decoder; pass decoders=[...] or set Task.decoder")
        options = self._options.combine(task.collection_options)
        if options.max_shots is None:
            raise ValueError("max_shots is required, for the run or in each task's collection_options")
        complete = completed(task, allow_gauge_detectors)
        require_memory_to_sample(complete.circuit)
        for name in names:
            decoder = self._decoder_named(name)
            check_that_it_sees_all_errors(decoder, complete.detector_error_model)
            named = changed(complete, decoder=name, collection_options=options)
            own = SamplingTask(named, decoder, self._counting, self._save)
            if self._tasks.setdefault(own.ids[0], own) is not own:
                raise ValueError(f"the task {own} is given twice; remove one")
            for strong_id in self.totals.keys() & own.ids:
                own.total += self.totals[strong_id].to_anon_stats()

    def compile_kernels(self) -> None:
        """Fill this machine's kernel cache once, and not in every worker."""
        kinds: dict[tuple[type, type], SamplingTask] = {}
        for own in self._tasks.values():
            if own.has_job():
                kinds.setdefault((type(own.decoder), type(getattr(own.decoder, "decoder", None))), own)
        for own in kinds.values():
            with contextlib.suppress(ValueError):  # A worker will report it, with the task.
                if isinstance(own.decoder, BlockErrorSampler):
                    own.decoder.compiled_sampler_for_task(own.task).sample(1)
                elif isinstance(own.decoder, Decoder):
                    own.decoder.compile_decoder_for_dem(dem=own.task.detector_error_model)

    def run(self, workers: Workers) -> Iterator[sinter.Progress]:
        """Yields new rows as they come, once they are saved, and the status about once a second."""
        self._mention_rows_that_do_not_count()
        failure = None
        try:
            for status in run_jobs(list(self._tasks.values()), workers):
                rows, self._new_rows = tuple(self._new_rows), []
                yield sinter.Progress(rows, status)
        except RuntimeError as error:
            failure = error
        if self._new_rows:  # They came together with the failure.
            yield sinter.Progress(tuple(self._new_rows), str(failure))
        if failure:
            raise failure

    def _decoder_named(self, name: str) -> Any:
        if name not in self._known:
            raise unknown_decoder(name, self._known)
        check_name(name)
        return self._known[name]

    def _save(self, row: sinter.TaskStats) -> None:
        if self._file is not None:
            self._file.append(stats_file.rows_of(row))
        stats_file.add_to(self.totals, row)
        self._new_rows.append(row)

    def _mention_rows_that_do_not_count(self) -> None:
        """In a plot they would look like rows of this run."""

        def label(name: str, metadata: Any) -> str:
            return json.dumps([name, metadata], sort_keys=True)

        labels = {label(own.task.decoder, own.task.json_metadata) for own in self._tasks.values()}
        ids = {strong_id for own in self._tasks.values() for strong_id in own.ids}
        others = [row for strong_id, row in self.totals.items() if strong_id not in ids]
        if names := sorted({row.decoder for row in others if label(row.decoder, row.json_metadata) in labels}):
            print(
                f"sinter-rlls: some stored rows of {', '.join(names)} have this run's metadata, but may be of another "
                "release, other options or another circuit. They stay, and do not count. For a plot without them, name "
                "a new file",
                file=sys.stderr,
            )
