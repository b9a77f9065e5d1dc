"""The text of a kernel in C. Each of its numbers is a vector, with one lane for each column.

A batch of columns is first copied into that form from top to bottom, as [value, node], and its
moments are copied back. So the loop over the layers reads and adds whole vectors.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from fe_swr.fe.kernels.graph import CHANGES, LAYER, POINT, Node, Value, needed_for
from fe_swr.fe.kernels.inputs import Entry, Inputs, Slot

LANES = 4
_BOTH = POINT | LAYER
_HEAD = """
#include <math.h>
#define LANES 4
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef double loose __attribute__((vector_size(8 * LANES), aligned(8)));
typedef long long bits __attribute__((vector_size(8 * LANES)));
#define INLINE static inline __attribute__((always_inline))
#define CALLED static __attribute__((noinline))
#define EACH(value) {vec found; for (int i = 0; i < LANES; i++) found[i] = value; return found;}
INLINE vec splat(double a) {return (vec){a, a, a, a};}
INLINE vec choose(vec is, vec a, vec b) {return (vec)((bits)is & (bits)a | ~(bits)is & (bits)b);}
INLINE vec larger(vec a, vec b) {return choose((vec)(a > b), a, b);}
INLINE vec smaller(vec a, vec b) {return choose((vec)(a < b), a, b);}
INLINE vec absolute(vec a) {return larger(a, -a);}
INLINE vec root(vec a) EACH(sqrt(a[i]))
INLINE vec exponential(vec a) EACH(exp(a[i]))
INLINE vec logarithm(vec a) EACH(log(a[i]))
INLINE vec power(vec a, vec b) EACH(pow(a[i], b[i]))

#ifdef __clang__
#define PICK __builtin_shufflevector
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (bits){__VA_ARGS__})
#endif
#define SCALE_AND_TRANSPOSE(a, b, c, d) \\
  vec p = PICK(a, b, 0, 4, 2, 6), q = PICK(a, b, 1, 5, 3, 7); \\
  vec r = PICK(c, d, 0, 4, 2, 6), s = PICK(c, d, 1, 5, 3, 7); \\
  a = unit * PICK(p, r, 0, 1, 4, 5), b = unit * PICK(q, s, 0, 1, 4, 5); \\
  c = unit * PICK(p, r, 2, 3, 6, 7), d = unit * PICK(q, s, 2, 3, 6, 7)
#define FOUR(lane) *(loose *)(field + rows[lane] + k)
#define COPY(name) CALLED void name( \\
  vec *restrict column, double *field, const int *restrict rows, double unit, \\
  int nodes, int used, const int *which, int from, int to)

/* The next batch's rows are scattered, so the processor cannot foresee the long ones. */
#define FETCH(lane) __builtin_prefetch(field + rows[lane] + k, 0, 2)
INLINE void fetch(const double *field, const int *rows, int from, int to) {
  for (int k = from; k < to + 7 && to - from >= 4; k += 8) FETCH(0), FETCH(1), FETCH(2), FETCH(3);
}

COPY(gather) {
  for (const int *all = rows, *node = which; node < which + used; node++) {
    vec *own = column + *node + from * nodes;
    int k = from;
    fetch(field, all + LANES * (nodes + *node), from, to);
    for (rows = all + LANES * *node; k + 4 <= to; k += 4, own += 4 * nodes) {
      vec a = FOUR(0), b = FOUR(1), c = FOUR(2), d = FOUR(3);
      SCALE_AND_TRANSPOSE(a, b, c, d);
      own[0] = a, own[nodes] = b, own[2 * nodes] = c, own[3 * nodes] = d;
    }
    for (const double *at = field + k; k < to; k++, at++, own += nodes)
      *own = unit * (vec){at[rows[0]], at[rows[1]], at[rows[2]], at[rows[3]]};
  }
}

COPY(scatter) { /* It leaves the column at 0 */
  for (const int *all = rows, *node = which; node < which + used; node++) {
    vec *own = column + *node + from * nodes;
    int k = from;
    fetch(field, all + LANES * (nodes + *node), from, to);
    for (rows = all + LANES * *node; k + 4 <= to; k += 4, own += 4 * nodes) {
      vec a = own[0], b = own[nodes], c = own[2 * nodes], d = own[3 * nodes];
      own[0] = own[nodes] = own[2 * nodes] = own[3 * nodes] = splat(0);
      SCALE_AND_TRANSPOSE(a, b, c, d);
      FOUR(0) += a, FOUR(1) += b, FOUR(2) += c, FOUR(3) += d;
    }
    for (; k < to; k++, own += nodes) {
      for (int lane = 0; lane < LANES; lane++) field[rows[lane] + k] += unit * (*own)[lane];
      *own = splat(0);
    }
  }
}

void kernel(int batches, int first, int last, int turns, int slots, int is_held, int spacing,
            const int *chosen, const double *constants, double *const *all_fields,
            const double *edges, const double *shares, const double *units, const int *const *rows,
            vec *const *columns, vec *restrict all_held)
