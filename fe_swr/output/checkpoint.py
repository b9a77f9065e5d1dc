"""The checkpoint: a NumPy archive of the states and a JSON header, with no pickle."""

from __future__ import annotations

import hashlib
import json
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from functools import cache, partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import BUILT_IN_TRACERS, LISTS, Case, Ocean
from fe_swr.discrete.layout import Layout, State
from fe_swr.errors import InputError
from fe_swr.output.files import atomically

# The second adds the previous state, temperature, salinity and `Progress.since`. The third lists
# the tracers in its header. The fourth adds the column step's friction and `Progress.implicit`.
# The fifth adds a state's profiles, turbulence and memory. A checkpoint has the lowest format that
# holds it.
LINEAR_FORMAT, FULL_FORMAT, TRACER_FORMAT, FRICTION_FORMAT, FORMAT = 1, 2, 3, 4, 5
_BY_NAME = ("turbulence", "memory")  # the parts of a state that are stored as part_0.name
# The keys that may change when a run is resumed. None of them changes the converged answer.
_FREE_SECTIONS = ("schwarz", "exact", "solver", "output", "time")
_FIXED_KEYS = (
    "schwarz.overlap",
    "solver.scheme",
    "output.every",
    "time.theta",
    "time.start",
    "time.smoothing",
)
_BASE_MESH = tuple(f"mesh.{key}" for key in ("x", "nx", "y", "ny", "file", "refine", "cells"))
# A run that was stored before a key existed had its default.
_DEFAULTS = {
    f"ocean.{key.name}": key.default for key in fields(Ocean) if key.default not in (MISSING, None)
}
_DEFAULTS |= {"open.inverted_barometer": False, "mesh.depth_averaged": False}
_DEFAULTS |= {"tide.phase_from": "start", "tide.given_as": "incoming"}
_CUTS = ("schwarz.interfaces", "schwarz.subdomains")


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


def _leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if name in LISTS:
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        yield name, value
        return
    for key, item in value.items():
        yield from _leaves(item, f"{name}.{key}" if name else key)


def _digest(file: str) -> str:
    with open(file, "rb") as stream:
        return f"SHA-256 {hashlib.file_digest(stream, 'sha256').hexdigest()}"


def identity(case: Case, given: Mapping[str, str]) -> dict[str, Any]:
    """What a resumed run must keep. Steps stand as their length, and files as their contents.

    `given` has the digests of the mesh and the terms that came with the case, if any did.
    """
    digest = cache(_digest)
    kept = {"time.steps": case.time.end / case.time.steps, **given}
    for name, value in _leaves(case.as_dict()):
        if "mesh" in given and name in _BASE_MESH:
            continue
        if name.startswith("subdomain") and name.endswith(".steps"):
            value = case.time.end / value
        elif name.endswith((".file", ".grid")):
            value = list(map(digest, value)) if isinstance(value, list) else digest(value)
        if name.split(".")[0] not in _FREE_SECTIONS or name in (*_FIXED_KEYS, *_CUTS):
            kept[name] = value
    return kept


def require_same(stored: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse to resume a run as another, and name the key."""
    for name in {**stored, **now}:
        usual = _DEFAULTS.get(re.sub(r"\.\d+\.", ".", name), "unset")
        old, new = (each.get(name, usual) for each in (stored, now))
        if name.endswith(".steps") and isinstance(old, float) and isinstance(new, float):
            if not math.isclose(old, new, rel_tol=1e-12):
                raise InputError(
                    f"{name}: the time step was {old:g} and is now {new:g}; to extend a run, "
                    "raise time.end and the steps in proportion"
                )
        elif old != new:
            raise InputError(
                f"{name} was {old} in the run to be resumed and is now {new}; change it back, or "
                "start afresh with --overwrite"
            )


def shortening(stored: Mapping[str, Any], now: Mapping[str, Any]) -> tuple[float, dict[str, Any]]:
    """How many times shorter every step has become, and `stored` as if it always had been."""
    factor = stored["time.steps"] / now["time.steps"]
    if factor < 1 + 1e-9:
        return 1.0, dict(stored)
    steps = {name: length / factor for name, length in stored.items() if name.endswith(".steps")}
    return factor, {**stored, **steps, "output.every": now["output.every"]}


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
    file: Path, kept: Mapping[str, Any], progress: Progress, states: Iterable[tuple[int, State]]
) -> None:
    """Replace the checkpoint. Only one subdomain's state need be in memory at a time."""
    header: dict[str, Any] = {"case": kept, "progress": asdict(progress)}
    header["effort"] = header["progress"].pop("effort")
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


def read_header(file: Path) -> tuple[dict[str, Any], Progress]:
    """The stored `identity` and progress."""
    with _opened(file) as archive:
        header = json.loads(str(archive["header"]))
        if header["format"] not in range(LINEAR_FORMAT, FORMAT + 1):
            raise InputError(f"{file} has format {header['format']}; upgrade fe_swr to read it")
        progress, effort = header["progress"], header.get("effort", {})
        progress["macro_step"], effort["macro_steps"] = progress.pop("beat"), effort.pop("beats", 0)
        return header["case"], Progress(**progress, effort=Effort(**effort))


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
