"""The methods of synthesis, and the options that each takes. This module does not import torch."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError

OPTIONS_BY_METHOD = {
    "cgcnn": ("statistic", "activation", "layers", "fixed", "no_critic"),
    "gatys": ("weights",),
    "spectrum": ("weights",),
    "shallow": ("filters",),
    "gcnn": (),
    "coopnet": (),
    "mdan": ("weights", "guide"),
}
"""Each method has a module of its name in synthesis/methods."""
STATISTICS = ("gram", "mean")
ACTIVATIONS = ("hard-sigmoid", "tanh", "sigmoid")
FILTERS = ("multiscale", "random", "fourier", "pca", "kmeans")
_VALUES = {
    "method": tuple(OPTIONS_BY_METHOD),
    "statistic": STATISTICS,
    "activation": ACTIVATIONS,
    "filters": FILTERS,
}


@dataclass(frozen=True)
class MethodOptions:
    """A method and its options. `synthesise` describes them."""

    method: str = "cgcnn"
    statistic: str = STATISTICS[0]
    activation: str = ACTIVATIONS[0]
    layers: tuple[int, int] | None = None
    """The numbers of deep and of shallow layers."""
    fixed: bool = False
    no_critic: bool = False
    filters: str = FILTERS[0]
    weights: Path | None = None
    guide: NDArray[Any] | None = None
    """The decoded guide, as 8-bit RGBA."""

    def check(self, medium: str, preset: str) -> None:
        """Refuse unknown values, and options that do not suit the method, the medium or the preset."""
        for name, values in _VALUES.items():
            if (value := getattr(self, name)) not in values:
                raise InputError(f"{name}= cannot be {value!r}: choose from {', '.join(values)}")
        for option in fields(self)[1:]:
            name, value = option.name, getattr(self, option.name)
            given = value is not None if option.default is None else value != option.default
            if given and name not in OPTIONS_BY_METHOD[self.method]:
                takers = " or ".join(f'method="{m}"' for m, own in OPTIONS_BY_METHOD.items() if name in own)
                raise InputError(f"{name}= goes with {takers}: add that, or leave it out")
        if self.method != "cgcnn" and medium != "image":
            raise InputError(f'method="{self.method}" is for images: leave it out for {medium}')
        if self.method != "cgcnn" and preset == "paper":
            raise InputError(f'preset="paper" is the cgCNN paper\'s: leave it out for method="{self.method}"')
        if medium == "sound" and self.layers and (self.layers[0] > 4 or self.layers[1]):
            raise InputError("D for a waveform has 4 deep layers and no shallow one: give 1D to 4D")


def parse_layers(text: str) -> tuple[int, int]:
    """Parse mD+nS, mD or nS as the numbers of deep and of shallow layers."""
    match = re.fullmatch(r"(?:([0-9])d)?\+?(?:([0-3])s)?", "".join(str(text).lower().split()))
    deep, shallow = map(int, match.groups("0")) if match else (0, 0)
    if not deep + shallow:
        raise InputError(f"layers= cannot be {text!r}: give up to 9 deep and 3 shallow ones, as in 9D+3S")
    return deep, shallow
