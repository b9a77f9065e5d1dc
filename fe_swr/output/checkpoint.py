"""The checkpoint: a NumPy archive of the states and a JSON header, with no pickle."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any, get_args

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import BUILT_IN_TRACERS
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import BOUNDS, FRICTION, PROFILES, Place, Record, State
from fe_swr.errors import InputError
from fe_swr.output.files import atomically
from fe_swr.output.identity import Identity

# Format 6 stores each field of subdomain 0's state as "place_0.name", by its record. So a new field
# needs no new format. `_fields_before_records` reads formats 1 to 5.
FORMAT = 6
_OPTIONAL = ("doubts", "stations_since")  # the parts of the progress that stand beside it


@dataclass
class Effort:
    """What a run has taken, since its start or since a checkpoint that did not count."""

    macro_steps: float = 0.0  # that it has advanced
    solved: float = 0.0  # in macro steps of a sweep, with the set-up
    exchanges: int = 0


@dataclass
class Progress:
    """How far a run has come, and what its summary is to say."""

    macro_step: int = 0
    published: int = 0  # the macro step up to which `fields.nc` holds this run's frames
    since: int = 0  # the macro step from which the run has had its present step
    implicit: str = ""  # what the run said when its advection became implicit, if it has
    doubts: dict[str, str] = field(default_factory=dict)  # the warnings of its steps, by kind
    stations_since: int = 0  # the macro step from which it has had any station
    reference_level: float | None = None  # that of the surface over the thickness D0
    converged: bool = True
    status: str = "converged"
    residuals: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    worst_span: list[int] = field(default_factory=lambda: [0, 0])
    setup_sweeps: float = 0.0
    effort: Effort = field(default_factory=Effort)
    method: dict[str, Any] = field(default_factory=dict)
    seconds: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(("setup", "solve", "output"), 0.0)
    )


def with_shorter_step(state: State, factor: float) -> State:
    """A state with its previous one moved to the time of a step that is so many times shorter."""
    return replace(state, previous=state.previous and state.towards(state.previous, 1 / factor))


def _by_cell(layout: Layout) -> Array:
    """The nodes in the order in which the cells first name them, which no library decides."""
    return np.argsort(np.unique(layout.velocity.table, return_index=True)[1])


def pack(layout: Layout, state: State) -> State:
    """A state as it is stored."""
    return state.in_rows({"velocity": _by_cell(layout)})


def _arrays(state: State, suffix: str) -> dict[str, Array]:
    arrays = {f"velocity_{suffix}": state.velocity, f"zeta_{suffix}": state.zeta}
    arrays |= {f"{place}_{suffix}.{name}": field for (name, place), field in state.fields.items()}
    return arrays | (_arrays(state.previous, f"{suffix}_previous") if state.previous else {})


def _state(archive: Any, suffix: str) -> State:
    earlier = f"{suffix}_previous"
    previous = _state(archive, earlier) if f"zeta_{earlier}" in archive else None
    header = json.loads(str(archive["header"]))
    if header["format"] < FORMAT:
        keys = _fields_before_records(archive, suffix, header.get("tracers", BUILT_IN_TRACERS))
    else:
        keys = {}
        for place in get_args(Place):
            keys |= _fields_after(archive, f"{place}_{suffix}.", place)
    fields = {record: archive[key] for record, key in keys.items()}
    return State(archive[f"velocity_{suffix}"], archive[f"zeta_{suffix}"], previous, fields=fields)


def _fields_after(archive: Any, prefix: str, place: Place) -> dict[Record, str]:
    """The keys that begin with a prefix, by the record whose name is the rest of each."""
    keys = (key for key in archive if key.startswith(prefix))
    return {Record(key.removeprefix(prefix), place): key for key in keys}


def _fields_before_records(archive: Any, suffix: str, tracers: Iterable[str]) -> dict[Record, str]:
    """The key of each field in formats 1 to 5, which named every kind of field in its own way."""
    keys = {Record(name, "tracer"): f"{name}_{suffix}" for name in tracers}
    keys |= {BOUNDS: f"bounds_{suffix}", FRICTION: f"velocity_{suffix}_friction"}
    keys |= {PROFILES: f"zeta_{suffix}_profiles"}
    keys |= _fields_after(archive, f"turbulence_{suffix}.", "closure")
    keys |= _fields_after(archive, f"memory_{suffix}.", "boundary")
    return {record: key for record, key in keys.items() if key in archive}


def write(
    file: Path, kept: Identity, progress: Progress, states: Iterable[tuple[int, State]]
) -> None:
    """Replace the checkpoint. Only one subdomain's state need be in memory at a time."""
    header: dict[str, Any] = {"case": kept.keys, "files": kept.files, "read": kept.read}
    header["progress"] = asdict(progress)
    header |= {name: header["progress"].pop(name) for name in ("effort", *_OPTIONAL)}
    header["progress"]["beat"] = header["progress"].pop("macro_step")  # as every format names them
    header["effort"]["beats"] = header["effort"].pop("macro_steps")
    with atomically(file) as draft, zipfile.ZipFile(draft, "w") as archive:

        def add(name: str, values: Array) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, values, allow_pickle=False)

        for index, state in states:
            for name, values in _arrays(state, str(index)).items():
                add(name, values)
        add("header", np.array(json.dumps({"format": FORMAT, **header})))


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    try:
        with np.load(file, allow_pickle=False) as archive:
            yield archive
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"the checkpoint {file} is damaged; start afresh with --overwrite"
        ) from None


def read_header(file: Path) -> tuple[Identity, Progress]:
    """What a stored run is, and how far it has come."""
    with _opened(file) as archive:
        header = json.loads(str(archive["header"]))
        if header["format"] not in range(1, FORMAT + 1):
            raise InputError(f"{file} has format {header['format']}; upgrade fe_swr to read it")
        progress, effort = header["progress"], header.get("effort", {})
        progress["macro_step"], effort["macro_steps"] = progress.pop("beat"), effort.pop("beats", 0)
        progress |= {name: header[name] for name in _OPTIONAL if name in header}
        kept = Identity(header["case"], header.get("files", {}), header.get("read", {}))
        return kept, Progress(**progress, effort=Effort(**effort))


def read_packed(file: Path, indices: Iterable[int] | None = None) -> Iterator[tuple[int, State]]:
    """The states of some subdomains, or of all, as they are stored, one by one."""
    with _opened(file) as archive:
        if indices is None:
            indices = takewhile(lambda index: f"zeta_{index}" in archive, count())
        for index in indices:
            yield index, _state(archive, str(index))


def kept_open(file: Path) -> Callable[[int], State]:
    """A way to read packed states later, even once the file has been replaced or removed."""
    return partial(_state_of, np.load(file, allow_pickle=False))


def _state_of(archive: Any, index: int) -> State:
    return _state(archive, str(index))


def unpack(layout: Layout, packed: State) -> State:
    """A stored state, with its nodes in the layout's order."""
    state = layout.zero()
    if any(field.shape != stored.shape for field, stored in zip(state, packed, strict=True)):
        raise InputError(
            "the checkpoint does not fit the subdomains; start afresh with --overwrite"
        )
    return packed.in_rows({"velocity": np.argsort(_by_cell(layout))})
