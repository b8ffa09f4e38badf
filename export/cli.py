"""cgcnn-export: a model becomes a TensorRT engine, a model in lower precision, or a shader."""

import click

from cgcnn.export.conversion import convert
from cgcnn.runtime.cli.console import Command, say, showing_log
from cgcnn.runtime.errors import InputError


@click.command(cls=Command, name="cgcnn-export")
@click.argument("model")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="PATH",
    help="OUT.onnx, OUT.engine for TensorRT, or a shader's folder.",
)
@click.option("--fp16", is_flag=True, help="Half precision, for GPUs.")
@click.option("--int8", is_flag=True, help="8-bit integers, for images and video on a CPU.")
@click.option("--shader", is_flag=True, help="Textures with GLSL, HLSL and Godot shaders, from a collage.")
@click.option(
    "--size", type=int, metavar="N", help="The shader repeats after N pixels.  [default: 8 exemplars or more]"
)
@click.option(
    "--seed", type=int, metavar="N", help="Another seed gives the shader another image.  [default: 0]"
)
@click.version_option(package_name="cgcnn")
def main(
    model: str, output: str, fp16: bool, int8: bool, shader: bool, size: int | None, seed: int | None
) -> None:
    """Convert MODEL, a file or a shipped model's name, for another engine or precision.

    \b
    cgcnn-export gravel -o gravel.engine --fp16
    cgcnn-export gravel -o gravel-int8.onnx --int8
    cgcnn-export wall.onnx --shader -o wall_shader
    """
    if fp16 and int8:
        raise InputError("--fp16 and --int8 both set the precision: give one of them")
    precision = "fp16" if fp16 else "int8" if int8 else "fp32"
    with showing_log():
        convert(model, output, precision=precision, shader=shader, size=size, seed=seed)
    say(f"wrote {output}")
