"""Draw the README's images and docs/gallery.md from the shipped models: python scripts/draw_gallery.py

A model's output never changes, so a file that is already in docs/pictures is kept. Delete it to redraw it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter, ImageFont, ImageOps
from scipy import signal

from cgcnn.export.shader.collage import read_collage
from cgcnn.runtime import ImageTexture, SoundTexture, load, load_image, load_video, shipped_models
from cgcnn.runtime.channels import to_bytes, white_of
from cgcnn.runtime.files import write_file
from cgcnn.runtime.textures.loader import read_model, read_spec
from cgcnn.runtime.writers.sound import write_sound
from cgcnn.runtime.writers.video import write_video

ROOT = Path(__file__).parent.parent
PICTURES = ROOT / "docs" / "pictures"
BANNER = ("fallen_leaves", "pebbles", "white_bricks", "wood_floor")
VIDEO_EXEMPLARS = {"rapids": ROOT / "samples" / "water.mp4"}
SIDE, GAP = 320, 6
SECONDS, OGG_SECONDS = 8, 15
SPECTROGRAMS = (
    f"The spectrograms show {SECONDS} seconds, from 40 Hz to 20 kHz on a logarithmic scale. "
    "Nobody has listened to these sounds."
)
HEADINGS = {
    "Collages of images": "Part of the exemplar is on the left, as the model holds it. "
    "The output is next to it, and both are at 1:1. On the right is more output, at 1:8 (`--lod 3`).",
    "Collages of materials": "The first row is laid out as for an image. The second has the other maps "
    "of the output's top left corner, at 1:1.",
    "Collages of video": "The exemplar is on the left, and the output of `--loop` on the right, both at 1:1.",
    "Collages of sound": SPECTROGRAMS,
    "Noise models of images": "The output is at 1:1.",
    "Noise models of materials": "Each row has the maps of one window, at 1:1.",
    "Guided noise models": "A guide is on the left, and what the model makes of it on the right.",
    "Noise models of video": "These were made with `--loop`.",
    "Noise models of sound": SPECTROGRAMS,
}

Rows = Sequence[Sequence[Image.Image]]


def _sheet(rows: Rows) -> Image.Image:
    """Lay images out in rows, with transparent gaps between them."""
    width = max(sum(image.width + GAP for image in row) for row in rows)
    heights = [max(image.height for image in row) + GAP for row in rows]
    sheet = Image.new("RGBA", (width - GAP, sum(heights) - GAP))
    for i, row in enumerate(rows):
        for j, image in enumerate(row):
            sheet.paste(image, (sum(left.width + GAP for left in row[:j]), sum(heights[:i])))
    return sheet


def _labelled(image: Image.Image, text: str) -> Image.Image:
    image, font = image.convert("RGB"), ImageFont.load_default(13)
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, draw.textlength(text, font) + 10, 19), "#202020")
    draw.text((5, 2), text, "white", font)
    return image


def _maps(texture: ImageTexture, pixels: NDArray[Any]) -> dict[str, Image.Image]:
    parts = texture.split(pixels) if texture.maps else {"image": pixels}
    return {name: Image.fromarray(to_bytes(part).squeeze()) for name, part in parts.items()}


def _first_map(texture: ImageTexture, pixels: NDArray[Any]) -> Image.Image:
    return next(iter(_maps(texture, pixels).values()))


def _held_exemplar(name: str) -> Image.Image:
    """Rebuild the colours of a collage's exemplar, which the model stores as detail and a coarse tint."""
    collage, channels = read_collage(read_model(name), read_spec(name), name), []
    for plane, gain, coarse in zip(collage.planes[:3], collage.gains, np.moveaxis(collage.tint, -1, 0)):
        small = Image.fromarray(coarse)
        size = (small.width * collage.tint_stride, small.height * collage.tint_stride)
        tint = np.asarray(small.resize(size, Image.Resampling.BILINEAR))[: len(plane), : plane.shape[1]]
        channels.append(gain * plane / white_of(plane) + tint)
    (top, left), (height, width) = collage.rim, collage.extent
    pixels = to_bytes(np.stack(channels, -1).clip(0, 1))
    return Image.fromarray(pixels[top : top + height, left : left + width])


def _beside_exemplar(name: str, widths: tuple[int, int], height: int) -> list[Image.Image]:
    texture = load_image(name)
    exemplar = _held_exemplar(name).crop((0, 0, widths[0], height))
    output = _first_map(texture, texture.image(widths[1], height))
    return [_labelled(exemplar, "exemplar"), _labelled(output, "output")]


def _banner() -> Rows:
    pairs = [_beside_exemplar(name, (160, 280), 230) for name in BANNER]
    return [pairs[0] + pairs[1], pairs[2] + pairs[3]]


