"""The record of format version 1. These files never change: every later cgcnn must open them.

They were fitted for a step to made-up exemplars. Their weights repeat, so that they pack small.
"""

import lzma
import threading
from pathlib import Path

import numpy as np
import pytest

from cgcnn.runtime import load
from cgcnn.train import fit

HERE = Path(__file__).parent
GUIDE = np.array([[0, 255], [200, 40]], np.uint8)
CALLS = {
    "image": lambda t: t.image(40, 24, seed=7, origin=(-(10**12), 5)),
    "material": lambda t: t.image(20, 12, seed=7, tile=True),
    "style": lambda t: t.image(24, seed=7, guide=GUIDE),
    "blend": lambda t: t.image(48, 24, seed=7, guide=GUIDE),
    "video": lambda t: np.array(list(t.frames(12, seed=7, start=-1, count=6))),
    "sound": lambda t: t.sound(0.05, seed=7, start=100),
}


def unpacked(name, folder):
    (folder / name).write_bytes(lzma.decompress((HERE / f"{name}.xz").read_bytes()))
    return folder / name


def assert_same(got, name):
    wanted = np.load(HERE / "expected.npz")[name]
    tolerance = {"uint8": 1, "uint16": 16, "float32": 1e-4}[wanted.dtype.name]
    assert (got.shape, got.dtype) == (wanted.shape, wanted.dtype)
    assert np.abs(got.astype(float) - wanted).max() <= tolerance < wanted.std() / 5


@pytest.mark.parametrize("name", CALLS)
def test_a_model_gives_the_same_texture(tmp_path, name):
    assert_same(CALLS[name](load(unpacked(f"{name}.onnx", tmp_path), backend="cpu")), name)


def test_a_checkpoint_opens_whole_and_goes_on(tmp_path):
    output = unpacked("image.checkpoint", tmp_path).with_suffix(".onnx")
    exemplar, stop = np.load(HERE / "expected.npz")["exemplar"], threading.Event()
    stop.set()
    assert_same(CALLS["image"](fit(exemplar, output=output, resume=True, stop=stop).texture()), "image")
    assert fit(exemplar, output=output, resume=True).texture().info["fit"]["steps"] == 6
