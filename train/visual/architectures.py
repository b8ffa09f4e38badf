"""The sizes of the networks, and of the crops that they are trained on, for images and for video."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cgcnn.train.nets.descriptor import Layer
from cgcnn.train.nets.pyramid import LevelDesign
from cgcnn.train.presets import Budgets, Rates, slower


@dataclass(frozen=True)
class Design:
    budgets: Budgets
    rates: Rates
    entropy: float
    levels: Sequence[LevelDesign]
    """Widths are multiples of 16, to which ONNX Runtime pads them anyway. The finest two set the speed."""
    fine: Sequence[Layer]
    """D on the samples."""
    coarse: Sequence[Layer]
    """D on the side head's small image."""
    critic: Sequence[Layer]
    crop: Sequence[int]
    """The size of a sample."""
    side: Sequence[int]
    """The size of the small image around it."""
    view: Sequence[int]
    """D sees all of an exemplar up to twice this size a side, and of a larger one four such crops."""
    calibration: Sequence[int]
    """The size of the sample whose colours are matched to the exemplar's."""


def _flat(*layers: tuple[int, int, int]) -> list[Layer]:
    """From width, kernel and stride."""
    return [(width, (k, k), (s, s)) for width, k, s in layers]


def _deep(*layers: tuple[int, int, int, int]) -> list[Layer]:
    """From width, frames, kernel and stride."""
    return [(width, (t, k, k), (1, s, s)) for width, t, k, s in layers]


IMAGE = Design(
    budgets={"draft": (450, 0.9), "default": (2400, 4.8), "best": (8000, 29.5)},
    rates=Rates(generator=0.03, others=0.015, descriptor=0.06, critic=0.02),
    entropy=1,
    levels=[
        LevelDesign(width, (s, s), (3, 3), (3, 3))
        for width, s in ((64, 32), (64, 16), (64, 8), (48, 4), (16, 2))
    ],
    fine=_flat((32, 3, 1), (64, 3, 2), (64, 3, 1), (96, 3, 2), (96, 3, 1), (128, 3, 2)),
    coarse=_flat((32, 3, 1), (64, 3, 2), (64, 3, 1), (96, 3, 1)),
    critic=_flat((32, 4, 2), (64, 4, 2), (64, 3, 1), (64, 3, 1)),
    crop=(96, 96),
    side=(64, 64),
    view=(128, 128),
    calibration=(1024, 1024),
)

VIDEO = Design(
    budgets={"draft": (900, 1.9), "default": (4800, 9.7), "best": (24000, 59)},
    # G cannot match every motion, and judges that get far ahead attend to nothing else.
    rates=Rates(
        generator=0.02, others=0.015, descriptor=0.025, critic=0.01, most_energy=5.5, least_hinge=0.6
    ),
    entropy=0.5,
    levels=[
        LevelDesign(width, (frames, s, s), (taps, 3, 3), (1, 3, 3))
        for width, frames, s, taps in (
            (48, 4, 32, 3),
            (48, 2, 16, 3),
            (48, 1, 8, 3),
            (32, 1, 4, 3),
            (16, 1, 2, 1),
        )
    ],
    fine=_deep((32, 1, 3, 1), (48, 2, 3, 2), (64, 2, 3, 1), (64, 2, 3, 2)),
    coarse=_deep((32, 2, 3, 1), (48, 2, 3, 2), (64, 2, 3, 1)),
    critic=_deep((32, 2, 4, 2), (64, 2, 4, 2), (64, 1, 3, 1)),
    crop=(6, 48, 48),
    side=(6, 24, 24),
    view=(6, 64, 64),
    calibration=(4, 512, 512),
)


def _widened(design: Design, *widths: int) -> Design:
    return replace(design, levels=[replace(level, width=n) for level, n in zip(design.levels, widths)])


def design_for(video: bool, preset: str, components: int) -> Design:
    if video:
        return VIDEO
    if preset == "best":
        return _widened(IMAGE, 96, 96, 96, 64, 32)
    # A cell of the finest level becomes four pixels, and needs room for them.
    return _widened(IMAGE, 64, 64, 64, 48, 32) if components > 4 else IMAGE


def _guided(design: Design, channels: int, coarsest: int, effort: float) -> Design:
    levels = [replace(level, guide=channels * (level.stride[0] <= coarsest)) for level in design.levels]
    return replace(design, levels=levels, budgets=slower(design.budgets, effort))


def blend_design(textures: int) -> Design:
    return _guided(design_for(False, "best", 3), textures, 32, textures + 1)


def style_design(preset: str) -> Design:
    """The guide reaches few levels, since the coarsest of them sets how much of it a tile must read."""
    return _guided(design_for(False, preset, 8), 4, 16, 3.5)
