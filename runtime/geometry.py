"""Boxes of integer coordinates on any number of axes: (t), (y, x) or (t, y, x)."""

import itertools
from collections.abc import Iterator, Sequence

Box = tuple[range, ...]
Margin = tuple[tuple[int, int], ...]
"""Cells before and after, for each axis."""
Period = tuple[int | None, ...]
"""The length at which each axis wraps, or None where it is endless."""


def box_at(origin: Sequence[int], size: Sequence[int]) -> Box:
    return tuple(range(start, start + n) for start, n in zip(origin, size, strict=True))


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(len(axis) for axis in box)


def round_up(n: int, multiple: int) -> int:
    return -(-n // multiple) * multiple


def coarsen(box: Box, stride: Sequence[int]) -> Box:
    """The cells of that stride that the box touches."""
    return tuple(range(a.start // s, -(-a.stop // s)) for a, s in zip(box, stride, strict=True))


def refine(cells: Box, stride: Sequence[int]) -> Box:
    """The box that cells of that stride cover."""
    return tuple(range(a.start * s, a.stop * s) for a, s in zip(cells, stride, strict=True))


def align(box: Box, block: Sequence[int]) -> Box:
    """The smallest box of whole blocks around this one."""
    return refine(coarsen(box, block), block)


def grow(box: Box, margin: Margin) -> Box:
    return tuple(range(a.start - lo, a.stop + hi) for a, (lo, hi) in zip(box, margin, strict=True))


def margin_between(inner: Box, outer: Box) -> Margin:
    return tuple((a.start - b.start, b.stop - a.stop) for a, b in zip(inner, outer, strict=True))


def hull(*boxes: Box) -> Box:
    return tuple(range(min(a.start for a in axes), max(a.stop for a in axes)) for axes in zip(*boxes))


def within(inner: Box, outer: Box) -> tuple[slice, ...]:
    """Where `inner` lies in an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))


def cut_axis(axis: range, longest: int, block: int) -> Iterator[range]:
    """Nearly equal pieces that meet on multiples of `block`; aligned, none exceeds `longest`."""
    first, last = axis.start // block, -(-axis.stop // block)
    count = -(-(last - first) // max(1, longest // block))
    for i in range(count):
        start, stop = (block * (first + (last - first) * k // count) for k in (i, i + 1))
        yield range(max(start, axis.start), min(stop, axis.stop))


def split(box: Box, longest: Sequence[int], block: Sequence[int]) -> list[Box]:
    """Cut a box into tiles, in row-major order."""
    return list(itertools.product(*map(cut_axis, box, longest, block)))


def timeline(start: int, length: int | None, chunk: int) -> Iterator[range]:
    """Time from `start` on, endless without a `length`, cut at the multiples of `chunk`."""
    stop = None if length is None else start + length
    while start != stop:
        end = (start // chunk + 1) * chunk
        end = end if stop is None else min(end, stop)
        yield range(start, end)
        start = end
