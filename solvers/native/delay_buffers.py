"""Delay buffers in a kernel.

A buffer is a ring of rows, one for each step, that a step reads and then overwrites. If the delay is the same in every
lane, the ring is that long. If it is swept, gathering from a long ring would cost more than all else in a step. So the
ring is short, and each time that it comes round it is transposed out to one history per lane, and refilled from
there with what each lane needs next. The loop over steps is the same in both cases.
"""

from __future__ import annotations

from collections.abc import Sequence

from llvmlite import ir

from loopwright.solvers.codegen.control_block import BufferField, Header

from . import cpu, vector
from .banks import VectorBank
from .vector import Vector, call_helper, count


class RingBuffer:
    """Emits the operations on one buffer, whose fields start at `first_field` in the control array `k`."""

    def __init__(self, k: VectorBank, first_field: int, channels: int, width: int) -> None:
        self.k, self.channels, self.width = k, channels, width
        self.row_bytes = 8 * width * channels
        self._first_field = first_field

    def __getitem__(self, field: BufferField) -> Vector:
        return self.k[self._first_field + field]

    def place(self, channel: int) -> Vector:
        """The address of a channel in this step's row."""
        return self[BufferField.ORIGIN] + self.k[Header.STEP] * self.row_bytes + 8 * self.width * channel

    def gather(self, channel: int, steps: Vector) -> Vector:
        """A channel as it was some steps ago, for a delay that is short or varies."""
        rows = self[BufferField.ROWS]
        back = steps.to_index(rows)
        cursor = self.k[Header.STEP] - self[BufferField.NEXT_WRAP] + rows
        offset = vector.where(back > cursor, back - rows, back) * -self.row_bytes
        return (offset + offset.lane_numbers() * 8 + self.place(channel)).gather()

    def fill(self, value: Vector) -> None:
        """Make all of the past equal to a value."""
        fields = [self[field] for field in list(BufferField)[:4]]
        arguments = [x.value for x in (*fields, fields[0].like(self.channels), value)]
        call_helper(self.k.builder, "fill_buffer", arguments, _emit_fill)

    def wrap(self, steps: Vector | None) -> Vector:
        """Start the ring over if it is full, and return when it next will be. `steps` is a delay that may be swept."""
        builder, rows = self.k.builder, self[BufferField.ROWS]
        now = self.k[Header.STEP]
        with builder.if_then((now >= self[BufferField.NEXT_WRAP]).value):
            start = now - now % rows
            is_resumed = (self[BufferField.NEXT_WRAP] == 0) & (self.k[Header.IS_FRESH] == 0)  # with its rows in place
            self.k[self._first_field + BufferField.ORIGIN] = self[BufferField.ADDRESS] - start * self.row_bytes
            self.k[self._first_field + BufferField.NEXT_WRAP] = start + rows
            if steps is not None and self.width > 1:
                with builder.if_then(((self[BufferField.HISTORY] != 0) & ~is_resumed).value):
                    fields = [self[field] for field in list(BufferField)[:4]]
                    arguments = [x.value for x in (*fields, fields[0].like(self.channels), now, steps)]
                    call_helper(builder, "exchange_rows", arguments, _emit_exchange)
        return self[BufferField.NEXT_WRAP]


def _emit_fill(builder: ir.IRBuilder, arguments: Sequence[ir.Value]) -> None:
    ring, rows, history, length, channels, value = (Vector(builder, argument) for argument in arguments)
    count(rows * channels, lambda i: (ring + i * (8 * value.width)).store(value))

    def fill_history(number: Vector) -> None:
        first, start = history + number * (length + rows) * 8, value.lane(number % value.width)
        count(length + rows, lambda i: (first + i * 8).store(start))

    if value.width > 1:
        count(vector.where(history == 0, 0, channels * value.width), fill_history)


def _transposed(rows: list[Vector]) -> list[Vector]:
    """Swap ever larger blocks across the diagonal; each shuffle is one instruction."""
    size, block = len(rows), 1
    while block < size:
        upper = [i - block + size if i & block else i for i in range(size)]
        lower = [i + size if i & block else i + block for i in range(size)]
        rows = [
            rows[i - block].shuffle(rows[i], lower) if i & block else rows[i].shuffle(rows[i + block], upper)
            for i in range(size)
        ]
        block *= 2
    return rows


def _emit_exchange(builder: ir.IRBuilder, arguments: Sequence[ir.Value]) -> None:
    """Each lane's history is circular, with its first `rows` entries repeated at its end so that no read wraps."""
    ring, rows, history, length, channels, now, steps = (Vector(builder, argument) for argument in arguments)
    width = steps.width
    row_bytes, lane_bytes = channels * (8 * width), (length + rows) * 8
    position = now % length
    written = vector.where(position == 0, length, position) - rows
    wanted = 0 - steps.to_index(length) + position
    wanted = vector.where(wanted < 0, wanted + length, wanted)

    def move(tile: int) -> None:
        def one_group(group: Vector) -> None:
            column = ring + group * (8 * tile)
            lanes = [group * tile + i for i in range(tile)]
            histories = [history + lane * lane_bytes for lane in lanes]
            sources = [at + wanted.lane(lane % width) * 8 for at, lane in zip(histories, lanes, strict=True)]

            def in_ring(part: Vector) -> list[Vector]:
                return [column + (part * tile + i) * row_bytes for i in range(tile)]

            def copy(origins: list[Vector], targets: list[Vector]) -> None:
                for target, row in zip(targets, _transposed([at.load(tile) for at in origins]), strict=True):
                    target.store(row)

            def save(offset: Vector) -> None:
                count(rows / tile, lambda i: copy(in_ring(i), [at + (offset + i * tile) * 8 for at in histories]))

            save(written)
            with builder.if_then((written == 0).value):
                save(length)
            count(rows / tile, lambda i: copy([at + i * (8 * tile) for at in sources], in_ring(i)))

        count(channels * (width // tile), one_group)

    tile = min(cpu.register_lanes(), width)
    with builder.if_else((rows % tile == 0).value) as (in_tiles, one_by_one):
        with in_tiles:
            move(tile)
        with one_by_one:
            move(1)
