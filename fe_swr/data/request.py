"""What a case asks of a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from fe_swr.errors import InputError


@dataclass(frozen=True)
class FileField:
    """A field held in NetCDF files. Each key after `file` overrides what the files say."""

    file: Path | tuple[Path, ...]
    variable: str | None = None
    units: str | None = None
    positive: str | None = None  # of the bottom's values, or else of the levels
    mask: str | bool | None = None
    standard_name: str | None = None
    coordinates: str | None = None
    crs: str | None = None
    time_origin: datetime | None = None
    climatology: bool | None = None
    grid: Path | None = None  # a further file, with positions, a mask or a bottom

    @property
    def files(self) -> tuple[Path, ...]:
        """All that hold records of it."""
        return self.file if isinstance(self.file, tuple) else (self.file,)

    @property
    def title(self) -> str:
        """The files, for a message."""
        return title_of(self.files)


def title_of(files: Sequence[object]) -> str:
    """Some files, for a message."""
    first, *more = files
    return f"{first} and {len(more)} more" if more else str(first)


@dataclass(frozen=True)
class Period:
    """The times at which a field is read: from 0 to `end`, or if that is None, at the start."""

    start: datetime | None = None
    end: float | None = None


@dataclass(frozen=True)
class Wanted:
    """What a key of the case stands for."""

    name: str  # the key, without its section
    unit: str | None  # None in a dimensionless case
    period: Period
    is_rate: bool = False  # a source of the quantity so named, and not that quantity
    takes_z: bool = False
    is_of_the_sea: bool = False  # It has no meaning over land, as the air's fields have
    takes_position: bool = True
    takes_a_series: bool = False  # in time, with no position

    def require_z_allowed(self, variable: str) -> None:
        """Refuse a variable with levels, unless the key may depend on z."""
        if not self.takes_z:
            raise InputError(f"'{variable}' depends on z, which this key cannot")

    @property
    def si(self) -> bool:
        """Whether the case has units."""
        return self.unit is not None
