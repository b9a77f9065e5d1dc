"""The cases and meshes that ship in the package."""

from __future__ import annotations

import shutil
from pathlib import Path

from fe_swr.case.text import parse_tables, read_text
from fe_swr.errors import InputError, nearest


def bundled_cases() -> dict[str, Path]:
    """The file of each bundled case, by name."""
    folder = Path(__file__).parents[1] / "cases"
    return {file.stem: file for file in sorted(folder.glob("*.toml"))}


def describe(file: Path) -> str:
    """A bundled case's first comment line."""
    return read_text(file).partition("\n")[0].lstrip("# ")


def copy_case(name: str, folder: Path) -> list[Path]:
    """Copy a bundled case, and its mesh if it has one, into a folder. Nothing is replaced."""
    cases = bundled_cases()
    if name not in cases:
        raise InputError(f"no bundled case is called '{name}'; {nearest(name, cases)}")
    sources = [cases[name]]
    if mesh := parse_tables(read_text(cases[name]))["mesh"].get("file"):
        sources += [cases[name].with_name(mesh), cases[name].with_name(mesh).with_suffix(".geo")]
    targets = [folder / source.name for source in sources]
    for target in targets:
        if target.exists():
            raise InputError(f"{target} exists already; move it, or choose a folder with --out")
    folder.mkdir(parents=True, exist_ok=True)
    for source, target in zip(sources, targets, strict=True):
        shutil.copyfile(source, target)
    return targets
