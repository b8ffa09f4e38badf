"""cgcnn-export: a model becomes a TensorRT engine, or a model in lower precision."""

import click

from cgcnn.export.conversion import convert
from cgcnn.runtime.cli.console import Command, say
from cgcnn.runtime.errors import InputError


@click.command(cls=Command, name="cgcnn-export")
@click.argument("model")
@click.option("-o", "--output", required=True, metavar="FILE", help="OUT.onnx, or OUT.engine for TensorRT.")
@click.option("--fp16", is_flag=True, help="Half precision, for GPUs.")
@click.option("--int8", is_flag=True, help="8-bit integers, for images and video on a CPU.")
@click.version_option(package_name="cgcnn")
def main(model: str, output: str, fp16: bool, int8: bool) -> None:
    """Convert MODEL, a file or a shipped model's name, for another engine or precision.

    \b
    cgcnn-export gravel -o gravel.engine --fp16
    cgcnn-export gravel -o gravel-int8.onnx --int8
    """
    if fp16 and int8:
        raise InputError("--fp16 and --int8 both set the precision: give one of them")
    convert(model, output, precision="fp16" if fp16 else "int8" if int8 else "fp32")
    say(f"wrote {output}")
