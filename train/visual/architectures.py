"""The sizes of the networks, and of the crops that they are trained on, for images and for video."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cgcnn.train.nets.descriptor import Layer
from cgcnn.train.nets.pyramid import LevelDesign
from cgcnn.train.presets import BUDGETS, Architecture, Budgets, Rates, slower

CALIBRATION = {"image": (1024, 1024), "video": (4, 512, 512)}


@dataclass(frozen=True)
class Design:
    budgets: Budgets
    rates: Rates
    entropy: float
    levels: Sequence[LevelDesign]
    """The noise generator's levels, down to a stride of 2 or 4 pixels."""
    head: int
    """The side of the kernel that turns the finest level into pixels."""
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


def _layers(widths: Sequence[int], *windows: tuple[int, ...]) -> list[Layer]:
    """Each window is a kernel's side and stride, with the frames that it spans before those in a video."""
    return [
        (width, (*frames, side, side), (*[1] * len(frames), stride, stride))
        for width, (*frames, side, stride) in zip(widths, windows, strict=True)
    ]


def _image(architecture: Architecture, generator: str) -> Design:
    widths, (*kernels, (head,)) = architecture.widths, architecture.kernels[generator]
    *levels, finest = (
        LevelDesign(n, (s, s), (a, a), (b, b))
        for n, s, (a, b) in zip(widths[generator], (32, 16, 8, 4, 2), kernels)
    )
    return Design(
        budgets=BUDGETS["image"],
        rates=Rates(generator=0.03, others=0.015, descriptor=0.06, critic=0.02),
        entropy=1,
        # Grain needs a channel of noise for each pixel of a cell.
        levels=[*levels, replace(finest, noise=max(finest.noise, finest.stride[0] ** 2))],
        head=head,
        fine=_layers(widths["image descriptor"], (3, 1), (3, 2), (3, 1), (3, 2), (3, 1), (3, 2)),
        coarse=_layers(widths["image side descriptor"], (3, 1), (3, 2), (3, 1), (3, 1)),
        critic=_layers(widths["image critic"], (4, 2), (4, 2), (3, 1), (3, 1)),
        crop=(96, 96),
        side=(64, 64),
        view=(128, 128),
        calibration=CALIBRATION["image"],
    )


def _video(architecture: Architecture, generator: str) -> Design:
    widths, (*kernels, (head,)) = architecture.widths, architecture.kernels[generator]
    cells = ((4, 32), (2, 16), (1, 8), (1, 4), (1, 2))  # frames and pixels
    return Design(
        budgets=BUDGETS["video"],
        # G cannot match every motion, and a D or a critic that gets far ahead attends to nothing else.
        rates=Rates(
            generator=0.02, others=0.015, descriptor=0.025, critic=0.01, most_energy=5.5, least_hinge=0.6
        ),
        entropy=0.5,
        levels=[
            LevelDesign(n, (t, s, s), (taps, a, a), (1, b, b))
            for n, (t, s), (taps, a, b) in zip(widths[generator], cells, kernels)
        ],
        head=head,
        fine=_layers(widths["video descriptor"], (1, 3, 1), (2, 3, 2), (2, 3, 1), (2, 3, 2)),
        coarse=_layers(widths["video side descriptor"], (2, 3, 1), (2, 3, 2), (2, 3, 1)),
        critic=_layers(widths["video critic"], (2, 4, 2), (2, 4, 2), (1, 3, 1)),
        crop=(6, 48, 48),
        side=(6, 24, 24),
        view=(6, 64, 64),
        calibration=CALIBRATION["video"],
    )


IMAGE, VIDEO = _image(Architecture(), "image"), _video(Architecture(), "video")


def design_for(architecture: Architecture, medium: str, preset: str, components: int) -> Design:
    if medium == "video":
        return _video(architecture, "draft video" if preset == "draft" else "video")
    # A cell of the finest level becomes several pixels, and needs room for all their components.
    usual = "image of many channels" if components > 4 else "draft image" if preset == "draft" else "image"
    return _image(architecture, "best image" if preset == "best" else usual)


def _guided(design: Design, channels: int, coarsest: int, effort: float) -> Design:
    levels = [replace(level, guide=channels * (level.stride[0] <= coarsest)) for level in design.levels]
    return replace(design, levels=levels, budgets=slower(design.budgets, effort))


def blend_design(architecture: Architecture, textures: int) -> Design:
    return _guided(design_for(architecture, "image", "best", 3), textures, 32, textures + 1)


def style_design(architecture: Architecture, preset: str) -> Design:
    """The guide reaches few levels, since the coarsest of them sets how much of it a tile must read."""
    return _guided(design_for(architecture, "image", preset, 8), 4, 16, 3.5)