def _collage(name: str) -> Rows:
    texture = load_image(name)
    shrunk = _labelled(_first_map(texture, texture.image(SIDE, lod=3)), "output at 1:8")
    rows = [[*_beside_exemplar(name, (SIDE, SIDE), SIDE), shrunk]]
    if count := len(texture.maps[1:]):
        _, *others = _maps(texture, texture.image(3 * (SIDE + GAP) // count - GAP, SIDE // 2)).items()
        rows.append([_labelled(image, title) for title, image in others])
    return rows


def _output(texture: ImageTexture) -> Rows:
    return [list(_maps(texture, texture.image(768 // max(1, len(texture.maps)), 256)).values())]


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


def _guided(texture: ImageTexture) -> Rows:
    guide = _poster() if texture.info["guide"]["kind"] == "picture" else _trail()
    return [[guide, Image.fromarray(texture.image(*guide.size, guide=np.asarray(guide)))]]


def _spectrogram(texture: SoundTexture) -> Rows:
    sound = texture.sound(SECONDS).mean(1)
    hertz, _, bins = signal.stft(sound, texture.rate, nperseg=1024, noverlap=1024 - len(sound) // 800)
    shown = np.geomspace(20000, 40, 160)
    power = np.stack([np.interp(shown, hertz, column) for column in np.abs(bins.T) ** 2], 1)
    decibels = 10 * np.log10(power * shown[:, None] + 1e-20)
    level = Image.fromarray((255 * (1 + (decibels - decibels.max()) / 60).clip(0, 1)).astype(np.uint8))
    return [[ImageOps.colorize(level, "#05041a", "#fcf6b4", "#b5367a")]]


def _write_ogg(texture: SoundTexture, path: Path) -> None:
    sound = texture.sound(OGG_SECONDS)
    write_sound(path, [sound], texture.rate, sound.shape[1], len(sound))


def _write_gif(name: str, path: Path) -> None:
    texture = load_video(name)
    write_video(path, texture.frames(256, 128, count=32, loop=True), (128, 256, 3), texture.rate, 32, print)


def _write_beside_video(name: str, path: Path) -> None:
    """Write an animated WebP, which is smaller than a GIF and also plays in a Markdown page."""
    texture = load_video(name)
    with av.open(VIDEO_EXEMPLARS[name]) as file:
        exemplar = [frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)]
    output = texture.frames(512, 256, count=len(exemplar), loop=True)
    first, *rest = (
        _sheet([[_labelled(Image.fromarray(old), "exemplar"), _labelled(Image.fromarray(new), "output")]])
        for old, new in zip(exemplar, output)
    )
    first.save(path, save_all=True, append_images=rest, duration=round(1000 / texture.rate), quality=70)


def _kept(file: str, write: Callable[[Path], None]) -> str:
    """Write the file unless it exists, and return its address from docs/."""
    if not (PICTURES / file).exists():
        write(PICTURES / file)
    return f"pictures/{file}"


def _still(name: str, draw: Callable[[], Rows]) -> str:
    return _kept(f"{name}.webp", lambda path: _sheet(draw()).save(path, quality=90))


def _entry(name: str) -> tuple[str, str]:
    """Return the heading that a model goes under, and its row there."""
    texture, title = load(name), f"`{name}`"
    is_collage = texture.info["generator"] == "collage"
    kind = "Collages" if is_collage else "Noise models"
    if isinstance(texture, SoundTexture):
        heading, picture = f"{kind} of sound", _still(name, partial(_spectrogram, texture))
        if is_collage:
            title += f" ([listen]({_kept(f'{name}.ogg', partial(_write_ogg, texture))}))"
    elif not isinstance(texture, ImageTexture):
        suffix, write = ("webp", _write_beside_video) if is_collage else ("gif", _write_gif)
        heading, picture = f"{kind} of video", _kept(f"{name}.{suffix}", partial(write, name))
    elif texture.info["guide"]:
        heading, picture = "Guided noise models", _still(name, partial(_guided, texture))
    else:
        heading = f"{kind} of {'materials' if texture.maps else 'images'}"
        picture = _still(name, partial(_collage, name) if is_collage else partial(_output, texture))
    return heading, f"| {title} | ![{name}]({picture}) |"


def main() -> None:
    entries = [_entry(name) for name in shipped_models()]
    _still("banner", _banner)
    lines = [
        "# Gallery\n",
        "This page shows each shipped model's output at seed 0. `python scripts/draw_gallery.py` writes it.",
        "[models/README.md](../models/README.md) has the credits and licences.",
    ]
    for heading, note in HEADINGS.items():
        if rows := [row for under, row in entries if under == heading]:
            lines += [f"\n## {heading}\n", f"{note}\n", "| Model | Output |", "| --- | --- |", *rows]
    write_file(ROOT / "docs" / "gallery.md", "".join(f"{line}\n" for line in lines).encode())


if __name__ == "__main__":
    main()
