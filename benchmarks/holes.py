"""Cut a hole into each image, video or sound, and compare `cgcnn-inpaint` with pasting its template alone."""

import json
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from inpainting import ms_ssim, sharpness
from measures import Array
from quality import rgb_frames
from scipy import linalg, ndimage, signal
from score_sound import score_sound

from cgcnn.runtime.cli.console import Command
from cgcnn.train import inpaint
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.hardware import seeded
from cgcnn.train.inpainting.fill_sound import SOUND_RING, best_excerpt
from cgcnn.train.inpainting.holes import around, cut, pieces, slices
from cgcnn.train.inpainting.template import RING, find_template
from cgcnn.train.previews.panels import write_panels
from cgcnn.train.previews.sound import write_spectrograms

_SIDE, _HOLE, _FRAMES = 256, 48, 12
_GAP_SECONDS, _ORDER = 1, 32
Row = tuple[str, dict[str, float]]


def _pasted(holed: Array, hole: Array) -> Array:
    box, pasted = around(pieces(hole)[0], 2 * RING, hole.shape), holed.copy()
    with seeded(0):
        place = find_template(cut(holed, box), hole[slices(box)], holed, hole)
    if place is None:
        raise click.BadParameter(f"no template fits beside the hole: give {_SIDE} pixels a side")
    pasted[..., hole, :] = cut(holed, place)[..., hole[slices(box)], :]
    return pasted


def _pixel_rows(values: Array, sheet: Path) -> Iterator[Row]:
    """`seam` is the sharpness along the border, and `change` that between frames, over the original's."""
    wanted = rgb_frames(values)[:_FRAMES, :_SIDE, :_SIDE]
    hole, (y, x) = np.zeros(wanted.shape[1:3], bool), np.subtract(wanted.shape[1:3], _HOLE) // 2
    hole[y : y + _HOLE, x : x + _HOLE] = True
    border = ndimage.binary_dilation(hole) & ~ndimage.binary_erosion(hole)
    holed = (wanted if values.ndim == 4 else wanted[0]) * ~hole[..., None]
    fills = {"template": rgb_frames(_pasted(holed, hole)), "cgcnn": rgb_frames(inpaint(holed, mask=hole))}
    for name, fill in fills.items():
        figures = {"ms_ssim": float(np.mean(list(map(ms_ssim, fill, wanted))))}
        for key, part in (("sharpness", hole), ("seam", border)):
            figures[key] = sum(sharpness(x, part) for x in fill) / sum(sharpness(x, part) for x in wanted)
        if len(wanted) > 1:
            ours, theirs = (np.diff(x[:, hole], axis=0).std() for x in (fill, wanted))
            figures["change"] = float(ours / theirs)
        yield name, figures
    shown = wanted, *fills.values()
    write_panels(sheet, [[x[-1] for x in shown], [x[:, y + _HOLE // 2].repeat(4, 0) for x in shown]])


def _click(sound: Array, at: int) -> float:
    """The largest error of linear prediction around a sample, in standard deviations of that nearby."""
    nearby = sound[at - 1024 : at + 1024, 0].astype(float)
    lags = signal.correlate(*[nearby * signal.windows.hann(len(nearby))] * 2)[len(nearby) - 1 :][: _ORDER + 1]
    error = signal.lfilter(np.r_[1, -linalg.solve_toeplitz(lags[:-1], lags[1:])], 1, nearby)[_ORDER:]
    return float(np.abs(error[1024 - _ORDER - 4 : 1024 - _ORDER + 8]).max() / error.std())


def _sound_rows(recording: Recording, sheet: Path) -> Iterator[Row]:
    """`copy` is the fill's largest correlation with the rest."""
    wanted, rate = recording.samples, recording.rate
    length = min(_GAP_SECONDS * rate, len(wanted) // 4)
    start = (len(wanted) - length) // 2
    gap, known = slice(start, start + length), np.ones(len(wanted), bool)
    known[gap] = False
    holed = wanted * known[:, None]
    ring = np.concatenate([wanted[start - SOUND_RING : start], wanted[gap.stop :][:SOUND_RING]])
    fills = {"template": holed.copy(), "cgcnn": inpaint(holed, mask=~known, rate=rate)}
    with seeded(0):
        fills["template"][gap] = best_excerpt(ring, holed, known, length, rate)[:length]
    rest = np.diff(holed[:, 0])
    powers = signal.fftconvolve(rest**2, np.ones(length - 1), "valid").clip(1e-3 * length * rest.var())
    for name, fill in fills.items():
        scores, made = score_sound(fill[gap], wanted[gap], rate), np.diff(fill[gap, 0])
        likeness = signal.correlate(rest, made, "valid") / np.sqrt(powers * np.square(made).sum())
        figures = {"copy": float(likeness.max()), "click": max(_click(fill, at) for at in (start, gap.stop))}
        yield name, {key: scores[key] for key in ("distance", "spectrum")} | figures
    write_spectrograms(sheet, [x[start - length // 2 :][: 2 * length] for x in (wanted, *fills.values())])


@click.command(cls=Command)
@click.argument("originals", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--out", required=True, type=Path, help="A folder for a sheet of each original and its fills.")
def main(originals: tuple[Path, ...], out: Path) -> None:
    """Print a line of JSON for both fills of each of ORIGINALS.

    Example: python benchmarks/holes.py wall.jpg water.mp4 rain.wav --out sheets
    """
    out.mkdir(parents=True, exist_ok=True)
    for path in originals:
        content, sheet = (
            read_exemplar(path, ReadOptions(keep_lighting=True)).content,
            out / f"{path.stem}.png",
        )
        rows = (
            _sound_rows(content, sheet)
            if isinstance(content, Recording)
            else _pixel_rows(content.values, sheet)
        )
        for fill, figures in rows:
            rounded = {name: round(value, 3) for name, value in figures.items()}
            click.echo(json.dumps({"original": path.name, "fill": fill} | rounded))


if __name__ == "__main__":
    main()
