"""A run's folder, kept so that a run stopped at any moment can go on.

Each window's frames become a file in `windows/`, and only then does the checkpoint move past it.
At the end those files are joined into `fields.nc`, and `summary.json` is written last. Until then
an earlier run's results stay as they were.
"""

from __future__ import annotations

import contextlib
import copy
import fcntl
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fe_swr.errors import InputError
from fe_swr.grid.layout import Layout, State
from fe_swr.output import checkpoint, files
from fe_swr.output.checkpoint import Progress
from fe_swr.output.derived import remove_derived
from fe_swr.output.netcdf import FieldLayout, Frames
from fe_swr.output.result import FIELDS, SUMMARY

CHECKPOINT, WINDOWS = "checkpoint.npz", "windows"


class Store:
    """Used by the first rank alone, except to read `states`."""

    def __init__(self, folder: Path, layout: FieldLayout, given: Mapping[str, str]) -> None:
        self.folder, self.layout, self._given = folder, layout, given
        self._lock: int | None = None
        self._window: Any = None
        self._saved = Progress()

    def open(self, beats: int, resume: bool, overwrite: bool) -> Progress:
        """Take the folder, and say where the run starts."""
        folder, self._beats = self.folder, beats
        files.make_folder(folder)
        self._lock = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {folder}; wait, or change --out") from None
        except OSError:
            pass  # Some cluster file systems have no locks
        self._identity = checkpoint.identity(self.layout.case, self._given)
        stored = (folder / CHECKPOINT).exists()
        if resume and stored:
            before, self._saved = checkpoint.read_header(folder / CHECKPOINT)
            checkpoint.require_same(before, self._identity)
            if self._saved.beat > beats:
                raise InputError("time.end: the run to be resumed has gone past it; raise it")
            if self._saved.published and not (folder / FIELDS).exists():
                raise InputError(f"{folder / FIELDS} is gone; put it back, or use --overwrite")
        elif not overwrite and (stored or any((folder / n).exists() for n in (FIELDS, SUMMARY))):
            mend = " and no checkpoint; use" if resume else "; use --resume to go on,"
            raise InputError(
                f"{folder} holds earlier results{mend} --overwrite to replace them, "
                "or another --out"
            )
        return copy.deepcopy(self._saved)

    def close(self) -> None:
        """Let go of the folder, and of a window that was not finished."""
        if self._window is not None:
            with contextlib.suppress(OSError, RuntimeError):
                self._window.close()
            files.draft_of(self._part).unlink(missing_ok=True)
        if self._lock is not None:
            os.close(self._lock)

    def states(self, layouts: Mapping[int, Layout]) -> dict[int, State]:
        """The checkpoint's states of some subdomains."""
        packed = checkpoint.read_packed(self.folder / CHECKPOINT, list(layouts))
        return {index: checkpoint.unpack(layouts[index], packed[index]) for index in layouts}

    def _parts(self) -> dict[int, Path]:
        found = (self.folder / WINDOWS).glob("beat-" + "[0-9]" * 10 + ".nc")
        return {int(file.stem[5:]): file for file in sorted(found)}

    def begin_window(self, first: int) -> None:
        """Start the file of a window, and drop what an unfinished run left from there on."""
        if first == 0:
            self.save(self._saved, [])
        if first == self._saved.beat:
            for beat, file in self._parts().items():
                if beat >= first:
                    file.unlink()
        self._part = self.folder / WINDOWS / f"beat-{first:010d}.nc"
        with files.writing(self._part):
            self._part.parent.mkdir(exist_ok=True)
            self._window = self.layout.create(files.draft_of(self._part), converged=False)

    def add(self, gathered: Sequence[Frames]) -> None:
        """Write every rank's frames of a span."""
        with files.writing(self._part):
            self.layout.append(self._window, {k: v for part in gathered for k, v in part.items()})

    def end_window(self) -> None:
        """Finish the window's file."""
        with files.writing(self._part):
            self._window.close()
            self._window = None
            files.commit(self._part)

    def save(self, progress: Progress, gathered: Sequence[Mapping[int, State]]) -> None:
        """Write the checkpoint from every rank's packed states."""
        states = {index: state for part in gathered for index, state in part.items()}
        checkpoint.write(self.folder / CHECKPOINT, self._identity, progress, states)

    def publish_fields(self, progress: Progress) -> None:
        """Join the windows into `fields.nc`."""
        fields = self.folder / FIELDS
        sources = [(fields, progress.published / self._beats)] if progress.published else []
        sources += [(file, 1.0) for file in self._parts().values()]
        with files.atomically(fields) as draft:
            with self.layout.create(draft, progress.converged) as dataset:
                self.layout.copy(dataset, sources)
                missing = self.layout.missing(dataset, progress.beat / self._beats)
            if missing:
                raise InputError(
                    f"saved times are missing from {self.folder}; start afresh with --overwrite"
                )
            (self.folder / SUMMARY).unlink(missing_ok=True)
            if self._parts():
                remove_derived(self.folder)
        # The checkpoint on disk, not `progress`: that may tell of a window that failed.
        _, saved = checkpoint.read_header(self.folder / CHECKPOINT)
        saved.published = saved.beat
        indices = [i for group in self.layout.groups for i in group.members] if saved.beat else []
        self.save(saved, [checkpoint.read_packed(self.folder / CHECKPOINT, indices)])
        for file in self._parts().values():
            file.unlink()
        for file in (self.folder / WINDOWS).glob(".draft-beat-*"):
            file.unlink()
        with contextlib.suppress(OSError):
            (self.folder / WINDOWS).rmdir()

    def publish_summary(self, summary: Mapping[str, Any]) -> None:
        """Write `summary.json`, which marks the results as whole."""
        files.write_json(self.folder / SUMMARY, summary)
