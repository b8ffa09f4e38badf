"""What speed is measured against: the paper's own generator, and plain convolutions, on this machine."""

import io
import os
import time
import warnings
from collections.abc import Callable

import torch
from torch import Tensor, nn

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import onnxruntime

_SIDE, _SCALES = 512, 6


def fastest(job: Callable[[], object], runs: int = 5) -> float:
    """Seconds. Other load on the machine only ever adds time, so the least is the best estimate."""

    def timed() -> float:
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return min(timed() for _ in range(runs))


def _convolutions(inputs: int, width: int, kernels: list[int]) -> nn.Sequential:
    stack = nn.Sequential()
    for i, kernel in enumerate(kernels):
        stack.extend([nn.Conv2d(width if i else inputs, width, kernel, padding=kernel // 2), nn.LeakyReLU()])
    return stack


class _TextureNet(nn.Module):
    """Six scales of noise, joined from coarse to fine, then two residual blocks: 274 kFLOP a pixel."""

    def __init__(self) -> None:
        super().__init__()
        self.entries = nn.ModuleList(_convolutions(3, 8, [3, 3, 1]) for _ in range(_SCALES))
        self.merges = nn.ModuleList(_convolutions(8 * n, 8 * n, [3, 3, 1]) for n in range(2, _SCALES + 1))
        self.blocks = nn.ModuleList(_convolutions(48, 48, [3, 3])[:-1] for _ in range(2))
        self.colour = nn.Conv2d(48, 3, 1)

    def forward(self, *noise: Tensor) -> Tensor:
        x, *finer = (entry(z) for entry, z in zip(self.entries, noise))
        for merge, detail in zip(self.merges, finer):
            x = merge(torch.cat([nn.functional.interpolate(x, scale_factor=2), detail], 1))
        for block in self.blocks:
            x = x + block(x)
        return self.colour(x)  # type: ignore[no-any-return]


def _seconds(net: nn.Module, *inputs: Tensor) -> float:
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(net.eval(), inputs, file, dynamo=False, opset_version=15)  # type: ignore[arg-type]
    session = onnxruntime.InferenceSession(file.getvalue(), providers=["CPUExecutionProvider"])
    arrays = {slot.name: x.numpy() for slot, x in zip(session.get_inputs(), inputs)}
    return fastest(lambda: session.run(None, arrays))


def paper_megapixels() -> float:
    """Megapixels a second of the paper's generator, on all cores, with its noise made beforehand."""
    noise = [torch.randn(1, 3, _SIDE >> n, _SIDE >> n) for n in reversed(range(_SCALES))]
    return _SIDE**2 / 1e6 / _seconds(_TextureNet(), *noise)


def ceiling_gigaflops() -> float:
    """Time a stack of wide convolutions in fp32 on all cores, which is as fast as ONNX Runtime gets."""
    width, depth, side = 64, 16, 128
    stack = _convolutions(width, width, [3] * depth)[::2]
    return depth * 2 * 9 * (width * side) ** 2 / 1e9 / _seconds(stack, torch.randn(1, width, side, side))
