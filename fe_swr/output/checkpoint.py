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
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import BUILT_IN_TRACERS
from fe_swr.discrete.layout import Layout, State
from fe_swr.errors import InputError
from fe_swr.output.files import atomically
from fe_swr.output.identity import Identity

# The second adds the previous state, temperature, salinity and `Progress.since`. The third lists
# the tracers in its header. The fourth adds the column step's friction and `Progress.implicit`.
# The fifth adds a state's profiles, turbulence and memory. A checkpoint has the lowest format that
# holds it.
LINEAR_FORMAT, FULL_FORMAT, TRACER_FORMAT, FRICTION_FORMAT, FORMAT = 1, 2, 3, 4, 5
_BY_NAME = ("turbulence", "memory")  # the parts of a state that are stored as part_0.name
_OPTIONAL = ("doubts", "stations_since")  # the parts of the progress that a header may lack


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
    previous = state.previous and pack(layout, state.previous)
    order = _by_cell(layout)
    friction = None if state.friction is None else state.friction[order]
    return replace(state, velocity=state.velocity[order], previous=previous, friction=friction)


def _arrays(state: State, suffix: str) -> dict[str, Array]:
    arrays = {f"velocity_{suffix}": state.velocity, f"zeta_{suffix}": state.zeta}
    if state.friction is not None:
        arrays[f"velocity_{suffix}_friction"] = state.friction
    if state.profiles is not None:
        arrays[f"zeta_{suffix}_profiles"] = state.profiles
    for part in _BY_NAME:
        arrays |= {f"{part}_{suffix}.{name}": own for name, own in getattr(state, part).items()}
    if state.tracers:
        arrays |= {
            f"{name}_{suffix}": own
            for name, own in {**state.tracers, "bounds": state.bounds}.items()
        }
    return arrays | (_arrays(state.previous, f"{suffix}_previous") if state.previous else {})


def _state(archive: Any, suffix: str) -> State:
    earlier = f"{suffix}_previous"
    previous = _state(archive, earlier) if f"zeta_{earlier}" in archive else None
    friction = archive.get(f"velocity_{suffix}_friction")
    velocity, zeta = archive[f"velocity_{suffix}"], archive[f"zeta_{suffix}"]
    parts: dict[str, Any] = {part: {} for part in _BY_NAME}
    for part, own in parts.items():
        prefix = f"{part}_{suffix}."
        own |= {key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)}
    profiles = archive.get(f"zeta_{suffix}_profiles")
    state = State(velocity, zeta, previous, friction=friction, profiles=profiles, **parts)
    names = json.loads(str(archive["header"])).get("tracers", BUILT_IN_TRACERS)
    tracers = {name: archive[key] for name in names if (key := f"{name}_{suffix}") in archive}
    return replace(state, tracers=tracers, bounds=archive[f"bounds_{suffix}"]) if tracers else state


def _format_of(state: State) -> int:
    if state.profiles is not None or state.turbulence or state.memory:
        return FORMAT
    if state.friction is not None:
        return FRICTION_FORMAT
    if state.tracers.keys() - BUILT_IN_TRACERS:
        return TRACER_FORMAT
    return FULL_FORMAT if state.previous else LINEAR_FORMAT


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

        needed = FULL_FORMAT if progress.since else LINEAR_FORMAT
        needed = FRICTION_FORMAT if progress.implicit else needed
        for index, state in states:
            needed = max(needed, _format_of(state))
            if state.tracers.keys() - BUILT_IN_TRACERS:
                header["tracers"] = list(state.tracers)
            for name, values in _arrays(state, str(index)).items():
                add(name, values)
        for name, first in ("since", FULL_FORMAT), ("implicit", FRICTION_FORMAT):
            if needed < first:
                del header["progress"][name]
        add("header", np.array(json.dumps({"format": needed, **header})))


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
        if header["format"] not in range(LINEAR_FORMAT, FORMAT + 1):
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
    """The reverse of `pack`."""
    state = layout.zero()
    if any(own.shape != stored.shape for own, stored in zip(state, packed, strict=True)):
        raise InputError(
            "the checkpoint does not fit the subdomains; start afresh with --overwrite"
        )
    order = np.argsort(_by_cell(layout))
    previous = packed.previous and unpack(layout, packed.previous)
    friction = None if packed.friction is None else packed.friction[order]
    return replace(packed, velocity=packed.velocity[order], previous=previous, friction=friction)