"""


def source_of(moments: Mapping[Node, Value], inputs: Inputs, points: int) -> tuple[str, int]:
    """The kernel that adds each moment at the place that its leaf names, and the count of values
    that it holds for each cell.

    Each node goes into the outermost loop that it can. Those that change with the point but not
    with the layer are worked out before the layers, and kept for each point. A batch takes one
    turn for each set of the fields that change.
    """
    nodes = needed_for(moments.values())
    held = _to_hold(nodes, moments.values())
    steady, at_each_turn = needed_for(held), needed_for(moments.values(), given=held)
    inner = [
        *moments.values(),
        *(operand for node in _in(nodes, _BOTH) for operand in node.operands),
    ]
    kept = _in(dict.fromkeys(node for node in inner if isinstance(node, Node)), POINT)
    each_point = f"for (int point = 0; point < {points}; point++) {{"
    recalled = [f"vec {_name(node)} = kept[point][{index}];" for index, node in enumerate(kept)]
    places = {node: f"held[point * {len(held)} + {index}]" for index, node in enumerate(held)}
    table = ", ".join(_braced(row) for row in zip(*inputs.columns, strict=True)) or "{0}"
    lines = [
        f"{{static const double table[][{len(inputs.columns) or 1}] = {{{table}}};",
        *(f"vec *column{number} = columns[{number}];" for number in inputs.slots.values()),
        "for (int done = 0; done < batches; done++) {",
        "const int batch = chosen ? chosen[done] : done;",
        "double *const *fields = all_fields;",
        *_copies("gather", _in(nodes, 0), inputs),
        *_statements(_in(nodes, 0)),
        f"vec kept[{points}][{len(kept) or 1}];",
        each_point,
        *_statements(_in(nodes, POINT)),
        *(f"kept[point][{index}] = {_name(node)};" for index, node in enumerate(kept)),
        "}",
        "for (int turn = 0; turn < turns; turn++, fields += slots) {",
        "vec *held = all_held + (long)batch * spacing;",
        "int is_known = is_held || turn;",
        *("if (!is_known) {", *_copies("gather", _in(steady, LAYER), inputs), "}"),
        *_copies("gather", _in(at_each_turn, LAYER), inputs),
        f"for (int layer = first; layer < last; layer++, held += {points * len(held)}) {{",
        "if (!is_known) {",
        *_statements(_in(steady, LAYER)),
        *(each_point, *recalled),
        *_statements(_in(steady, _BOTH)),
        *(f"{place} = {_name(node)};" for node, place in places.items()),
        "}}",
        *_statements(_in(at_each_turn, LAYER)),
        *(f"vec sum{index} = {{0}};" for index in range(len(moments))),
        *(each_point, *recalled),
        *(f"vec {_name(node)} = {place};" for node, place in places.items()),
        *_statements(_in(at_each_turn, _BOTH)),
        *(f"sum{index} += {_name(moment)};" for index, moment in enumerate(moments.values())),
        "}",
        *(f"{leaf.template} += sum{index};" for index, leaf in enumerate(moments)),
        "}",
        *_copies("scatter", moments, inputs),
        "}}}",
    ]
    return _HEAD + "\n".join(lines), points * len(held)


def _copies(function: str, nodes: Iterable[Node], inputs: Inputs) -> Iterator[str]:
    """A call for each field that has leaves among some nodes, on as much as those reach."""
    by_slot: dict[Slot, list[Entry]] = defaultdict(list)
    for entry in filter(None, map(inputs.entries.get, nodes)):
        by_slot[entry.slot].append(entry)
    for slot, entries in by_slot.items():
        number, count, step = inputs.slots[slot], slot.field.in_a_cell, slot.field.step
        used = sorted({entry.node for entry in entries})
        offsets = [entry.offset for entry in entries]
        yield (
            f"{function}(column{number}, fields[{number}], "
            f"rows[{number}] + batch * LANES * {count}, "
            f"units[{number}], {count}, {len(used)}, (int[]){_braced(used)}, "
            f"first * {step} + {min(offsets)}, (last - 1) * {step} + {max(offsets) + 1});"
        )


def _to_hold(nodes: Sequence[Node], moments: Iterable[Value]) -> list[Node]:
    """The nodes of the inner loop that do not change at every call, but are read by any that do."""
    changing = [node for node in nodes if node.depends & CHANGES]
    read = (
        [*(operand for node in changing for operand in node.operands), *moments] if changing else []
    )
    return list(
        dict.fromkeys(node for node in read if isinstance(node, Node) and node.depends == _BOTH)
    )


def _in(nodes: Iterable[Node], loops: int) -> list[Node]:
    """The nodes that depend on just these loops."""
    return [node for node in nodes if node.depends & _BOTH == loops]


def _statements(nodes: Sequence[Node]) -> Iterator[str]:
    for node in nodes:
        yield f"vec {_name(node)} = {node.template.format(*map(_name, node.operands))};"


def _name(value: Value) -> str:
    return f"v{value.number}" if isinstance(value, Node) else f"splat({value!r})"


def _braced(numbers: Sequence[float]) -> str:
    return f"{{{', '.join(map(repr, numbers))}}}"
