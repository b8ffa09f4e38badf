"""A guide for every level of a pyramid, from one input."""

from collections.abc import Callable

import torch.nn.functional as F
from torch import Tensor

from cgcnn.runtime.geometry import Box, refine
from cgcnn.train.nets.layers import crop, upsample, upsampling_source
from cgcnn.train.nets.source import Slot, Source


class Steered:
    """A source that answers the levels' questions for their guides by pooling one image of features."""

    def __init__(self, source: Source, stride: int, features: Callable[[Source, Box], Tensor]) -> None:
        """`features` is asked once, for cells of that stride."""
        self._source, self._stride, self._features = source, stride, features
        self._held: tuple[Tensor, Box] | None = None

    def __call__(self, slot: Slot, cells: Box) -> Tensor:
        if not slot.guide:
            return self._source(slot, cells)
        if slot.stride[0] < self._stride:
            factor = [self._stride // slot.stride[0]] * 2
            need = upsampling_source(cells, factor)
            return upsample(self._cut(need), need, factor, cells)
        pool = slot.stride[0] // self._stride
        x = self._cut(refine(cells, (pool, pool)))
        return F.avg_pool2d(x, pool) if pool > 1 else x

    def _cut(self, cells: Box) -> Tensor:
        """The coarsest level asks first, and needs the most."""
        self._held = self._held or (self._features(self._source, cells), cells)
        return crop(*self._held, cells)
