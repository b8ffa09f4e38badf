"""Textures inside larger programs: types, threads that outlive the main one, pickles and forks."""

import inspect
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import cgcnn.runtime
from cgcnn.runtime import InputError, load, load_image, load_sound, load_video


def output_of(code):
    result = subprocess.run([sys.executable, "-W", "ignore", "-c", code], capture_output=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, b"")
    return result.stdout.decode().splitlines()


def test_a_typed_loader_takes_only_its_medium():
    media = load_image("gravel").medium, load_video("sea").medium, load_sound("rain").medium
    assert media == ("image", "video", "sound")
    with pytest.raises(InputError, match="load_sound"):
        load_image("rain")


def test_every_public_argument_is_in_its_docstring():
    public = [getattr(cgcnn.runtime, name) for name in cgcnn.runtime.__all__]
    methods = [x for owner in public for name, x in inspect.getmembers(owner) if name[0] != "_"]
    for function in filter(inspect.isfunction, public + methods):
        names = set(inspect.signature(function).parameters) - {"self"}
        assert [
            x for x in names if f"`{x}`" not in function.__doc__ and f"{x}:" not in function.__doc__
        ] == []


def test_a_pickled_texture_needs_no_file(tmp_path):
    (path := tmp_path / "m.onnx").write_bytes(cgcnn.runtime.textures.loader.read_model("gravel"))
    data = pickle.dumps(load(path))
    path.unlink()
    assert np.array_equal(pickle.loads(data).image(8, seed=3), load("gravel").image(8, seed=3))


def test_a_thread_renders_after_the_main_one_has_returned():
    code = """
import threading
def late():
    threading.main_thread().join()
    from cgcnn.runtime import load
    print(load("rain").sound(0.1).shape)
threading.Thread(target=late).start()
"""
    assert output_of(code) == ["(4410, 2)"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_renders_but_cannot_continue_a_stream():
    code = """
import os
from cgcnn.runtime import InputError, load
rain = load("rain")
first = next(stream := rain.blocks(4410))
if not os.fork():
    print(abs(rain.sound(0.1) - first).max() < 1e-4, flush=True)
    try:
        all(True for _ in stream)
    except InputError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
print(len(next(stream)))
"""
    same, error, later = output_of(code)
    assert (same, "before a fork" in error, later) == ("True", True, "4410")
