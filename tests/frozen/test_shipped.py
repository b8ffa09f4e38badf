"""Each model of the first release is still shipped, and a seed still gives the same texture.

Release 0.1.0 computed shipped.json. Add the values of a new model to it, and never change the others.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from cgcnn.runtime import load

FROZEN = json.loads(Path(__file__).with_name("shipped.json").read_text())


def some_values(texture):
    if texture.medium == "sound":
        return texture.sound(0.1, seed=7, start=3)[::200][:16]
    if texture.medium == "video":
        frames = texture.frames(40, seed=7, origin=(-20, 1000), start=3, count=3)
        return np.array(list(frames))[::2, ::24, ::24]
    return texture.image(40, seed=7, origin=(-20, 1000))[::16, ::16]


@pytest.mark.parametrize("name", FROZEN)
def test_a_shipped_model_gives_the_same_texture(name):
    got, wanted = some_values(load(name, backend="cpu")), np.array(FROZEN[name]["values"])
    assert (got.shape, got.dtype.name) == (wanted.shape, FROZEN[name]["dtype"])
    tolerance = {"uint8": 1, "uint16": 16, "float32": 1e-4}[got.dtype.name]
    assert np.abs(got - wanted).max() <= tolerance < wanted.std() / 5
