"""The fixed, pretrained features that cgCNN's relatives use: ResNet-18's, or VGG-19's from a file."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

import torch
import torch.nn.functional as F
from safetensors.torch import load_file
from torch import Tensor, nn

from cgcnn.runtime.errors import InputError, ModelError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.train.nets.layers import channels_last

_log = logging.getLogger("cgcnn")
_REPOSITORY, _FILE = "timm/resnet18.a1_in1k", "model.safetensors"
_VGG_STAGES = ((0,), (2, 5), (7, 10), (12, 14, 16, 19), (21, 23, 25, 28))
"""The convolutions up to each of relu1_1 to relu5_1, as torchvision and timm number them."""
Weights = Mapping[str, Tensor]


class _Fixed(nn.Module):
    """A padded convolution that has no parameters, so that nothing trains or stores it."""

    weight: Tensor
    bias: Tensor

    def __init__(self, weight: Tensor, bias: Tensor, stride: int = 1) -> None:
        super().__init__()
        self.register_buffer("weight", channels_last(weight.float()), persistent=False)
        self.register_buffer("bias", bias.float(), persistent=False)
        self._stride = stride

    def forward(self, x: Tensor) -> Tensor:
        return F.conv2d(x, self.weight, self.bias, self._stride, self.weight.shape[3] // 2)


def _folded(weights: Weights, conv: str, norm: str, stride: int = 1) -> _Fixed:
    gain = weights[f"{norm}.weight"] / (weights[f"{norm}.running_var"] + 1e-5).sqrt()
    bias = weights[f"{norm}.bias"] - gain * weights[f"{norm}.running_mean"]
    return _Fixed(weights[f"{conv}.weight"] * gain[:, None, None, None], bias, stride)


class _Block(nn.Module):
    def __init__(self, weights: Weights, name: str) -> None:
        super().__init__()
        stride = 2 if f"{name}.downsample.0.weight" in weights else 1
        self.first = _folded(weights, f"{name}.conv1", f"{name}.bn1", stride)
        self.second = _folded(weights, f"{name}.conv2", f"{name}.bn2")
        self.skip: nn.Module = nn.Identity()
        if stride > 1:  # a strided 1 x 1 convolution would draw a grid
            shortcut = _folded(weights, f"{name}.downsample.0", f"{name}.downsample.1")
            self.skip = nn.Sequential(nn.AvgPool2d(2, ceil_mode=True), shortcut)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.second(self.first(x).relu()) + self.skip(x))


def _resnet(weights: Weights) -> dict[int, nn.Module]:
    """A ResNet-18 whose stem keeps every pixel, since a stride there would leave a grid in the gradient."""
    layers = [[_Block(weights, f"layer{stage}.{i}") for i in (0, 1)] for stage in (1, 2, 3)]
    return {
        1: nn.Sequential(_folded(weights, "conv1", "bn1"), nn.ReLU()),
        4: nn.Sequential(nn.AvgPool2d(2), nn.MaxPool2d(3, 2, 1), *layers[0]),
        8: nn.Sequential(*layers[1]),
        16: nn.Sequential(*layers[2]),
    }


def _vgg(weights: Weights) -> dict[int, nn.Module]:
    """A VGG-19 with average pooling, as Gatys et al. have it."""
    stages: dict[int, nn.Module] = {}
    for depth, numbers in enumerate(_VGG_STAGES):
        convs = (_Fixed(weights[f"features.{n}.weight"], weights[f"features.{n}.bias"]) for n in numbers)
        *before, last = (nn.Sequential(conv, nn.ReLU()) for conv in convs)
        stages[2**depth] = nn.Sequential(*before, nn.AvgPool2d(2 if depth else 1), last)
    return stages


class Pretrained(nn.Module):
    def __init__(self, path: StrPath | None) -> None:
        """Load the network from a file of weights, or else from Hugging Face."""
        super().__init__()
        file = _downloaded() if path is None else Path(path)
        try:
            with file.open("rb") as opened:
                is_safetensors = opened.read(9)[8:] == b"{"
            weights = load_file(file) if is_safetensors else torch.load(file, "cpu", weights_only=True)
            self._stages = _vgg(weights) if "features.34.weight" in weights else _resnet(weights)
            self.stages = nn.ModuleList(self._stages.values())
            self(torch.zeros(1, 3, 16, 16))
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError(f"cannot read {file} ({first_line(error)}): check the path") from error
        except Exception as error:  # a damaged archive can raise nearly anything
            raise ModelError(
                f"{file} holds no VGG-19 or ResNet-18: give torchvision's or timm's weights of one"
            ) from error

    def forward(self, rgb: Tensor, coarsest: int = 16) -> dict[int, Tensor]:
        """Features of (batch, 3, y, x) in [0, 1], by their stride. Both networks have 1, 4, 8 and 16."""
        mean, spread = rgb.new_tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
        x, found = channels_last((rgb - mean) / spread), {}
        for stride, stage in self._stages.items():
            if stride <= coarsest:
                x = found[stride] = stage(x)
        return found


def _downloaded() -> Path:
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    if isinstance(cached := try_to_load_from_cache(_REPOSITORY, _FILE), str):
        return Path(cached)
    _log.info(f"downloading {_REPOSITORY} (47 MB) from Hugging Face, once")
    logging.getLogger("huggingface_hub").setLevel(logging.CRITICAL)  # it reports each retry
    try:
        return Path(hf_hub_download(_REPOSITORY, _FILE))
    except Exception as error:  # the hub's errors share no narrower base
        raise ModelError(
            f"cannot download the pretrained network: fetch https://huggingface.co/{_REPOSITORY}"
            f"/resolve/main/{_FILE} elsewhere, and give it as weights="
        ) from error
