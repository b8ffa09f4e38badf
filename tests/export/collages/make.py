"""Make the tiny collages that the shader's tests export. They must keep exporting, so none is replaced."""

import lzma
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image
from scipy import ndimage

from cgcnn.train import fit
from cgcnn.train.collage.tables import Sampling
from cgcnn.train.presets import WIDTHS
from cgcnn.train.recipes import collage


def blobs(height, width, channels, mode):
    """Fine and broad patterns from 0 to 1, so that both the pixels and the tint matter.

    With its black and white specks, the exemplar less its tint spans more than 1, so the gains matter too.
    """
    x = np.random.default_rng(channels).standard_normal((height, width, channels))
    fine, broad = (ndimage.gaussian_filter(x, sigma, mode=mode, axes=(0, 1)) for sigma in (1.5, 10))
    return (0.5 + 0.12 * fine / fine.std() + 0.2 * broad / broad.std() + np.trunc(x / 2.7)).clip(0, 1)


def as_bytes(x):
    return np.rint(255 * x).astype(np.uint8)


def planks():
    """RGBA with a lattice, a rim on every side, odd sizes, and patches that are not square."""
    x = blobs(71, 123, 4, "reflect") * np.linspace(0.7, 1, 123)[:, None]
    x[np.arange(71) % 11 < 2] *= 0.3
    return as_bytes(x)


def material(folder):
    """It tiles sideways only, has DirectX normals, and mixes maps of 8 and 16 bits."""
    x = blobs(64, 64, 5, ("reflect", "wrap"))
    normal = np.dstack([*np.gradient(8 * x[..., 4])[::-1], -np.ones((64, 64))])
    maps = {
        "albedo": as_bytes(x[..., :3]),
        "normal_dx": as_bytes(0.5 - 0.5 * normal / np.linalg.norm(normal, axis=2, keepdims=True)),
        "roughness": as_bytes(x[..., 3]),
        "height": np.rint(65535 * x[..., 4]).astype(np.uint16),
    }
    for name, pixels in maps.items():
        Image.fromarray(pixels).save(folder / f"{name}.png")
    return [folder / f"{name}.png" for name in maps]


def fitted(name, folder):
    exemplar, period, shared = {
        "plain": (as_bytes(blobs(64, 64, 3, "wrap")), "none", 1),
        "planks": (planks(), (0, 11), 2),  # as for a large exemplar, its depths are at half resolution
        "deep": (np.rint(65535 * blobs(64, 64, 2, "wrap")).astype(np.uint16), "none", 1),
        "material": (material(folder), "none", 1),
    }[name]

    def sampling(*arguments, **keywords):
        made = Sampling(*arguments, **keywords)
        return replace(made, shared=shared) if "shared" in keywords else made

    with (
        mock.patch.dict(WIDTHS, collage=(32, 64, 8)),
        mock.patch.object(collage, "Sampling", sampling),
        mock.patch.object(collage, "_LEVELS", ()),
    ):
        options = {"generator": "collage", "steps": 1, "period": period, "keep_lighting": True}
        fit(exemplar, output=folder / "model.onnx", **options)
    return (folder / "model.onnx").read_bytes()


if __name__ == "__main__":
    for name in ("plain", "planks", "deep", "material"):
        if not (path := Path(__file__).with_name(f"{name}.onnx.xz")).exists():
            with tempfile.TemporaryDirectory() as scratch:
                path.write_bytes(lzma.compress(fitted(name, Path(scratch))))
