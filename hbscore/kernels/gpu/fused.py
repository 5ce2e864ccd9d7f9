"""The Forward algorithm as one Pallas kernel, with its state in registers. No other module may import Pallas.

A patch is `LANES` targets by `QUERY_LANES` queries: one int8 matrix product gives a cell of each of its pairs. A
program takes patch after patch. It crosses the targets' columns with a strip of query rows, and only what leaves the
strip's last row, its edge, goes through memory. So the scratch grows with the card, and not with the tile.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental import pallas
from jax.experimental.pallas import triton

from hbscore.encoding.block import signs_of
from hbscore.kernels.gpu.groups import LANES, QUERY_LANES, STRIP, Groups
from hbscore.kernels.quantisation import MANTISSA_BITS
from hbscore.model.recurrence import Gap, Operation, recurrence

WARPS = 4
_PATCH = LANES, QUERY_LANES
# A second stage loads the next column's numbers during the work on this one's.
_STAGES = 2


class Agenda(NamedTuple):
    """The patches that a launch must do. Program p does patches p, p + programs, and so on. All fields are int32."""

    patches: Any
    """The patches' numbers in the flattened grid. Only the first `count` are meant."""
    count: Any
    programs: Any
    """How many programs have scratch. The others do nothing."""
    scratch_columns: Any
    """The columns of scratch that each program has."""


def _unrounded(name: str) -> Operation:
    """Return a PTX operation with no rounding mode. XLA's own name one, so ptxas may not fuse them."""

    def operation(*operands: Any) -> Array:
        return triton.elementwise_inline_asm(
            f"{name}.f32 $0, $1, $2;",
            args=[jnp.broadcast_to(jnp.asarray(each, jnp.float32), _PATCH) for each in operands],
            constraints="=f,f,f",
            pack=1,
            result_shape_dtypes=[jax.ShapeDtypeStruct(_PATCH, jnp.float32)],
        )[0]

    return operation


# A tensor core leaves each thread two neighbouring queries of two targets that are 8 apart. The edge is kept in that
# order, so that no value has to change threads on its way to memory or back.
def _to_threads(patch: Array) -> Array:
    return jnp.transpose(patch.reshape(WARPS, 2, 8, 4, 2), (0, 2, 3, 1, 4)).ravel()


def _from_threads(flat: Array) -> Array:
    return jnp.transpose(flat.reshape(WARPS, 8, 4, 2, 2), (0, 3, 1, 2, 4)).reshape(_PATCH)


