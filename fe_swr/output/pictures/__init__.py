"""Pictures and VTK files of saved results."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """The functions that were here in version 0.1."""
    if name not in ("overview", "plot", "tide_maps"):
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.plots"), name)
