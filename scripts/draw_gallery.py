"""Draw the README's images and docs/gallery.md from the shipped models: python scripts/draw_gallery.py"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont, ImageOps
from scipy import signal

from cgcnn.runtime import ImageTexture, SoundTexture, VideoTexture, load, shipped_models
from cgcnn.runtime.channels import to_bytes
from cgcnn.runtime.files import write_file
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.video import write_video

DOCS = Path(__file__).parent.parent / "docs"
BANNER = ("gravel", "brick", "cracked_mud", "moss", "bark", "fabric", "leaves", "rust")
HEADINGS = {
    "Images": "At 1:1.",
    "Materials": "The maps of one window, at 1:1.",
    "Guided": "A guide on the left, and what the model makes of it.",
    "Video": "Made with `--loop`.",
    "Sound": "Spectrograms of eight seconds, from 40 Hz to 20 kHz on a logarithmic scale.",
}


def _save(name: str, rows: Sequence[Sequence[Image.Image]]) -> str:
    pixels = np.vstack([np.hstack([np.asarray(image.convert("RGB")) for image in row]) for row in rows])
    height, width, _ = pixels.shape
    write_image(DOCS / "images" / f"{name}.webp", [pixels], (height, width, 3), pixels.dtype)
    return f"{name}.webp"


def _maps(texture: ImageTexture, width: int, height: int) -> list[Image.Image]:
    pixels = texture.image(width, height)
    parts = texture.split(pixels).values() if texture.maps else [pixels]
    return [Image.fromarray(to_bytes(x).squeeze()) for x in parts]


def _poster() -> Image.Image:
    """A lit ball and a word."""
    y, x = (np.mgrid[:256, :384] - np.reshape([96, 120], (2, 1, 1))) / 84
    lit = (0.75 * np.sqrt((1 - x * x - y * y).clip(0)) - 0.45 * (x + y)).clip(0, 1)
    image = Image.fromarray(np.rint(255 * np.where(x * x + y * y < 1, lit, 0.25 + 0.16 * x)).astype(np.uint8))
    ImageDraw.Draw(image).text((145, 158), "cgcnn", 255, ImageFont.load_default(76), stroke_width=3)
    return image


def _trail() -> Image.Image:
    image = Image.new("L", (384, 256))
    bends = [(float(x), 128 + 70 * np.sin(x / 60)) for x in range(-20, 420, 4)]
    ImageDraw.Draw(image).line(bends, 255, 70, "curve")
    return image.filter(ImageFilter.GaussianBlur(16))


def _guided(texture: ImageTexture) -> list[Image.Image]:
    guide = _poster() if texture.info["guide"]["kind"] == "picture" else _trail()
    return [guide, Image.fromarray(texture.image(*guide.size, guide=np.asarray(guide)))]


def _spectrogram(texture: SoundTexture) -> Image.Image:
    sound = texture.sound(8).mean(1)
    hertz, _, bins = signal.stft(sound, texture.rate, nperseg=1024, noverlap=1024 - len(sound) // 800)
    shown = np.geomspace(20000, 40, 160)
    power = np.stack([np.interp(shown, hertz, column) for column in np.abs(bins.T) ** 2], 1)
    decibels = 10 * np.log10(power * shown[:, None] + 1e-20)
    level = Image.fromarray((255 * (1 + (decibels - decibels.max()) / 60).clip(0, 1)).astype(np.uint8))
    return ImageOps.colorize(level, "#05041a", "#fcf6b4", "#b5367a")


def _video(name: str, texture: VideoTexture) -> str:
    frames = texture.frames(256, 128, count=32, loop=True)
    write_video(DOCS / "images" / f"{name}.gif", frames, (128, 256, 3), texture.rate, 32, print)
    return f"{name}.gif"


def _entry(name: str) -> tuple[str, str]:
    """The heading that a model goes under, and its row there."""
    texture = load(name)
    if isinstance(texture, SoundTexture):
        heading, file = "Sound", _save(name, [[_spectrogram(texture)]])
    elif isinstance(texture, VideoTexture):
        heading, file = "Video", _video(name, texture)
    elif texture.info["guide"]:
        heading, file = "Guided", _save(name, [_guided(texture)])
    elif texture.maps:
        heading, file = "Materials", _save(name, [_maps(texture, 768 // len(texture.maps), 256)])
    else:
        heading, file = "Images", _save(name, [_maps(texture, 768, 256)])
    return heading, f"| `{name}` | ![{name}](images/{file}) |"


def main() -> None:
    (DOCS / "images").mkdir(exist_ok=True)
    textures = [texture for texture in map(load, BANNER) if isinstance(texture, ImageTexture)]
    tiles = [_maps(texture, 220, 160)[0] for texture in textures]
    _save("banner", [tiles[:4], tiles[4:]])
    entries = [_entry(name) for name in shipped_models()]
    lines = [
        "# Gallery\n",
        "Each shipped model's output at seed 0, as drawn by `python scripts/draw_gallery.py`.",
        "[models/README.md](../models/README.md) has the credits and licences.",
    ]
    for heading, note in HEADINGS.items():
        if rows := [row for under, row in entries if under == heading]:
            lines += [f"\n## {heading}\n", f"{note}\n", "| Model | Output |", "| --- | --- |", *rows]
    write_file(DOCS / "gallery.md", "".join(f"{line}\n" for line in lines).encode())


if __name__ == "__main__":
    main()
