"""Scores of an image or a video. The judge is a pretrained ResNet-50, which training never sees."""

import os
from functools import cache

import numpy as np
import torch
import torch.nn.functional as F
from measures import Array, sliced_distance, strongest_echo
from scipy import ndimage
from torch import Tensor

os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
JUDGE = "timm/resnet50.a1_in1k"
_WINDOW, _WINDOWS, _PATCH = 256, 9, 24


@cache
def _weights() -> dict[str, Tensor]:
    from huggingface_hub import hf_hub_download
    from safetensors.torch import load_file

    return dict(load_file(hf_hub_download(JUDGE, "model.safetensors")))


def _layer(x: Tensor, conv: str, norm: str, stride: int = 1) -> Tensor:
    kernel = _weights()[f"{conv}.weight"]
    statistics = (_weights()[f"{norm}.{key}"] for key in ("running_mean", "running_var", "weight", "bias"))
    mean, variance, gain, bias = statistics
    return F.batch_norm(F.conv2d(x, kernel, None, stride, kernel.shape[3] // 2), mean, variance, gain, bias)


def _bottleneck(x: Tensor, name: str, stride: int) -> Tensor:
    y = x
    for i in (1, 2, 3):
        y = _layer(y.relu() if i > 1 else y, f"{name}.conv{i}", f"{name}.bn{i}", stride if i == 2 else 1)
    if name.endswith(".0"):
        x = _layer(x, f"{name}.downsample.0", f"{name}.downsample.1", stride)
    return (x + y).relu()


@torch.no_grad()
def _feature_rows(windows: Array) -> list[Array]:
    """Pixels, the stem and the first three stages, each as rows of channels."""
    standard = (windows - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
    taps = [_layer(torch.tensor(standard).float().movedim(3, 1), "conv1", "bn1", 2).relu()]
    x = F.max_pool2d(taps[0], 3, 2, 1)
    for stage, depth in ((1, 3), (2, 4), (3, 6)):
        for block in range(depth):
            x = _bottleneck(x, f"layer{stage}.{block}", 2 if block == 0 and stage > 1 else 1)
        taps.append(x)
    return [windows.reshape(-1, 3), *(tap.movedim(1, 3).flatten(0, 2).numpy() for tap in taps)]


def _distance(sample: Array, exemplar: Array) -> float:
    """Both are judged in windows of one size, so that the effects of borders cancel."""
    height, width = np.minimum(np.minimum(sample.shape[1:3], exemplar.shape[1:3]), _WINDOW)

    def windows(frames: Array) -> Array:
        grid = list(np.ndindex(len(frames), frames.shape[1] // height, frames.shape[2] // width))
        picks = np.linspace(0, len(grid) - 1, min(len(grid), _WINDOWS * _WINDOW**2 // (height * width)))
        chosen = (grid[int(pick)] for pick in picks)
        return np.stack([frames[t, y * height :][:height, x * width :][:, :width] for t, y, x in chosen])

    return float(
        np.mean(list(map(sliced_distance, _feature_rows(windows(sample)), _feature_rows(windows(exemplar)))))
    )


def _fine_detail(frame: Array) -> Array:
    grey: Array = frame[:1024, :1024].mean(2, dtype=np.float64)
    return np.asarray(grey - ndimage.gaussian_filter(grey, 4))


def _copied(sample: Array, exemplar: Array) -> float:
    """The share of a grid of patches that correlate above 0.95 with some place in the exemplar."""
    step = max(_PATCH, min(sample.shape) // 10)
    patches = (
        torch.tensor(sample).float().unfold(0, _PATCH, step).unfold(1, _PATCH, step).flatten(0, 1)[:, None]
    )
    patches = patches - patches.mean((2, 3), keepdim=True)
    patches /= patches.square().sum((2, 3), keepdim=True).sqrt() + 1e-12
    source = torch.tensor(exemplar).float()[None, None]
    mean, square = (F.avg_pool2d(x, _PATCH, 1) for x in (source, source**2))
    correlation = F.conv2d(source, patches) / (_PATCH * (square - mean**2).clamp(min=1e-8).sqrt())
    return float((correlation.amax((2, 3)) > 0.95).float().mean())


def _changes(frames: Array, scale: int) -> Array:
    """Rows of 3 x 3 x 3 neighbouring changes between frames, in an image `scale` times smaller."""
    grey = F.avg_pool2d(torch.tensor(frames[:48, :_WINDOW, :_WINDOW].mean(3)), scale).numpy()
    cubes = np.lib.stride_tricks.sliding_window_view(np.diff(grey, axis=0), (3, 3, 3))
    return cubes[:, ::2, ::2].reshape(-1, 27)


def score_pixels(sample: Array, exemplar: Array) -> dict[str, float]:
    """Both are (frames, y, x, 3) in [0, 1]; an image has one frame."""
    ours, theirs = _fine_detail(sample[0]), _fine_detail(exemplar[0])
    scores = {
        "distance": _distance(sample, exemplar),
        "repeat": max(0, strongest_echo(ours, 12) - strongest_echo(theirs, 12)),
    }
    if len(exemplar) == 1:
        return scores | {"copy": _copied(ours, theirs)}
    motion = [sliced_distance(_changes(sample, scale), _changes(exemplar, scale)) for scale in (1, 2, 4, 8)]
    return scores | {"motion": float(np.mean(motion))}


def pulse(frames: Array, period: int) -> dict[str, float]:
    """How much sharpness and change depend on a frame's phase, as their range over their mean."""
    grey = frames.mean(3)
    sharpness, change = (np.abs(np.diff(grey, axis=axis)).mean((1, 2)) for axis in (2, 0))
    by_phase = ([values[phase::period].mean() for phase in range(period)] for values in (sharpness, change))
    return {
        f"{name}_pulse": float(np.ptp(x) / np.mean(x)) for name, x in zip(("sharpness", "change"), by_phase)
    }
