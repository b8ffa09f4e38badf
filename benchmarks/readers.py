"""The cost of reading an exemplar, at the usual size and at ten times that: python benchmarks/readers.py"""

import contextlib
import importlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
import soundfile
import tifffile
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime import ImageTexture, load

# Linux resets VmHWM at exec, whereas ru_maxrss would start at this process's size.
_READ = """
import re, sys, time
from cgcnn.train.exemplars.read import ReadOptions, read_exemplar
start = time.process_time()
read_exemplar(sys.argv[1], ReadOptions(full_size=sys.argv[2] == "True"))
print(time.process_time() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
Case = tuple[str, str, bool]
"""A label, a path, and whether it is read at full size."""


def _tiled(tile: NDArray[Any], side: int) -> NDArray[Any]:
    count = side // len(tile) + 1
    return np.ascontiguousarray(np.tile(tile, (count, count, 1))[:side, :side])


def _images(tile: NDArray[Any], side: int) -> Iterator[Case]:
    oiio, codecs = importlib.import_module("OpenImageIO"), importlib.import_module("imagecodecs")
    deep = _tiled(tile * np.uint16(256) + tile[::-1] // 16, side)
    tifffile.imwrite("x.tif", deep, compression="zstd", compressionargs={"level": 1}, tile=(256, 256))
    yield f"16-bit TIFF, zstd, {side} px", "x.tif", False
    for name, kind in (("x.exr", "half"), ("x.hdr", "float")):
        oiio.ImageBuf(deep).write(name, kind)
        yield f"{name[2:].upper()}, {side} px", name, False
    Path("x.jxl").write_bytes(codecs.jpegxl_encode(_tiled(tile, side), lossless=True, effort=1))
    yield f"JPEG XL, lossless, {side} px", "x.jxl", False


def _material(tile: NDArray[Any], side: int) -> Iterator[Case]:
    Path("rock").mkdir(exist_ok=True)
    pixels = _tiled(tile, side)
    lit = (pixels * np.linspace(0.6, 1, side, dtype=np.float32)[:, None]).astype(np.uint8)
    maps = {"albedo": lit, "normal": pixels | np.array([0, 0, 224], np.uint8)}
    for name, values in (maps | dict.fromkeys(("roughness", "height", "ao"), pixels[..., 0])).items():
        Image.fromarray(values).save(f"rock/{name}.jpg", quality=90)
    yield f"five JPEG maps, uneven light, {side} px", "rock", True


def _video(tile: NDArray[Any], side: int) -> Iterator[Case]:
    pixels = _tiled(np.dstack([tile, tile[..., 0]]), side)
    with av.open("x.webm", "w") as file:
        options = {"deadline": "realtime", "cpu-used": "8"}
        stream: Any = file.add_stream("libvpx-vp9", 25, options, width=side, height=side, pix_fmt="yuva420p")
        for time in range(48):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.roll(pixels, time, 0), "rgba")))
        file.mux(stream.encode())
    yield f"WebM with alpha, 48 frames of {side} px", "x.webm", True


def _sound(seconds: int) -> Iterator[Case]:
    noise = np.random.default_rng(0).normal(0, 0.1, (16000, 6))
    with soundfile.SoundFile("x.ogg", "w", 16000, 6) as file:
        for _ in range(seconds):
            file.write(noise)
    yield f"5.1 Ogg at 16 kHz, {seconds} s", "x.ogg", False


def main() -> None:
    gravel = load("gravel")
    assert isinstance(gravel, ImageTexture)
    tile = gravel.image(512, tile=True)
    groups = [_images(tile, 2048), _images(tile, 6480), _material(tile, 2048), _material(tile, 4096)]
    groups += [_video(tile, 256), _video(tile, 810), _sound(10), _sound(100)]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for label, path, full_size in (case for group in groups for case in group):
            output = subprocess.check_output([sys.executable, "-c", _READ, path, str(full_size)])
            seconds, kilobytes = map(float, output.split())
            print(f"{label:48}{seconds:6.1f} s of CPU{kilobytes / 1024:6.0f} MB", flush=True)


if __name__ == "__main__":
    main()
