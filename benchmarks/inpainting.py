"""Cut a hole into an image, fill it, and compare the fill with what was there."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import click
import numpy as np
from measures import Array
from PIL import Image
from scipy import ndimage

from cgcnn.runtime.cli.console import Command
from cgcnn.train.exemplars.mask import read_mask
from cgcnn.train.previews.panels import write_panels

_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)  # of Wang, Simoncelli and Bovik


def ms_ssim(a: Array, b: Array) -> float:
    """Return the MS-SSIM of two images (y, x, channels) in [0, 1] of at least 176 pixels a side."""

    def local(x: Array) -> Array:
        return np.asarray(ndimage.gaussian_filter(x, (1.5, 1.5, 0), truncate=3.4)[5:-5, 5:-5])

    score = np.ones(a.shape[2])
    for weight in _SCALE_WEIGHTS:
        m, n = local(a), local(b)
        term = (2 * (local(a * b) - m * n) + 0.03**2) / (local(a * a + b * b) - m * m - n * n + 0.03**2)
        if weight == _SCALE_WEIGHTS[-1]:
            term *= (2 * m * n + 0.01**2) / (m * m + n * n + 0.01**2)
        score *= term.mean((0, 1)).clip(0) ** weight
        a, b = (ndimage.uniform_filter(x, (2, 2, 1))[1::2, 1::2] for x in (a, b))
    return float(score.mean())


def sharpness(image: Array, hole: Array) -> float:
    """Return the root mean square of the gradient within the hole."""
    return float(np.sqrt(np.square(np.gradient(image.mean(2))).sum(0)[hole].mean()))


def _read(path: Path) -> Array:
    return np.asarray(np.array(Image.open(path).convert("RGB")) / 255)


@click.command(cls=Command)
@click.argument("original", type=click.Path(exists=True, path_type=Path))
@click.argument("mask", type=click.Path(exists=True, path_type=Path))
@click.argument("others", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--invert-mask", is_flag=True, help="Black marks the hole.")
@click.option("--out", required=True, type=Path, help="A folder for the fills and sheet.png.")
def main(original: Path, mask: Path, others: tuple[Path, ...], invert_mask: bool, out: Path) -> None:
    """Print a line of JSON for cgcnn-inpaint, for G'MIC if it is installed, and for the fills in OTHERS."""
    out.mkdir(parents=True, exist_ok=True)
    wanted = _read(original)
    hole = read_mask(mask, *wanted.shape[:2]) != invert_mask
    Image.fromarray(np.rint(255 * wanted * ~hole[..., None]).astype(np.uint8)).save(out / "holed.png")
    Image.fromarray(255 * hole.astype(np.uint8)).save(out / "mask.png")
    ours = str(Path(sys.executable).with_name("cgcnn-inpaint"))
    commands = {"cgcnn.png": [ours, "holed.png", "--mask", "mask.png", "-o"]}
    if shutil.which("gmic"):
        commands["gmic.bmp"] = ["gmic", "holed.png", "mask.png", "inpaint_matchpatch[0]", "[1]", "output[0]"]
    fills: dict[Path, dict[str, float]] = {}
    for name, command in commands.items():
        start = time.perf_counter()
        subprocess.run([*command, name], cwd=out, check=True, capture_output=True)
        fills[out / name] = {"seconds": time.perf_counter() - start}
    fills |= {path: {} for path in others}
    for path, figures in fills.items():
        fill = _read(path)
        figures |= {
            "ms_ssim": ms_ssim(fill, wanted),
            "sharpness": sharpness(fill, hole) / sharpness(wanted, hole),
        }
        click.echo(json.dumps({"fill": path.name} | {k: round(v, 3) for k, v in figures.items()}))
    write_panels(out / "sheet.png", [[_read(path) for path in (out / "holed.png", original, *fills)]])


if __name__ == "__main__":
    main()
