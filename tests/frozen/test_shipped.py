"""Each model that was ever shipped still is, and a seed still gives the same texture.

shipped.json holds a few values of each model, as computed by the release that first shipped it. They never
change. After adding a model, add its values with: python tests/frozen/test_shipped.py
"""

import json
from pathlib import Path

import numpy as np
import pytest

from cgcnn.runtime import load, shipped_models

FILE = Path(__file__).with_name("shipped.json")
FROZEN = json.loads(FILE.read_text())


def some_values(texture):
    if texture.info["generator"] == "collage":
        return values_of_many_patches(texture)
    if texture.medium == "sound":
        return texture.sound(0.1, seed=7, start=3)[::200][:16]
    if texture.medium == "video":
        frames = texture.frames(40, seed=7, origin=(-20, 1000), start=3, count=3)
        return np.array(list(frames))[::2, ::24, ::24]
    return texture.image(40, seed=7, origin=(-20, 1000))[::16, ::16]


def values_of_many_patches(texture):
    """A small window of a collage would show the place of one patch alone."""
    if texture.medium == "sound":
        return np.stack([part.max(0) for part in np.array_split(texture.sound(8, seed=7, start=3), 16)])
    if texture.medium == "video":
        frames = texture.frames(200, 40, seed=7, origin=(-20, 1000), start=3, count=15)
        return np.array(list(frames))[::7, ::32, ::64]
    return texture.image(1400, 300, seed=7, origin=(-20, 1000))[::290, ::170]


@pytest.mark.parametrize("name", FROZEN)
def test_a_shipped_model_gives_the_same_texture(name):
    got, wanted = some_values(load(name, backend="cpu")), np.array(FROZEN[name]["values"])
    assert (got.shape, got.dtype.name) == (wanted.shape, FROZEN[name]["dtype"])
    tolerance = {"uint8": 1, "uint16": 16, "float32": 1e-4}[got.dtype.name]
    assert np.abs(got - wanted).max() <= tolerance < wanted.std() / 5


def test_every_shipped_model_is_pinned():
    assert set(shipped_models()) <= set(FROZEN), "run python tests/frozen/test_shipped.py"


def pin_new_models():
    pinned = dict(FROZEN)
    for name in sorted(set(shipped_models()) - set(FROZEN)):
        values = some_values(load(name, backend="cpu"))
        short = values.astype(float).round(6) if values.dtype.kind == "f" else values
        pinned[name] = {"dtype": values.dtype.name, "values": short.tolist()}
        print(f"pinned {name}")
    rows = (f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in pinned.items())
    FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    pin_new_models()
