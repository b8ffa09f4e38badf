"""Play a case or compute a vector with the Python runtime. README.md describes the keys of both."""

import functools
import json
import lzma
from pathlib import Path

import numpy as np

from cgcnn.runtime.format.spec import Input, Spec
from cgcnn.runtime.geometry import box_at
from cgcnn.runtime.inputs.feed import positions
from cgcnn.runtime.inputs.noise import noise, phases, waves
from cgcnn.runtime.textures.loader import from_bytes

HERE = Path(__file__).parent
INDEX = json.loads((HERE / "cases.json").read_text())
TYPES = {".u8": "<u1", ".u16": "<u2", ".f32": "<f4"}


def model_bytes(name):
    return lzma.decompress((HERE / INDEX["models"][name]).read_bytes())


@functools.cache
def texture_of(name):
    return from_bytes(model_bytes(name), name, "cpu", 1)


def play(case):
    """The whole output of a case, as one row of values."""
    texture, start = texture_of(case["model"]), int(case.get("start", 0))
    options = {key: case[key] for key in ("tile", "loop", "lod", "mix", "density") if key in case}
    options["seed"] = int(case["seed"])
    if texture.medium == "sound":
        return texture.sound(case["count"] / texture.rate, start=start / texture.rate, **options).ravel()
    options["origin"] = tuple(map(int, case["origin"]))
    if texture.medium == "video":
        frames = texture.frames(*case["size"], start=start / texture.rate, count=case["count"], **options)
        return np.ravel(list(frames))
    if guide := case.get("guide"):
        options["guide"] = np.fromfile(HERE / guide["file"], np.uint8).reshape(*guide["size"][::-1], -1)
        if "area" in guide:
            options["guide_area"] = tuple(map(int, guide["area"]))
    return texture.image(*case["size"], **options).ravel()


def compute(kind, vector):
    """The values of a vector, as one list."""
    box = box_at(list(map(int, vector["first"])), vector["count"])
    period = tuple(n or None for n in vector.get("period", [0] * len(box)))
    seed, stride = int(vector.get("seed", 0)), vector["stride"]
    if kind == "cells":
        none, margin = ((0, 0),) * len(box), tuple(map(tuple, vector["margin"]))
        slot = Input("noise", tuple(stride), margin, 8)
        spec = Spec("image", (), (slot, Input("position", tuple(vector["block"]), none, 4, "position")))
        return [n for axis in spec.cells(slot, box) for n in (axis.start, len(axis))]
    if kind == "noise":
        wrap = tuple(n and -(-n // step) for n, step in zip(period, stride))
        values = noise(seed, vector["index"], box, vector["channels"], wrap)
    elif kind == "waves":
        values = waves(seed, vector["fundamentals"], vector["harmonics"], box, stride, period)
        values = values.astype(float).round(6)
    elif kind == "phases":
        values = phases(vector["fundamentals"], vector["harmonics"], box, stride, period)
    else:
        values = positions(box, stride, vector["wrap"])
    return values.ravel().tolist()