def _program(
    queries: Groups, targets: Groups, agenda: Agenda, odds: Any, edges: Any, *, summed: bool, interpret: bool
) -> None:
    """Do one program's share of the patches, and write their summed odds."""
    add, times = (jnp.add, jnp.multiply) if interpret else (_unrounded("add"), _unrounded("mul"))
    plus: Operation = add if summed else jnp.maximum
    step, nothing = recurrence(plus, times).step, jnp.zeros(_PATCH, jnp.float32)
    program, programs = pallas.program_id(0), agenda.programs[0]
    home = program * agenda.scratch_columns[0]

    def synchronise() -> None:
        """Which thread reads a value of the edge is up to the compiler."""
        if not interpret:
            triton.debug_barrier()

    def do_patch(turn: Array, _: None) -> None:
        patch, groups, parts = agenda.patches[program + turn * programs], jnp.int32(odds.shape[1]), LANES // QUERY_LANES
        ours, group = jax.lax.div(patch, groups), jax.lax.rem(patch, groups)
        top, part = queries.starts[jax.lax.div(ours, jnp.int32(parts))], jax.lax.rem(ours, jnp.int32(parts))
        left, width = targets.starts[group], targets.lengths[group, 0]
        shifts = MANTISSA_BITS - targets.scales[group][:, None] - queries.scales[ours][None]

        def keep(j: Array, total: Array, down: Array) -> None:
            edges[home + j, 0], edges[home + j, 1] = _to_threads(total), _to_threads(down)

        def kept(j: Array | int) -> tuple[Array, Array]:
            return _from_threads(edges[home + j, 0]), _from_threads(edges[home + j, 1])

        def do_strip(strip: Array, summed_odds: Array) -> Array:
            """Take a strip of query rows across the targets' columns, and add its matches to the summed odds."""
            rows = [top + strip * STRIP + k for k in range(STRIP)]
            vectors, biases = ([field[i, part] for i in rows] for field in (queries.numbers, queries.biases))
            gaps = [Gap(*(queries.gaps[i, k, part][None] for k in range(3))) for i in rows]

            def do_column(j: Array, state: Any) -> Any:
                (diagonal, down), totals, rights, found = state
                numbers, bias = targets.numbers[left + j], targets.biases[left + j][:, None]
                column, cells = Gap(*(targets.gaps[left + j, k][:, None] for k in range(3))), []
                for k in range(STRIP):
                    sums = jax.lax.dot_general(numbers, vectors[k], (((1,), (1,)), ((), ())), None, jnp.int32)
                    own = jax.lax.bitcast_convert_type((sums << shifts) + biases[k][None] + bias, jnp.float32)
                    cells.append(step(own, 1.0, diagonal, down, rights[k], gaps[k], column))
                    diagonal, down, found = totals[k], cells[k].down, plus(found, cells[k].match)
                # The edge's totals lie one column late, where the next strip wants them for its diagonal.
                keep(j, totals[-1], down)
                return kept(j + 1), [cell.total for cell in cells], [cell.right for cell in cells], found

            synchronise()
            # A sum for each strip loses fewer small terms to a large one.
            state = kept(0), [nothing] * STRIP, [nothing] * STRIP, nothing
            return plus(summed_odds, jax.lax.fori_loop(jnp.int32(0), width, do_column, state)[-1])

        synchronise()
        jax.lax.fori_loop(jnp.int32(0), width + 1, lambda j, _: keep(j, nothing, nothing), None)
        strips = jax.lax.div(queries.lengths[ours, 0] + STRIP - 1, jnp.int32(STRIP))
        odds[ours, group] = jax.lax.fori_loop(jnp.int32(0), strips, do_strip, nothing)

    turns = jax.lax.div(agenda.count[0] - program + programs - 1, programs)
    jax.lax.fori_loop(jnp.int32(0), jnp.where(program < programs, turns, 0), do_patch, None)


@partial(jax.jit, static_argnames=("programs", "scratch", "summed", "interpret"))
def fused_forward(
    queries: Groups, targets: Groups, agenda: Agenda, programs: int, scratch: int, summed: bool, interpret: bool
) -> Array:
    """Return the summed odds (query slots, target slots), which are arbitrary outside the agenda's patches.

    There are `scratch` columns of edge in all. A program needs one more than the longest target has.
    """

    def parted(values: Array, axis: int, lanes: int) -> Array:
        return values.reshape(*values.shape[:axis], -1, lanes, *values.shape[axis + 1 :])

    signed = queries._replace(numbers=queries.numbers * signs_of(queries.numbers[0]).astype("int8"))
    ours = Groups(*map(parted, signed, (1, 1, 2, 0, 0), [QUERY_LANES] * 5), queries.starts)  # type: ignore[call-arg]
    theirs = targets._replace(scales=parted(targets.scales, 0, LANES), lengths=parted(targets.lengths, 0, LANES))
    shapes = (len(ours.lengths), len(theirs.lengths), *_PATCH), (scratch, 2, LANES * QUERY_LANES)
    odds, _ = pallas.pallas_call(
        partial(_program, summed=summed, interpret=interpret),
        out_shape=[jax.ShapeDtypeStruct(shape, jnp.float32) for shape in shapes],
        grid=(programs,),
        compiler_params=triton.CompilerParams(num_warps=WARPS, num_stages=_STAGES),
        interpret=interpret,
        name="fused_forward",
    )(ours, theirs, jax.tree.map(jnp.atleast_1d, agenda))
    return odds.transpose(0, 3, 1, 2).reshape(len(queries.lengths), len(targets.lengths))
