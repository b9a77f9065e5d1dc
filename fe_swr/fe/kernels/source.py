"""The text of a kernel in C. Each of its numbers is a vector, with one lane for each column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from fe_swr.fe.kernels.graph import CHANGES, LAYER, POINT, Node, Value, needed_for

LANES = 4
_BOTH = POINT | LAYER
_MOST_INLINED = 1000  # nodes. A larger kernel compiles and runs faster if it calls its gathers
_HEAD = """
#include <math.h>
#define LANES 4
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef double unaligned __attribute__((vector_size(8 * LANES), aligned(8)));
typedef long long bits __attribute__((vector_size(8 * LANES)));
#define INLINE static inline __attribute__((always_inline))
#define EACH(value) {vec found; for (int i = 0; i < LANES; i++) found[i] = value; return found;}
INLINE vec splat(double a) {return (vec){a, a, a, a};}
ACCESS vec gather(const double *a, const int *i) {return (vec){a[i[0]], a[i[1]], a[i[2]], a[i[3]]};}
INLINE vec choose(vec is, vec a, vec b) {return (vec)((bits)is & (bits)a | ~(bits)is & (bits)b);}
INLINE vec larger(vec a, vec b) {return choose((vec)(a > b), a, b);}
INLINE vec smaller(vec a, vec b) {return choose((vec)(a < b), a, b);}
INLINE vec absolute(vec a) {return larger(a, -a);}
INLINE vec root(vec a) EACH(sqrt(a[i]))
INLINE vec exponential(vec a) EACH(exp(a[i]))
INLINE vec logarithm(vec a) EACH(log(a[i]))
INLINE vec power(vec a, vec b) EACH(pow(a[i], b[i]))
ACCESS void scatter(double *a, const int *i, vec b) {for (int k = 0; k < 4; k++) a[i[k]] += b[k];}

void kernel(int batches, int first, int last, int is_held, const double *edges,
            const double *shares, const double *constants, const double *restrict units,
            double *const *restrict fields, const int *const *restrict rows,
            unaligned *restrict held)
"""


def source_of(
    moments: Mapping[Node, Value], columns: Sequence[Sequence[float]], points: int
) -> tuple[str, int]:
    """The kernel that adds each moment at the place that its leaf names, and the count of values
    that it holds for each cell.

    Each node goes into the outermost loop that it can. Those that change with the point but not
    with the layer are worked out before the layers, and kept for each point.
    """
    nodes = needed_for(moments.values())
    held = _to_hold(nodes, moments.values())
    steady, at_each_call = needed_for(held), needed_for(moments.values(), given=held)
    inner = [*moments.values(), *(own for node in _in(nodes, _BOTH) for own in node.operands)]
    kept = _in(dict.fromkeys(own for own in inner if isinstance(own, Node)), POINT)
    each_point = f"for (int point = 0; point < {points}; point++) {{"
    recalled = [f"vec {_name(own)} = kept[point][{index}];" for index, own in enumerate(kept)]
    places = {own: f"held[point * {len(held)} + {index}]" for index, own in enumerate(held)}
    table = ", ".join(_braced(row) for row in zip(*columns, strict=True)) or "{0}"
    lines = [
        f"{{static const double table[][{len(columns) or 1}] = {{{table}}};",
        "for (int batch = 0; batch < batches; batch++) {",
        *_statements(_in(nodes, 0)),
        f"vec kept[{points}][{len(kept) or 1}];",
        each_point,
        *_statements(_in(nodes, POINT)),
        *(f"kept[point][{index}] = {_name(own)};" for index, own in enumerate(kept)),
        "}",
        f"for (int layer = first; layer < last; layer++, held += {points * len(held)}) {{",
        "if (!is_held) {",
        *_statements(_in(steady, LAYER)),
        *(each_point, *recalled),
        *_statements(_in(steady, _BOTH)),
        *(f"{place} = {_name(own)};" for own, place in places.items()),
        "}}",
        *_statements(_in(at_each_call, LAYER)),
        *(f"vec sum{index} = {{0}};" for index in range(len(moments))),
        *(each_point, *recalled),
        *(f"vec {_name(own)} = {place};" for own, place in places.items()),
        *_statements(_in(at_each_call, _BOTH)),
        *(f"sum{index} += {_name(own)};" for index, own in enumerate(moments.values())),
        "}",
        *(f"scatter({leaf.template}, sum{index});" for index, leaf in enumerate(moments)),
        "}}}",
    ]
    access = "INLINE" if len(nodes) <= _MOST_INLINED else "static __attribute__((noinline))"
    return f"#define ACCESS {access}{_HEAD}" + "\n".join(lines), points * len(held)


def _to_hold(nodes: Sequence[Node], moments: Iterable[Value]) -> list[Node]:
    """The nodes of the inner loop that do not change at every call, but are read by any that do."""
    changing = [node for node in nodes if node.depends & CHANGES]
    read = [*(own for node in changing for own in node.operands), *moments] if changing else []
    return list(
        dict.fromkeys(own for own in read if isinstance(own, Node) and own.depends == _BOTH)
    )


def _in(nodes: Iterable[Node], loops: int) -> list[Node]:
    """Those that depend on just these loops."""
    return [node for node in nodes if node.depends & _BOTH == loops]


def _statements(nodes: Sequence[Node]) -> Iterator[str]:
    for node in nodes:
        yield f"vec {_name(node)} = {node.template.format(*map(_name, node.operands))};"


def _name(value: Value) -> str:
    return f"v{value.number}" if isinstance(value, Node) else f"splat({value!r})"


def _braced(numbers: Sequence[float]) -> str:
    return f"{{{', '.join(map(repr, numbers))}}}"
