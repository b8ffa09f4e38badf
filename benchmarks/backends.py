"""Every back end and precision that this machine can run, side by side."""

import json
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click
import numpy as np
import onnx
from measures import Array
from quality import patch_copying, rgb_frames, sample_of
from score_pixels import score_pixels
from yardstick import ceiling_gigaflops, fastest, paper_megapixels

from cgcnn.export import convert
from cgcnn.runtime import CgcnnError, ImageTexture, VideoTexture, load
from cgcnn.runtime.cli.console import Command
from cgcnn.runtime.textures.loader import AnyTexture, read_model, read_spec
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.read import read_exemplar

_PATHS = [("cpu", "fp32"), ("cpu", "int8"), ("openvino", "fp32")]
_PATHS += [
    (backend, precision) for backend in ("cuda", "tensorrt", "webgpu") for precision in ("fp32", "fp16")
]
_SIDE, _FRAMES = 2048, 96


def _flops(model: str) -> float:
    """Count the convolutions' operations for each sample of the output, without those of the margins."""
    spec, graph = read_spec(model), onnx.load_from_string(read_model(model))
    size = [64 * n for n in spec.tile]
    for slot in graph.graph.input:
        for dim, n in zip(slot.type.tensor_type.shape.dim, spec.tensors(size)[slot.name][0]):
            dim.dim_value = n
    inferred = onnx.shape_inference.infer_shapes(graph).graph
    shapes = {v.name: [d.dim_value for d in v.type.tensor_type.shape.dim] for v in inferred.value_info}
    shapes |= {weight.name: list(weight.dims) for weight in inferred.initializer}
    convs = [(shapes[n.output[0]], shapes[n.input[1]]) for n in inferred.node if n.op_type == "Conv"]
    return float(
        sum(2 * np.prod(out + kernel[1:], dtype=float) for out, kernel in convs if kernel[1] > 1)
        / np.prod(size, dtype=float)
    )


def _speed(texture: AnyTexture) -> float:
    """Millions of pixels, or of samples, a second."""
    if isinstance(texture, ImageTexture):
        return _SIDE**2 / 1e6 / fastest(partial(texture.image, _SIDE))
    if isinstance(texture, VideoTexture):
        return _FRAMES * 512**2 / 1e6 / fastest(lambda: deque(texture.frames(512, count=_FRAMES), 0), 3)
    return 60 * texture.rate / 1e6 / fastest(partial(texture.sound, 60))


def _gmic_row(exemplar: Array) -> dict[str, float]:
    start = time.perf_counter()
    sample = patch_copying(exemplar[0], _SIDE)
    return {"seconds_2048": time.perf_counter() - start} | score_pixels(
        rgb_frames(sample[:768, :768]), exemplar
    )


def _rows(model: str, exemplar: Array | None, folder: Path) -> Iterator[tuple[str, dict[str, float] | str]]:
    reference = sample_of(load(model, backend="cpu"))
    for backend, precision in _PATHS:
        try:
            convert(model, folder / "m.onnx", precision=precision)
            texture = load(folder / "m.onnx", backend=backend)
        except CgcnnError as error:
            yield f"{backend} {precision}", str(error)
            continue
        speed, sample = _speed(texture), sample_of(texture)
        figures = {"millions_s": speed, "times_paper": speed / paper_megapixels()}
        figures["largest_error_of_255"] = 255 * float(np.abs(sample - reference).max())
        if (backend, precision) == ("cpu", "fp32"):
            figures["share_of_ceiling"] = speed * _flops(model) / 1e3 / ceiling_gigaflops()
        if isinstance(texture, ImageTexture):
            seconds = fastest(partial(deque, texture.bands(8 * _SIDE), 0), 1)
            figures |= {
                "seconds_2048": _SIDE**2 / 1e6 / speed,
                "growth_at_16384": seconds * speed * 1e6 / (8 * _SIDE) ** 2,
            }
        yield (
            f"{backend} {precision}",
            figures | ({} if exemplar is None else score_pixels(rgb_frames(sample), exemplar)),
        )
    if exemplar is not None and len(exemplar) == 1 and shutil.which("gmic"):
        yield "gmic", _gmic_row(exemplar)


@click.command(cls=Command)
@click.argument("models", nargs=-1, required=True)
@click.option("--exemplar", type=Path, help="The image or video that the model was fitted to, for scores.")
def main(models: tuple[str, ...], exemplar: Path | None) -> None:
    """Print a line of JSON for each way to run each of MODELS.

    Example: python benchmarks/backends.py gravel caustics rain
    """
    for model in models:
        content = (
            read_exemplar(exemplar, ReadOptions(read_spec(model).fit["size"])).content if exemplar else None
        )
        frames = rgb_frames(content.values) if isinstance(content, Pixels) else None
        with tempfile.TemporaryDirectory() as folder:
            for path, result in _rows(model, frames, Path(folder)):
                figures = (
                    {"skipped": result}
                    if isinstance(result, str)
                    else {k: round(v, 3) for k, v in result.items()}
                )
                click.echo(json.dumps({"model": model, "path": path, **figures}))


if __name__ == "__main__":
    main()
