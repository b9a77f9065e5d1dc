"""What was read for a field, in the words that `check` prints and `summary.json` keeps."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fe_swr.data.description import Curved, Description, Lines, Meaning, Positions, Terrain
from fe_swr.data.frame import DEGREES
from fe_swr.data.records import Records
from fe_swr.data.request import Wanted

COMPONENTS = ("u", "v", "wind_u", "wind_v", "wind_speed_u", "wind_speed_v")
ON_COMPASS = "east and north"


@dataclass(frozen=True)
class Reading:
    """What does not apply to a field is None."""

    variable: str
    file_units: str | None
    standard_name: str | None
    evidence: str | None  # for that standard name
    grid: str
    levels: str | None
    dates: str
    is_the_latest_record: bool
    calendar: str | None
    frame: str | None  # of a vector's component
    positive: str | None = None  # of a bottom, or of a flux through the surface
    mask: str | None = None
    selected: str | None = None  # the entries of its further axes, or the rows of a table
    holds_sunlight: bool = False  # of a flux of heat

    @classmethod
    def of_records(
        cls, variable: str, units: str, meaning: Meaning, records: Records, grid: str
    ) -> Reading:
        """What can be said of any field, with no levels."""
        return cls(
            variable=variable,
            file_units=units or None,
            standard_name=meaning.standard_name or None,
            evidence=meaning.evidence or None,
            grid=grid,
            levels=None,
            dates=records.told,
            is_the_latest_record=records.takes_the_latest,
            calendar=records.calendar,
            frame=None,
        )


def reading_of(description: Description, wanted: Wanted, records: Records) -> Reading:
    """How a described field is read, for a run that takes some of its records."""
    levels, frame = description.levels, None
    if wanted.name in COMPONENTS:
        frame = ON_COMPASS if description.on_compass else "along its grid"
    told = None
    if isinstance(levels, Terrain):
        told = f"{len(levels.s)} that follow the bottom"
    elif levels:
        told = f"{len(levels.points)}, from z = {levels.points[0]:g} to {levels.points[-1] + 0:g}"
    units, grid = description.records[0].units, _grid(description.positions)
    return replace(
        Reading.of_records(description.variable, units, description.meaning, records, grid),
        levels=told,
        frame=frame,
        positive=description.positive,
        mask=description.mask.name if description.mask else None,
        selected=description.selected,
        holds_sunlight=description.holds_sunlight and wanted.name == "heat_flux",
    )


def _grid(positions: Positions) -> str:
    if not positions.dimensions:
        return "the same everywhere"
    within = "the mesh's own coordinates"
    if crs := positions.crs:
        method = crs.coordinate_operation.method_name if crs.coordinate_operation else "a crs"
        within = method if crs.name in ("undefined", "unknown") else crs.name
        within = "longitude and latitude" if crs == DEGREES else within
    if isinstance(positions, Lines):
        sizes = (len(positions.axes[role].points) for role in sorted(positions.axes))
        return f"{' × '.join(map(str, sizes))} points in {within}"
    if isinstance(positions, Curved):
        kind = "staggered curved" if positions.is_staggered else "curved"
        return f"{positions.x.shape[1]} × {positions.x.shape[0]} {kind} points in {within}"
    places = (
        f"{len(positions.points)} nodes" if positions.on_nodes else f"{len(positions.faces)} faces"
    )
    return f"{places} of a mesh in {within}"
