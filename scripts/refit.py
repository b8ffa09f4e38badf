"""Fit a model like a shipped one, with the settings and the credit that it records.

The result need not equal the shipped model, whose output never changes, so it is written elsewhere.
"""

from pathlib import Path

import click

from cgcnn.runtime import InputError
from cgcnn.runtime.cli.console import Command, say
from cgcnn.runtime.textures.loader import read_spec
from cgcnn.train import fit
from cgcnn.train.cli.progress import watch
from cgcnn.train.exemplars.read import checksum, joint_checksum


@click.command(cls=Command)
@click.argument("name")
@click.argument("exemplars", nargs=-1, required=True, type=click.Path(exists=True))
@click.option("-o", "--output", type=Path, help="[default: NAME.onnx, in this folder]")
@click.option("--steps", type=int, help="[default: as many as the model took]")
def main(name: str, exemplars: tuple[str, ...], output: Path | None, steps: int | None) -> None:
    """Refit the model NAME to its EXEMPLARS (a blend has several), which models/README.md describes.

    Example: python scripts/refit.py gravel gravel.png
    """
    spec, output = read_spec(name), output or Path(f"{Path(name).stem}.onnx")
    if joint_checksum(list(map(checksum, exemplars))) != spec.exemplar["sha256"]:
        say(f"{exemplars[0]} is not byte for byte what {name} was fitted to: see that its credit still holds")
    progress, stop = watch("fitting")
    settings = {key: spec.fit[key] for key in ("preset", "size", "seed", "keep_lighting")}
    settings |= {"method": spec.fit.get("method"), "blend": len(exemplars) > 1}
    settings |= {"generator": spec.generator, "period": spec.fit.get("period")}
    exemplar = exemplars if settings["blend"] else exemplars[0]
    steps = spec.fit["steps"] if steps is None else steps
    model = fit(
        exemplar, steps=steps, credit=spec.exemplar["credit"], progress=progress, stop=stop, **settings
    )
    if stop.is_set():
        raise InputError(f"the fit was interrupted, so {output} is as it was: run it again")
    model.save(output)
    say(f"wrote {output}")


if __name__ == "__main__":
    main()
