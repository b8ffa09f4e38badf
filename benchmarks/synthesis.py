"""Score `cgcnn-synth` beside other samples of the same exemplar, such as those of the paper's authors."""

import json
import time
from pathlib import Path

import click
from quality import rgb_frames
from scipy import signal
from score_pixels import score_pixels
from score_sound import score_sound

from cgcnn.runtime.cli.console import Command
from cgcnn.train import Progress, synthesise
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar
from cgcnn.train.exemplars.sound import Recording

_SUFFIXES = {"image": ".png", "video": ".mkv", "sound": ".wav"}
_AS_STORED = ReadOptions(keep_lighting=True)


def _scores(sample: Path, exemplar: Path) -> dict[str, float]:
    made, wanted = (read_exemplar(path, _AS_STORED).content for path in (sample, exemplar))
    if isinstance(made, Recording) and isinstance(wanted, Recording):
        resampled = signal.resample_poly(made.samples, wanted.rate, made.rate)
        return score_sound(resampled, wanted.samples, wanted.rate)
    if isinstance(made, Recording) or isinstance(wanted, Recording):
        raise click.BadParameter(f"{sample} is not of the same medium as {exemplar}: leave it out")
    return score_pixels(rgb_frames(made.values), rgb_frames(wanted.values))


@click.command(cls=Command)
@click.argument("exemplar", type=click.Path(exists=True, path_type=Path))
@click.argument("others", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--out", required=True, type=Path, help="A folder. A sample found there is scored, not made.")
@click.option("--steps", type=int, help="As for cgcnn-synth.")
def main(exemplar: Path, others: tuple[Path, ...], out: Path, steps: int | None) -> None:
    """Print a line of JSON for a sample of EXEMPLAR, and one for each of OTHERS.

    Example: python benchmarks/synthesis.py wall.jpg theirs.png --out samples
    """
    out.mkdir(parents=True, exist_ok=True)
    content = read_exemplar(exemplar, _AS_STORED).content
    ours, figures = out / (exemplar.stem + _SUFFIXES[content.medium]), {}
    if not ours.exists():
        start = time.perf_counter()
        reports: list[Progress] = []
        synthesise(exemplar, steps=steps, output=ours, progress=reports.append)
        figures = {"seconds": time.perf_counter() - start, "steps": reports[-1].steps}
    for sample, known in {ours: figures, **{path: {} for path in others}}.items():
        scores = known | _scores(sample, exemplar)
        click.echo(json.dumps({"sample": str(sample)} | {k: round(v, 3) for k, v in scores.items()}))


if __name__ == "__main__":
    main()
