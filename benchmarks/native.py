"""The C player's speed beside the Python runtime's, on one thread and in processor time."""

import json
import statistics
import subprocess
import time
from collections import deque
from pathlib import Path

import click

from cgcnn.runtime import ImageTexture, SoundTexture, VideoTexture, load

_ROUNDS = 3


def _python_ms(
    texture: ImageTexture | VideoTexture | SoundTexture, side: int, runs: int, offset: int
) -> float:
    """The median time for the chunks that native/examples/benchmark.c makes."""
    times, batch = [], texture.spec.tile[0]
    for run in range(runs):
        start, origin = time.process_time(), (run * side + offset, offset)
        if isinstance(texture, ImageTexture):
            texture.image(side, origin=origin)
        elif isinstance(texture, VideoTexture):
            deque(texture.frames(side, origin=origin, count=batch), 0)
        else:
            texture.sound(batch / texture.rate, start=(run * batch + offset) / texture.rate)
        times.append(1000 * (time.process_time() - start))
    return statistics.median(times)


@click.command()
@click.argument("models", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False))
@click.option("--build", default="build", type=click.Path(exists=True), help="The folder of the CMake build.")
@click.option("--side", default=256, help="The side of a chunk in pixels.")
@click.option("--runs", default=30, help="The chunks in each round.")
@click.option("--offset", default=0, help="Start the chunks this far past the multiples of their size.")
def main(models: tuple[str, ...], build: str, side: int, runs: int, offset: int) -> None:
    """Print a line of JSON for each of MODELS. Example: python benchmarks/native.py models/gravel.onnx

    The two players take turns for three rounds, and each figure is the best round's.
    """
    for model in models:
        command = [Path(build).resolve() / "cgcnn_benchmark", model, *map(str, (side, runs, offset))]
        texture, rounds = load(model, backend="cpu", threads=1), []
        for _ in range(_ROUNDS):
            c = json.loads(subprocess.check_output(list(map(str, command))))
            python = _python_ms(texture, side, runs, offset)
            rounds.append({"c_load_ms": c["load_ms"], "c_ms": c["median_ms"], "python_ms": python})
        best = {key: round(min(figures[key] for figures in rounds), 2) for key in rounds[0]}
        click.echo(json.dumps({"model": Path(model).stem} | best))


if __name__ == "__main__":
    main()
