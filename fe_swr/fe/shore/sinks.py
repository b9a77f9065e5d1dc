"""Stops evaporation, and any other sink of volume, before it takes a cell's last film of water."""

from __future__ import annotations

from typing import Any

import numpy as np

from fe_swr.fe.stepping.step import Step, Workspace


class ShoreSinks:
    """Scales down the negative values of the data that are sources of volume."""

    def __init__(self, space: Workspace) -> None:
        self._prisms, self._film = space.prisms, space.problem.film
        self._sources = space.sources

    def __bool__(self) -> bool:
        return bool(self._sources)

    def __call__(self, step: Step) -> None:
        """Change those values, and the linear step's load with them."""
        prisms, values = self._prisms, step.values
        sinks = {key: np.minimum(values[key], 0) for key in values if self._is_source(key)}
        if not any(sink.any() for sink in sinks.values()):
            return
        taken = self._sources(values | sinks).reshape(prisms.by_cell[0], -1).sum(axis=1)
        taken *= step.dt / prisms.plain.volumes
        spare = np.maximum(prisms.water_under(step.state.zeta) - self._film, 0)
        refused = 1 - np.divide(spare, taken, out=np.ones_like(spare), where=taken > spare)
        changes = {key: -prisms.by_node(refused)[:, 0] * sink for key, sink in sinks.items()}
        step.add_load(0 * step.state.velocity, self._sources(values | changes).sum(axis=1))
        step.values |= {key: values[key] + change for key, change in changes.items()}

    def _is_source(self, key: Any) -> bool:
        name = key[0] if isinstance(key, tuple) else key
        return name.startswith("given.") and name in self._sources.reads
