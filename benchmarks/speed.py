"""Speed, latency and memory of models on this machine."""

import json
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from functools import partial

import click
import numpy as np
from processes import measured
from yardstick import fastest, paper_megapixels

from cgcnn.runtime import ImageTexture, SoundTexture, VideoTexture, load

_process = partial(measured, "cgcnn-run")


def _image(model: str, texture: ImageTexture, long: bool) -> dict[str, float]:
    seconds = fastest(lambda: texture.image(2048, 2048))
    speed = 2048**2 / 1e6 / seconds
    figures = {"seconds_2048": seconds, "mpx_s": speed, "times_paper": speed / paper_megapixels()}
    if texture.info["generator"] == "collage":
        whole, small = (fastest(partial(texture.image, 4096 >> lod, tile=True, lod=lod), 3) for lod in (0, 3))
        shrunk = texture.image(4096, tile=True).reshape(512, 8, 512, 8, -1).mean((1, 3))
        error = np.abs(shrunk - texture.image(512, tile=True, lod=3)).mean() / np.iinfo(texture.dtype).max
        figures |= {"lod_3_percent_of_time": 100 * small / whole, "lod_3_error_of_255": 255 * float(error)}
    if (texture.info["guide"] or {}).get("kind") == "picture":
        guides = np.random.default_rng(0).integers(256, size=(48, 512, 512, 3), dtype=np.uint8)
        rate = len(guides) / fastest(lambda: deque(texture.frames(512, guides=guides), 0), 3)
        figures |= {
            "restyled_frames_s_512": rate,
            "restyled_times_paper": rate * 512**2 / 1e6 / paper_megapixels(),
        }
    with tempfile.TemporaryDirectory() as folder:
        figures["process_seconds_2048"] = min(
            _process(model, "--size=2048", f"-o{folder}/x.png")[0] for _ in range(5)
        )
    if long:
        figures["process_seconds_16384"], figures["mb_16384"] = _process(model, "--size=16384", "-o-")
    return figures


def _waits(stream: Iterator[object], interval: float, count: int) -> list[float]:
    """Milliseconds waited for each item by a reader that takes one every `interval` seconds."""
    waits, due = [], None
    for _ in range(count):
        asked = time.perf_counter()
        next(stream)
        now = time.perf_counter()
        waits.append(1000 * (now - asked))
        due = (due or now) + interval
        time.sleep(max(0, due - now))
    return waits


def _video(model: str, texture: VideoTexture, long: bool) -> dict[str, float]:
    rate = 192 / fastest(lambda: deque(texture.frames(512, 512, count=192), 0), 3)
    figures = {"frames_s_512": rate, "times_paper": rate * 512**2 / 1e6 / paper_megapixels()}
    if long:
        first, *later = _waits(texture.frames(512, 512), 1 / 25, 250)
        figures |= {"first_frame_ms": first, "worst_wait_ms_at_25": max(later)}
        for size, frames in (("256", 100), ("256", 5000), ("1920x1080", 100)):
            figures[f"mb_{size}_{frames}_frames"] = _process(
                model, f"--size={size}", f"--frames={frames}", "-o-"
            )[1]
    return figures


def _sound(model: str, texture: SoundTexture, long: bool) -> dict[str, float]:
    single = load(model, threads=1)
    assert isinstance(single, SoundTexture)
    figures = {"times_real_time_1_thread": 60 / fastest(lambda: single.sound(60))}
    if long:
        block = 512 / texture.rate
        first, *later = _waits(texture.blocks(512), block, round(60 / block))
        figures |= {"first_block_ms": first, "worst_wait_ms": max(later), "block_ms": 1000 * block}
        for name, seconds in (("minute", 60), ("hour", 3600)):
            figures[f"mb_{name}"] = _process(model, f"--seconds={seconds}", "-o-")[1]
    return figures


@click.command()
@click.argument("models", nargs=-1, required=True)
@click.option("--long", is_flag=True, help="Also memory and latency, which take a few minutes.")
def main(models: tuple[str, ...], long: bool) -> None:
    """Print a line of JSON for each of MODELS. Example: python benchmarks/speed.py gravel rain caustics"""
    for model in models:
        texture = load(model)
        if isinstance(texture, ImageTexture):
            figures = _image(model, texture, long)
        elif isinstance(texture, VideoTexture):
            figures = _video(model, texture, long)
        else:
            figures = _sound(model, texture, long)
        click.echo(json.dumps({"model": model} | {k: round(v, 2) for k, v in figures.items()}))


if __name__ == "__main__":
    main()
