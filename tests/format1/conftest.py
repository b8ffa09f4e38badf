"""How the tests read the stored files and compare outputs with the stored ones."""

import lzma
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
GUIDE = np.array([[0, 255], [200, 40]], np.uint8)
CALLS = {
    "image": lambda t: t.image(40, 24, seed=7, origin=(-(10**12), 5)),
    "material": lambda t: t.image(20, 12, seed=7, tile=True),
    "style": lambda t: t.image(24, seed=7, guide=GUIDE),
    "blend": lambda t: t.image(48, 24, seed=7, guide=GUIDE),
    "video": lambda t: np.array(list(t.frames(12, seed=7, start=-1, count=6))),
    "sound": lambda t: t.sound(0.05, seed=7, start=100),
    "sound_blend": lambda t: t.sound(0.05, seed=7, start=100, mix=[1, 3]),
    **dict.fromkeys(["paper", "fp16", "int8"], lambda t: t.image(24, seed=7)),
}


@pytest.fixture(scope="session")
def expected():
    return {**np.load(HERE / "expected.npz"), **np.load(HERE / "expected_more.npz")}


@pytest.fixture
def unpacked(tmp_path):
    def unpack(name):
        path = tmp_path / Path(name).name
        path.write_bytes(lzma.decompress((HERE / f"{name}.xz").read_bytes()))
        return path

    return unpack


@pytest.fixture(scope="session")
def assert_same(expected):
    def compare(texture, name):
        got, wanted = CALLS[name.removesuffix(".checkpoint")](texture), expected[name]
        assert (got.shape, got.dtype) == (wanted.shape, wanted.dtype)
        error = np.abs(got.astype(float) - wanted)
        if name == "int8":  # each layer rounds, and processors round differently
            assert error.mean() <= 2 < wanted.std() / 10
        else:
            tolerance = {"uint8": 1, "uint16": 16, "float32": 1e-4}[wanted.dtype.name]
            assert error.max() <= tolerance < wanted.std() / 5

    return compare
