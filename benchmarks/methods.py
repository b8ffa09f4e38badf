"""Every method, and the cgCNN paper's ablations, on the same images in the same time."""

from pathlib import Path
from typing import Any

import click
import numpy as np
from measures import Array
from PIL import Image, ImageDraw
from quality import rgb_frames
from score_pixels import score_pixels

from cgcnn.runtime import ImageTexture
from cgcnn.runtime.cli.console import Command
from cgcnn.train import fit, synthesise
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.read import read_exemplar
from cgcnn.train.nets.pretrained import Pretrained
from cgcnn.train.sampling.options import ACTIVATIONS, FILTERS

_ROWS: dict[str, dict[str, Any] | str] = {
    **{name: {"method": name} for name in ("cgcnn", "gatys", "spectrum", "mdan", "gcnn", "coopnet")},
    **{f"shallow {name}": {"method": "shallow", "filters": name} for name in FILTERS},
    "train cgcnn": "cgcnn",
    "train texturenet": "texturenet",
    "cgcnn no critic": {"no_critic": True},
    "cgcnn fixed": {"fixed": True},
    "cgcnn mean": {"statistic": "mean"},
    **{f"cgcnn {name}": {"activation": name} for name in ACTIVATIONS[1:]},
    **{f"cgcnn {name}": {"layers": name} for name in ("1D", "3D", "9D", "9D+1S", "9D+3S")},
}
"""Each row is the keywords of `synthesise`, or the method of `fit`."""
_COLUMNS, _CAPTION = 8, 14


def _sample(exemplar: Pixels, row: dict[str, Any] | str, minutes: float) -> Array:
    if isinstance(row, str):
        texture = fit(exemplar.values, method=row, minutes=minutes, keep_lighting=True).texture()
        assert isinstance(texture, ImageTexture)
        return np.asarray(texture.image(*exemplar.values.shape[1::-1]) / 255)
    return synthesise(exemplar.values, minutes=minutes, keep_lighting=True, **row)


def _sheet(panels: dict[str, Array]) -> Image.Image:
    height, width = np.add(panels["exemplar"].shape[1:3], (_CAPTION + 4, 4)).tolist()
    sheet = Image.new("RGB", (_COLUMNS * width, -(-len(panels) // _COLUMNS) * height), "white")
    for i, (name, panel) in enumerate(panels.items()):
        left, top = i % _COLUMNS * width, i // _COLUMNS * height
        ImageDraw.Draw(sheet).text((left, top), name, "black")
        sheet.paste(Image.fromarray(np.rint(255 * panel[0]).astype(np.uint8)), (left, top + _CAPTION))
    return sheet


@click.command(cls=Command)
@click.argument("exemplars", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--out", required=True, type=Path, help="A folder for a contact sheet of each exemplar.")
@click.option("--minutes", default=0.5, show_default=True, help="For each method on each exemplar.")
@click.option("--size", default=128, show_default=True, help="The exemplars are scaled to this.")
def main(exemplars: tuple[Path, ...], out: Path, minutes: float, size: int) -> None:
    """Print a table of `distance`, with `copy` in brackets where there is any.

    Example: python benchmarks/methods.py wall.jpg --out sheets
    """
    out.mkdir(parents=True, exist_ok=True)
    Pretrained(None)  # so that no method's time goes on the download
    contents = [read_exemplar(path, ReadOptions(size, keep_lighting=True)).content for path in exemplars]
    images = [content for content in contents if isinstance(content, Pixels) and content.medium == "image"]
    if len(images) < len(contents):
        raise click.BadParameter("the methods are compared on images only")
    panels = [{"exemplar": rgb_frames(image.values)} for image in images]
    click.echo(
        f"| Method | {' | '.join(path.stem for path in exemplars)} |\n|{' --- |' * (len(exemplars) + 1)}"
    )
    for name, row in _ROWS.items():
        cells = []
        for image, own in zip(images, panels):
            own[name] = rgb_frames(_sample(image, row, minutes))
            scores = score_pixels(own[name], own["exemplar"])
            cells.append(f"{scores['distance']:.3f}" + (f" ({scores['copy']:.2f})" if scores["copy"] else ""))
        click.echo(f"| {name} | {' | '.join(cells)} |")
    for path, own in zip(exemplars, panels):
        _sheet(own).save(out / f"{path.stem}.png")


if __name__ == "__main__":
    main()
