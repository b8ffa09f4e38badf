"""Make the files that cases.json names and that do not exist yet, and the values that vectors.json lacks.

It never changes what exists, since that is the frozen record of the format. Run it from anywhere.
"""

import json
import lzma
import tempfile
from pathlib import Path

import numpy as np
from reference import HERE, INDEX, compute, play
from scipy import ndimage

from cgcnn.train import fit
from cgcnn.train.presets import WIDTHS


def blobs(*shape, mode="wrap"):
    """Smooth random bytes with their channels last. With the mode "wrap", opposite edges join."""
    x = np.random.default_rng(0).standard_normal(shape)
    x = ndimage.gaussian_filter(x, 2.5, mode=mode, axes=range(len(shape) - 1))
    return (128 + 40 * x / x.std()).clip(0, 255).astype(np.uint8)


def grey(*shape, mode="wrap"):
    """Three channels that are one pattern, which compresses well."""
    x = blobs(*shape, 1, mode=mode)
    return np.concatenate([x, x, 255 - x], -1)


def bricks():
    """Thin joints on a lattice that does not fit the image a whole number of times."""
    y, x = np.mgrid[:90, :102]
    joints = (y % 12 < 2) | ((x + y // 12 % 2 * 10) % 20 < 2)
    return np.where(joints[..., None], 30, grey(90, 102, mode="reflect") // 2 + 100).astype(np.uint8)


def material(folder):
    from PIL import Image

    height = blobs(64, 64, 1)[..., 0]
    normal = np.dstack([*np.gradient(height / 30)[::-1], np.ones(height.shape)]) * [-1, 1, 1]
    normal = 127.5 + 127.5 * normal / np.linalg.norm(normal, axis=2, keepdims=True)
    maps = {
        "albedo": grey(64, 64),
        "normal": normal.round().astype(np.uint8),
        "height": height * np.uint16(251),
    }
    for name, pixels in maps.items():
        Image.fromarray(pixels).save(folder / f"{name}.png")
    return [folder / f"{name}.png" for name in maps]


def knocks():
    """Seven seconds at 8 kHz of ringing knocks over a faint hiss and a hum."""
    rng, time = np.random.default_rng(0), np.arange(800) / 8000
    x = 0.002 * rng.standard_normal(56000) + 0.01 * np.sin(2 * np.pi * 113 / 8000 * np.arange(56000))
    for start in range(300, 55000, 1900):
        at = start + rng.integers(-200, 200)
        x[at : at + 800] += 0.4 * np.exp(-60 * time) * np.sin(2 * np.pi * rng.uniform(300, 1500) * time)
    return x[:, None]


def fitted(name):
    WIDTHS.update({"collage": (32, 64, 8), "sound collage": (4,), "video": (8, 8, 8, 8, 8)})
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        exemplar, options = {
            "collage": (grey(128, 128), {"period": "none"}),
            "collage_lattice": (bricks(), {}),
            "collage_material": (material(folder), {"period": "none"}),
            "collage_video": (np.tile(grey(12, 64, 64)[::4], (5, 1, 1, 1)), {"rate": 12}),
            "collage_sound": (knocks(), {"rate": 8000}),
            "video_rgba": (blobs(12, 64, 64, 4), {"rate": 12, "generator": "noise"}),
        }[name]
        options = {"generator": "collage", "steps": 1, "output": folder / "model.onnx"} | options
        fit(exemplar, **options)
        return options["output"].read_bytes()


def main():
    for name, file in INDEX["models"].items():
        if not (HERE / file).exists():
            (HERE / file).write_bytes(lzma.compress(fitted(name), preset=9))
    for case in INDEX["cases"]:
        if "guide" in case and not (path := HERE / case["guide"]["file"]).exists():
            width, height = case["guide"]["size"]
            shape = (height, width, len(case["guide"]["channels"]))
            np.random.default_rng(width).integers(256, size=shape, dtype=np.uint8).tofile(path)
        if not (path := HERE / case["expected"]).exists():
            play(case)[:: case["every"]].tofile(path)
    groups = []
    for kind, vectors in json.loads((HERE / "vectors.json").read_text()).items():
        lines = [json.dumps(v if "values" in v else v | {"values": compute(kind, v)}) for v in vectors]
        groups.append(f'"{kind}": [\n' + ",\n".join(lines) + "\n]")
    (HERE / "vectors.json").write_text("{\n" + ",\n".join(groups) + "\n}\n")


if __name__ == "__main__":
    main()
