"""The page that goes with an exported shader: what its files hold, and how to wire them up."""

from collections.abc import Iterator

from cgcnn.export.shader.bake import Baked, Output
from cgcnn.export.shader.source import filled, variable


def page(baked: Baked, name: str, seed: int) -> str:
    collage, textures = baked.collage, list(baked.textures())
    credit = collage.spec.exemplar.get("credit")
    normals = [output for output in baked.outputs if output.is_normal]
    unreal = [
        f"{name}_surface({', '.join(['pixels0Sampler', *textures, 'uv', *map(variable, baked.outputs)])});",
        *(f"{variable(normal)}.y *= -1.0;  // Unreal's normals have y down" for normal in normals),
        "return 0.0;",
    ]
    return filled(
        "page.md",
        name=name,
        seed=seed,
        height=baked.period[0],
        width=baked.period[1],
        extent=f"{collage.extent[1]} x {collage.extent[0]}",
        uv_scale=", ".join(f"{collage.extent[axis] / baked.period[axis]:.4g}" for axis in (1, 0)),
        credit=f" Its credit is: {credit}" if credit else "",
        files="\n".join(f"| `{name}_{file}` | {holds} |" for file, holds in _files(baked)),
        results="\n".join(_result(baked, output) for output in baked.outputs),
        texture_list=", ".join(f"`{texture}`" for texture in textures),
        uniform_list=", ".join(f"`{name}_{texture}`" for texture in textures),
        shown_map=" The uniform `shown_map` picks the map that it shows." if collage.spec.maps else "",
        unreal="\n".join(unreal),
    )


def _files(baked: Baked) -> Iterator[tuple[str, str]]:
    yield "places.png", "where in the exemplar each patch comes from"
    if baked.places.as_floats() is not None:
        yield "places.exr", "the same in 32-bit floats. Bind either one as `places`: this saves three fetches"
    for number, layer in enumerate(baked.layers):
        holds = ", ".join([*(output.name for output in layer.outputs), *["the depth"] * (number == 0)])
        bits = ". It has 16 bits, which some engines cut to 8" * (layer.pixels.itemsize == 2)
        yield f"pixels{number}.png", f"the exemplar's detail: {holds}{bits}"
        yield f"tint{number}.png", f"the broad changes that are added to `pixels{number}`"


def _result(baked: Baked, output: Output) -> str:
    meaning = "sRGB" if output.is_colour else "from 0 to 1"
    if output.is_normal:
        green = "up" if output.name == "normal" else "down"
        meaning = f"a unit vector as a normal map holds it, with green {green}"
    limits = [baked.collage.spec.ranges[i] for i in output.channels if baked.collage.spec.ranges]
    if any(pair != (0, 1) for pair in limits):
        meaning += "; 0 and 1 stand for " + ", ".join(f"{low:g} and {high:g}" for low, high in limits)
    return f"| `{variable(output)}` | {'float' if len(output.channels) == 1 else '3 floats'} | {meaning} |"
