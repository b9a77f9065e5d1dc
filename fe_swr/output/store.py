"""A run's folder, kept so that a run stopped at any moment can go on.

Each window's frames become a file in `windows/`, and only then does the checkpoint move past it.
At the end those files are joined into `fields.nc` and `stations.nc`, and `summary.json` is written
last. Until then an earlier run's results stay as they were.
"""

from __future__ import annotations

import contextlib
import copy
import fcntl
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.errors import InputError
from fe_swr.output import checkpoint, files, identity
from fe_swr.output.checkpoint import Progress
from fe_swr.output.derived import remove_derived
from fe_swr.output.identity import Identity
from fe_swr.output.result import FIELDS, STATIONS, SUMMARY
from fe_swr.output.series import Series, Snapshots

CHECKPOINT, WINDOWS = "checkpoint.npz", "windows"
_GONE_PAST = "time.end: the run to be resumed has gone past it; raise it"
_PREFIXES = {FIELDS: "beat-", STATIONS: "stations-"}  # of their windows' files
# Refuses a key's other files, given the stored run, this one, and the share of it that is done.
Vet = Callable[[Identity, Identity, str, float], None]


class Store:
    """Used by the first rank alone, except to read `states`."""

    def __init__(self, folder: Path, series: Sequence[Series[Any]]) -> None:
        """`series` are the layouts of the fields, and then of any other files that grow in time."""
        self.folder, self.series = folder, series
        self._lock: int | None = None
        self._open: dict[Path, Any] = {}  # the window's files
        self._saved = Progress()

    def open(
        self,
        macro_steps: int,
        resume: bool,
        overwrite: bool,
        identify: Callable[[], Identity],
        vet: Vet,
    ) -> Progress:
        """Take the folder, and say where the run starts."""
        folder, self._macro_steps = self.folder, macro_steps
        files.make_folder(folder)
        self._lock = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {folder}; wait, or change --out") from None
        except OSError:
            pass  # Some cluster file systems have no locks
        stored = (folder / CHECKPOINT).exists()
        has_results = stored or any((folder / name).exists() for name in (FIELDS, SUMMARY))
        if has_results and not overwrite and not (resume and stored):
            mend = " and no checkpoint; use" if resume else "; use --resume to go on,"
            raise InputError(
                f"{folder} holds earlier results{mend} --overwrite to replace them, "
                "or another --out"
            )
        self._identity = identify()
        if resume and stored:
            self._resume(vet)
        return copy.deepcopy(self._saved)

    def _resume(self, vet: Vet) -> None:
        now, factor = self._identity, 1.0
        before, saved = checkpoint.read_header(self.folder / CHECKPOINT)
        if self.series[0].case.is_full:  # Its step may have proved too long
            factor, before = identity.shortening(before, now)
        other_files = identity.require_same(before, now)
        if round(saved.macro_step * factor) > self._macro_steps:
            raise InputError(_GONE_PAST)
        for key in other_files:
            vet(before, now, key, saved.macro_step * factor / self._macro_steps)
        if now.stations and not before.stations:
            saved.stations_since = saved.macro_step
        for file in (self.folder / each.file for each in self.series):
            since = saved.stations_since if file.name == STATIONS else 0
            if saved.published > since and not file.exists():
                raise InputError(f"{file} is gone; put it back, or use --overwrite")
        self._saved = saved
        if factor > 1:
            self._shorten(factor)

    def _shorten(self, factor: float) -> None:
        """Count the stored run in steps that are so many times shorter."""
        saved, macro_step = self._saved, round(self._saved.macro_step * factor)
        if abs(macro_step - saved.macro_step * factor) > 1e-6:
            raise InputError(
                "time.steps: the last good window does not end on one of the new steps; multiply "
                "the old count by a whole number"
            )
        self._drop_parts_from(saved.macro_step)
        states = ((i, checkpoint.with_shorter_step(state, factor)) for i, state in self._packed())
        saved.effort.macro_steps *= factor
        saved.effort.solved *= factor
        saved.macro_step = saved.since = macro_step
        saved.published = round(saved.published * factor)
        saved.stations_since = round(saved.stations_since * factor)
        saved.worst_span = [round(count * factor) for count in saved.worst_span]
        self.save(saved, states)

    def _packed(self) -> Iterator[tuple[int, State]]:
        return checkpoint.read_packed(self.folder / CHECKPOINT)

    def _drop_parts_from(self, first: int) -> None:
        for series in self.series:
            for macro_step, file in self._parts(series).items():
                if macro_step >= first:
                    file.unlink()

    def close(self) -> None:
        """Let go of the folder, and of a window that was not finished."""
        for part, dataset in self._open.items():
            with contextlib.suppress(OSError, RuntimeError):
                dataset.close()
            files.draft_of(part).unlink(missing_ok=True)
        if self._lock is not None:
            os.close(self._lock)

    def states(self, layouts: Mapping[int, Layout]) -> dict[int, State]:
        """The checkpoint's states of some subdomains."""
        packed = checkpoint.read_packed(self.folder / CHECKPOINT, list(layouts))
        return {index: checkpoint.unpack(layouts[index], state) for index, state in packed}

    def _parts(self, series: Series[Any]) -> dict[int, Path]:
        found = (self.folder / WINDOWS).glob(_PREFIXES[series.file] + "[0-9]" * 10 + ".nc")
        return {int(file.stem[-10:]): file for file in sorted(found)}

    def begin_window(self, first: int) -> None:
        """Start the files of a window, and drop what an unfinished run left from there on."""
        if first == 0:
            self.save(self._saved, [])
        if first == self._saved.macro_step:
            self._drop_parts_from(first)
        for series in self.series:
            part = self.folder / WINDOWS / f"{_PREFIXES[series.file]}{first:010d}.nc"
            with files.writing(part):
                part.parent.mkdir(exist_ok=True)
                self._open[part] = series.create(files.draft_of(part), converged=False)

    def add(self, gathered: Sequence[Sequence[Snapshots]]) -> None:
        """Write the frames of some whole macro steps: from every rank, those of each series."""
        for index, (part, dataset) in enumerate(self._open.items()):
            frames = {
                key: frame for snapshots in gathered for key, frame in snapshots[index].items()
            }
            with files.writing(part):
                self.series[index].append(dataset, frames)

    def end_window(self) -> None:
        """Finish the window's files."""
        for part, dataset in list(self._open.items()):
            with files.writing(part):
                dataset.close()
                del self._open[part]
                files.commit(part)

    def save(self, progress: Progress, states: Iterable[tuple[int, State]]) -> None:
        """Write the checkpoint from each subdomain's packed state."""
        checkpoint.write(self.folder / CHECKPOINT, self._identity, progress, states)

    def publish_fields(self, progress: Progress) -> None:
        """Join the windows into the results."""
        for series in self.series:
            self._join(series, progress)
        if STATIONS not in (series.file for series in self.series):
            (self.folder / STATIONS).unlink(missing_ok=True)
        # The checkpoint on disk, not `progress`: that may tell of a window that failed.
        _, saved = checkpoint.read_header(self.folder / CHECKPOINT)
        saved.published, saved.stations_since = saved.macro_step, progress.stations_since
        self.save(saved, self._packed())
        for prefix in _PREFIXES.values():
            for pattern in f"{prefix}*.nc", f".draft-{prefix}*":
                for file in (self.folder / WINDOWS).glob(pattern):
                    file.unlink()
        with contextlib.suppress(OSError):
            (self.folder / WINDOWS).rmdir()

    def _join(self, series: Series[Any], progress: Progress) -> None:
        file, parts = self.folder / series.file, self._parts(series).values()
        is_published = progress.published and file.exists()
        sources = [(file, progress.published / self._macro_steps)] if is_published else []
        with files.atomically(file) as draft:
            with series.create(draft, progress.converged) as dataset:
                series.copy(
                    dataset,
                    [*sources, *((part, 1.0) for part in parts)],
                    progress.since / self._macro_steps,
                )
                series.fill_to(dataset, progress.macro_step / self._macro_steps)
                missing = series.missing(
                    dataset,
                    progress.since / self._macro_steps,
                    progress.macro_step / self._macro_steps,
                )
            if missing:
                raise InputError(
                    f"saved times are missing from {self.folder}; start afresh with --overwrite"
                )
            (self.folder / SUMMARY).unlink(missing_ok=True)
            if parts:
                remove_derived(self.folder)

    def publish_summary(self, summary: Mapping[str, Any]) -> None:
        """Write `summary.json`, which marks the results as whole."""
        files.write_json(self.folder / SUMMARY, summary)
