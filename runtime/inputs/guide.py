"""Turn a guide into what a model takes: a photo for a style, and planes of weights for a blend."""

import numpy as np

from cgcnn.runtime.channels import has_alpha, with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import DENSITY, USUAL_DENSITY, Spec
from cgcnn.runtime.inputs.steer import Bytes, constant, stretched
from cgcnn.runtime.inputs.steer import Steer as Steer
from cgcnn.runtime.inputs.steer import resized as resized
from cgcnn.runtime.readers.guide import GuideImage, guide_pixels, is_array

_FAINT = 16  # of 255: what JPEG leaves in a channel that was never painted
_TINT = 4  # of 255: how far a video codec moves the channels of a grey pixel apart


def what_it_takes(spec: Spec) -> str:
    """The opening of an error message, which says how this model can be steered."""
    if spec.guide is None:
        return "this model takes no guide and no mix"
    if spec.guide.kind == "picture":
        return "this model takes an image as its guide, and no mix"
    if spec.guide == DENSITY:
        return "this model takes a density, and no guide or mix"
    names = spec.guide.names
    ways = "as a mix" if spec.medium == "sound" else "as a mix or a map"
    return f"this model takes {len(names)} weights ({', '.join(names)}), {ways}"


def check_takes_guide(spec: Spec) -> None:
    if spec.guide is None or spec.medium != "image":
        raise InputError(f"{what_it_takes(spec)}: leave out guide=")


def unguided(spec: Spec) -> Steer:
    """The input where the user gives none: equal weights, a transparent image, or the exemplar's density."""
    assert spec.guide
    value = {"weights": 255, "picture": 0, "density": USUAL_DENSITY}[spec.guide.kind]
    return constant(np.full(len(spec.guide.names), value, np.uint8))


def trial_guide(spec: Spec, seed: int) -> Steer | None:
    """A guide of random values, for checking and calibrating a graph."""
    if spec.guide is None:
        return None
    rng, slot = np.random.default_rng(seed), spec.guide_input
    values = rng.integers(256, size=(4, 4, slot.channels), dtype=np.uint8)
    if spec.medium == "sound":
        return constant(values[0, 0])
    return stretched(
        read_photo(values[..., :3]) if spec.guide.kind == "picture" else values,
        (0, 0),
        (128, 128),
        slot.stride,
        True,
    )


def read_photo(image: GuideImage) -> Bytes:
    """The guide as premultiplied RGBA."""
    x = guide_pixels(image, True)
    rgba = with_channels(x, 4).copy()
    if has_alpha(x.shape[2]):
        rgba[..., :3] = rgba[..., :3].astype(np.uint16) * rgba[..., 3:] // 255
    return rgba


def _weights_of(spec: Spec, x: Bytes, count: int) -> Bytes:
    """Red, green, blue and alpha weigh the textures in turn. Grey runs through them from black to white."""
    if x.shape[2] == 4 and (x[..., 3] == 255).all():
        x = x[..., :3]
    if x.shape[2] < 3 or (x.shape[2] == 3 and np.ptp(x, axis=2).max() <= _TINT):
        levels = np.arange(256)[:, None] * (count - 1) - 255 * np.arange(count)
        return np.asarray((255 - np.abs(levels)).clip(0).astype(np.uint8)[with_channels(x, 1)[..., 0]])
    if x.shape[2] < count:
        return np.dstack([x, (255 - x.sum(2, np.int16)).clip(0).astype(np.uint8)])
    if count == 2 and (x[..., 2] > x[..., :2].max(2) // 2 + _FAINT).mean() > 0.001:
        raise InputError(f"the map has blue in it, and {what_it_takes(spec)}: paint it in red and green")
    return x[..., :count]


def load_guide(spec: Spec, image: GuideImage) -> Bytes:
    """Read an image or a frame as a photo, or as a plane of weights for each texture."""
    assert spec.guide
    if spec.guide.kind == "picture":
        return guide_pixels(image, True)
    return _weights_of(spec, guide_pixels(image, False), len(spec.guide.names))


def read_guide(spec: Spec, image: GuideImage) -> Bytes:
    """The guide as (y, x, channels), with the channels of the model's guide input."""
    check_takes_guide(spec)
    assert spec.guide
    if spec.guide.kind == "picture":
        return read_photo(image)
    if is_array(image) and (planes := guide_pixels(image, False)).shape[2] == len(spec.guide.names):
        return planes
    return load_guide(spec, image)
