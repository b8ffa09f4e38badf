"""What the user chose for a synthesis, and which method takes which choice. Needs no torch."""

import re
from dataclasses import dataclass, fields
from pathlib import Path

import click

from cgcnn.runtime.errors import InputError

METHODS = {
    "cgcnn": ("statistic", "activation", "layers", "fixed", "no_critic"),
    "gatys": ("weights",),
    "spectrum": ("weights",),
    "shallow": ("filters",),
    "gcnn": (),
    "coopnet": (),
    "mdan": ("weights", "guide"),
}
"""Each method, whose module in methods/ has that name, and its choices."""
STATISTICS = ("gram", "mean")
ACTIVATIONS = ("hard-sigmoid", "tanh", "sigmoid")
FILTERS = ("multiscale", "random", "fourier", "pca", "kmeans")


@dataclass(frozen=True)
class Choices:
    method: str = "cgcnn"
    statistic: str = STATISTICS[0]
    activation: str = ACTIVATIONS[0]
    layers: tuple[int, int] | None = None
    fixed: bool = False
    no_critic: bool = False
    filters: str = FILTERS[0]
    weights: Path | None = None
    guide: Path | None = None

    def check(self, medium: str, preset: str) -> None:
        for option in fields(self)[1:]:
            if getattr(self, option.name) != option.default and option.name not in METHODS[self.method]:
                takers = " or ".join(name for name, options in METHODS.items() if option.name in options)
                flag = option.name.replace("_", "-")
                raise InputError(f"--{flag} goes with --method {takers}: add that, or leave it out")
        if self.method != "cgcnn" and medium != "image":
            raise InputError(f"--method {self.method} is for images: leave it out for {medium}")
        if self.method != "cgcnn" and preset == "paper":
            raise InputError(f"--preset paper is the cgCNN paper's: leave it out for --method {self.method}")
        if medium == "sound" and self.layers and (self.layers[0] > 4 or self.layers[1]):
            raise InputError("D for a waveform has 4 deep layers and no shallow one: give 1D to 4D")


def parse_layers(text: str) -> tuple[int, int]:
    """mD+nS, mD or nS."""
    match = re.fullmatch(r"(?:([0-9])d)?\+?(?:([0-3])s)?", "".join(text.lower().split()))
    deep, shallow = map(int, match.groups("0")) if match else (0, 0)
    if not deep + shallow:
        raise click.BadParameter(f"{text!r} is not up to 9 deep and 3 shallow layers, such as 9D+3S or 3D")
    return deep, shallow
