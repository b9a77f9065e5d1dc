"""Files appear whole or not at all, and never replace results unasked."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fe_swr.errors import FeSwrError, InputError


@contextmanager
def writing(file: Path) -> Iterator[None]:
    """Turn a failure to write into a message. netCDF4 reports one as a RuntimeError."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FeSwrError(f"cannot write {file} ({reason}); is the disk full?") from None


def draft_of(file: Path) -> Path:
    """Where a file is written until it is whole."""
    return file.with_name(f".draft-{file.name}")


def commit(file: Path) -> None:
    """Flush a file's draft to the disk, and put it in place."""
    _flush(draft_of(file))
    draft_of(file).replace(file)
    _flush(file.parent)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def atomically(file: Path) -> Iterator[Path]:
    """Give a name to write to, which becomes `file` if all goes well."""
    try:
        with writing(file):
            yield draft_of(file)
            commit(file)
    finally:
        draft_of(file).unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    """Make sure that a folder exists and can be written to."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder} ({error.strerror}); change --out"
        ) from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to the folder {folder}; change --out")


def claim(out: str | os.PathLike[str] | None, names: Sequence[str], overwrite: bool) -> Path | None:
    """The folder for a study's files, if it has one and none of them would be lost."""
    if out is None:
        return None
    for name in names:
        if not overwrite and Path(out, name).exists():
            raise InputError(f"{Path(out, name)} exists; use --overwrite, or another --out")
    make_folder(Path(out))
    return Path(out)


def write_json(file: Path, contents: Mapping[str, Any]) -> None:
    """Write strict JSON."""
    with atomically(file) as draft:
        draft.write_text(json.dumps(contents, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def write_csv(file: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write a table whose columns are the first row's keys."""
    with atomically(file) as draft, draft.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
