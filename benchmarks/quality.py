"""Fit a model to each exemplar, and score a sample of it against the exemplar."""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import click
import numpy as np
from measures import Array
from PIL import Image
from scipy import fft
from score_pixels import JUDGE, pulse, score_pixels
from score_sound import score_sound

from cgcnn.runtime import ImageTexture, SoundTexture, load
from cgcnn.runtime.channels import to_bytes, with_channels
from cgcnn.runtime.cli.console import Command
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.train import fit
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar
from cgcnn.train.exemplars.sound import Recording


def _noise_like(x: Array) -> Array:
    """Gaussian noise with the spectrum of (*axes, channels): what a model that learned no shapes gives."""
    axes, mean = tuple(range(x.ndim - 1)), x.reshape(-1, x.shape[-1]).mean(0)
    turns = fft.rfftn(np.random.default_rng(0).standard_normal(x.shape[:-1]))[..., None]
    noise = fft.irfftn(fft.rfftn(x - mean, axes=axes) * turns / np.abs(turns), x.shape[:-1], axes)
    return np.asarray(noise + mean, np.float32)


def rgb_frames(x: Array) -> Array:
    frames = x if x.ndim == 4 else x[None]
    return with_channels(frames, 3).clip(0, 1).astype(np.float32)


def sample_of(texture: AnyTexture) -> Array:
    """What gets scored, as floats: 30 s, 768 pixels a side, or 48 frames of 256."""
    if isinstance(texture, SoundTexture):
        return texture.sound(30)
    pixels = texture.image(768) if isinstance(texture, ImageTexture) else list(texture.frames(256, count=48))
    return np.asarray(np.divide(pixels, np.iinfo(texture.dtype).max, dtype=np.float32))


def patch_copying(exemplar: Array, side: int = 768) -> Array:
    """A sample of an RGB image by G'MIC's `syntexturize_matchpatch`, which users have without cgcnn."""
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(to_bytes(exemplar)).save(Path(folder) / "in.png")
        command = ["gmic", "in.png", "syntexturize_matchpatch", f"{side},{side}", "output", "out.bmp"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return np.asarray(Image.open(Path(folder) / "out.bmp"), np.float32) / 255


def _scores(exemplar: Path, texture: AnyTexture, gmic: bool) -> dict[str, float]:
    reading = ReadOptions(texture.info["fit"]["size"], full_size=texture.info["generator"] == "collage")
    content, sample = read_exemplar(exemplar, reading).content, sample_of(texture)
    if isinstance(content, Recording):
        candidates = sample, _noise_like(content.samples)
        ours, noise = (score_sound(x, content.samples, content.rate) for x in candidates)
    else:
        candidates = sample, _noise_like(content.values)
        first = slice(content.maps[0].channels if content.maps else None)
        wanted = rgb_frames(content.values[..., first])
        ours, noise = (score_pixels(rgb_frames(x[..., first]), wanted) for x in candidates)
        if gmic:
            theirs = score_pixels(rgb_frames(patch_copying(wanted[0])), wanted)
            ours |= {f"gmic_{name}": value for name, value in theirs.items()}
        if content.medium == "video":
            ours |= {"noise_motion": noise["motion"]} | pulse(sample, texture.spec.wrap[0] // 2)
        if content.maps:
            made, given = (np.corrcoef(x.reshape(-1, x.shape[-1]).T) for x in (sample, content.values))
            ours["correlation_error"] = float(np.nanmax(np.abs(made - given)))
    return ours | {"noise_distance": noise["distance"]}


@click.command(cls=Command, epilog=f"Images are judged by {JUDGE}, which is downloaded once.")
@click.argument("exemplars", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--models", required=True, type=Path, help="A folder. A model found there is scored, not fitted."
)
@click.option("--size", type=int, help="As for cgcnn-train.")
@click.option("--steps", type=int, help="As for cgcnn-train.")
@click.option("--preset", help="As for cgcnn-train.")
@click.option("--generator", help="As for cgcnn-train.")
@click.option("--gmic", is_flag=True, help="Also score G'MIC's patch copying of each image.")
def main(exemplars: tuple[Path, ...], models: Path, gmic: bool, **options: Any) -> None:
    """Print a line of JSON for each of EXEMPLARS.

    Example: python benchmarks/quality.py wall.jpg --models fits
    """
    models.mkdir(parents=True, exist_ok=True)
    for exemplar in exemplars:
        model, figures = models / f"{exemplar.stem}.onnx", {}
        if not model.exists():
            start = time.perf_counter()
            fit(exemplar, output=model, **options)
            figures["fit_seconds"] = time.perf_counter() - start
        figures |= _scores(exemplar, load(model), gmic)
        click.echo(json.dumps({"exemplar": exemplar.name} | {k: round(v, 3) for k, v in figures.items()}))


if __name__ == "__main__":
    main()
