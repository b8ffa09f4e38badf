"""cgcnn-train: an exemplar becomes a model."""

import logging
import signal
import sys
import threading
from pathlib import Path

import click

from cgcnn.runtime.console import INTERRUPTED, Command, Meter, say


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@click.command(cls=Command, name="cgcnn-train")
@click.argument("exemplar")
@click.option("-o", "--output", metavar="MODEL.onnx", help="[default: the exemplar's name, in this folder]")
@click.option("--minutes", type=float, metavar="M", help="Fit for this long.")
@click.option("--steps", type=int, metavar="N", help="Fit for this many steps; a seed then repeats exactly.")
@click.option("--size", type=int, metavar="N", help="Scale the shorter side to N pixels.  [default: chosen]")
@click.option("--seed", type=int, metavar="N", help="[default: 0]")
@click.option(
    "--rate", type=float, metavar="FPS", help="Frames a second.  [default: the clip's; a folder 25]"
)
@click.option("--credit", metavar="TEXT", help="The exemplar's author and licence, to store in the model.")
@click.option("--resume", is_flag=True, help="Go on with an interrupted fit to the same output.")
@click.option("--device", metavar="D", help="A torch device, such as cpu or cuda:1.  [default: a GPU if any]")
@click.version_option(package_name="cgcnn")
def main(
    exemplar: str,
    output: str | None,
    minutes: float | None,
    steps: int | None,
    size: int | None,
    seed: int | None,
    rate: float | None,
    credit: str | None,
    resume: bool,
    device: str | None,
) -> None:
    """Fit a model to EXEMPLAR: an image, a video, a folder of frames or a sound.

    MODEL.preview.png shows the fit as it goes. Ctrl-C stops it and leaves a usable model.

    \b
    cgcnn-train wall.jpg -o wall.onnx
    """
    from cgcnn.train import Progress, fit

    log = logging.getLogger("cgcnn")
    log.handlers, log.propagate = [_Say()], False
    log.setLevel(logging.INFO)
    output = output or f"{Path(exemplar).resolve().stem}.onnx"
    meter, stop = Meter("fitting"), threading.Event()

    def interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C does not wait

    def show(progress: Progress) -> None:
        if not stop.is_set():  # not before the first step, since until then there is nothing to keep
            signal.signal(signal.SIGINT, interrupt)
        meter.update(progress.done, f"step {progress.steps}, loss {progress.loss:.2f}")

    model = fit(
        exemplar,
        minutes=minutes,
        steps=steps,
        size=size,
        seed=seed,
        rate=rate,
        device=device,
        credit=credit,
        output=output,
        resume=resume,
        progress=show,
        stop=stop,
    )
    record = model.texture().info["fit"]
    say(f"wrote {output} after {record['steps']} steps, and {Path(output).with_suffix('.preview.png')}")
    if not record["finished"]:
        say("interrupted: the model is usable, and the same command with --resume goes on")
        sys.exit(INTERRUPTED)
