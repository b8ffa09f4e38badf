"""The fits that the first release left unfinished can be resumed today, with no other option."""

import threading
from pathlib import Path

import numpy as np
import pytest

from cgcnn.train import fit

EXEMPLARS = Path(__file__).with_name("exemplars")


@pytest.mark.parametrize(
    ("name", "output_name", "steps"),
    [
        ("image", "image", 6),
        ("material", "material.checkpoint", 5),
        ("video", "video.checkpoint", 5),
        ("sound", "sound.checkpoint", 5),
    ],
)
def test_a_checkpoint_opens_whole_and_goes_on(unpacked, expected, assert_same, name, output_name, steps):
    exemplar = {
        "image": expected["exemplar"],
        "material": EXEMPLARS / "material",
        "video": np.load(unpacked("exemplars/video.npy")),
        "sound": EXEMPLARS / "sound.flac",
    }[name]
    checkpoint, stop = unpacked(f"{name}.checkpoint"), threading.Event()
    output = checkpoint.with_suffix(".onnx")
    stop.set()
    assert_same(fit(exemplar, output=output, resume=True, stop=stop).texture(), output_name)
    unpacked(checkpoint.name)  # the stopped fit has replaced it with one of today's
    record = fit(exemplar, output=output, resume=True).texture().info["fit"]
    assert (record["steps"], record["finished"]) == (steps, True)
