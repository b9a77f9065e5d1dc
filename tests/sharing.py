"""Lets the tests of one process share the matrices of equal subdomains.

Most of a small run's time goes on assembling them. The key has the forms themselves and every value
in them, so a test that edits a form or a coefficient still gets matrices of its own.
"""

import hashlib
from functools import cache

import numpy as np

MOST_CELLS = 2000
_kept = {}


def _digest(*arrays):
    parts = (np.ascontiguousarray(own) for own in arrays)
    return hashlib.sha256(
        b"".join(repr(own.shape).encode() + own.tobytes() for own in parts)
    ).digest()


def _key(assembler, inputs, label, *spaces):
    import ufl

    symbols, mesh = assembler.symbols, assembler.spaces.layout.patch.mesh
    if not hasattr(assembler, "whole_form"):
        assembler.whole_form = ufl.Form([entry.integral for entry in assembler._entries])
    form, labels = assembler.whole_form, assembler.spaces.labels.facets
    roles = {field: index for index, field in enumerate(symbols.units)}
    fields = [
        (roles[own], symbols.units[own]) if own in roles else _digest(own.dat.data_ro)
        for own in form.coefficients()
    ]
    return (
        form.signature(),
        *fields,
        _digest(*(own.values() for own in form.constants())),
        _digest(mesh.points, mesh.cells, mesh.depths, *labels.values(), *sum(mesh.periodic, ())),
        (*labels, assembler.spaces.scales, symbols.s.degree, assembler.spaces.layout.zeta.degree),
        (*map(roles.get, inputs), label, *(own and own.nodes.degree for own in spaces)),
    )


@cache
def share_matrices():
    from fe_swr.fe.assembly.assembler import Assembler

    assemble = Assembler.separated

    def shared(self, inputs, label=None, rows=None, columns=None):
        if len(self.spaces.layout.patch.mesh.cells) > MOST_CELLS or not self._entries:
            return assemble(self, inputs, label, rows, columns)
        if (key := _key(self, inputs, label, rows, columns)) not in _kept:
            _kept[key] = assemble(self, inputs, label, rows, columns)
        return _kept[key]

    Assembler.separated = shared
