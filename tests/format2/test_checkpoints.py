"""The record of checkpoint format 2. These files never change: every later cgcnn must resume them.

Each was stopped after two of three steps, with networks as narrow as they can be. `stored.npz` holds each
exemplar, and a little of what the model made when it was stopped.
"""

import lzma
import threading
from pathlib import Path

import numpy as np
import pytest

from cgcnn.train import fit

HERE = Path(__file__).parent
CALLS = {
    "collage": lambda t: t.image(40, 24, seed=7, origin=(-50, 5)),
    "video_collage": lambda t: np.array(list(t.frames(12, seed=7, count=8))),
    "sound_collage": lambda t: t.sound(0.1, seed=7, start=3),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_opens_whole_and_goes_on(tmp_path, name):
    stored, output, stop = np.load(HERE / "stored.npz"), tmp_path / "m.onnx", threading.Event()
    output.with_suffix(".checkpoint").write_bytes(
        lzma.decompress((HERE / f"{name}.checkpoint.xz").read_bytes())
    )
    stop.set()
    got = CALLS[name](fit(stored[f"{name} exemplar"], output=output, resume=True, stop=stop).texture())
    tolerance = 1 if got.dtype == np.uint8 else 1e-3
    assert np.abs(got.astype(float) - stored[name]).max() <= tolerance < stored[name].std() / 5
    info = fit(stored[f"{name} exemplar"], output=output, resume=True).texture().info
    assert (info["generator"], info["fit"]["steps"], info["exemplar"]["credit"]) == ("collage", 3, "made up")
