"""Write the shader in each language, from the one source in templates/core.glsl.

That source keeps to what GLSL ES 3.0 and Godot's language share, and to what becomes HLSL by renaming. So it
has no structs, arrays or macros, and its vector constructors name every component.
"""

import re
from collections.abc import Iterable
from importlib import resources
from string import Template

import numpy as np

from cgcnn.export.shader.bake import PLACE_BIAS, Baked, Output

_SOFTENING = 320  # what the softness grows by, if a screen pixel were to cover a whole cell
_SOFTEST = 100  # any softer, and a patch would still show where it ends
_HLSL = {
    r"\bivec(\d)": r"int\1",
    r"\bvec(\d)": r"float\1",
    r"\bsampler2D\b": "Texture2D",
    r"(?m)^const ": "static const ",
    r"\bmix\(": "lerp(",
    r"\bfract\(": "frac(",
    r"\bdFd([xy])\(": r"dd\1(",
    r"textureGrad\((\w+), ": r"\1.SampleGrad(state, ",
    r"texelFetch\((\w+), int2\((.*?)\), 0\)": r"\1.Load(int3(\2, 0))",
    r"if \((?=weight|texel)": "[branch] if (",
}
_GODOT_INPUTS = {
    "colour": "ALBEDO = {colour}",
    "grey": "ALBEDO = {colour}",
    "albedo": "ALBEDO = {colour}",
    "alpha": "ALPHA = {grey}",
    "albedo_alpha": "ALPHA = {grey}",
    "opacity": "ALPHA = {grey}",
    "normal": "NORMAL_MAP = {rgb}",
    "normal_dx": "NORMAL_MAP = vec3(0.0, 1.0, 0.0) + vec3(1.0, -1.0, 1.0) * {rgb}",
    "roughness": "ROUGHNESS = {grey}",
    "glossiness": "ROUGHNESS = 1.0 - {grey}",
    "metallic": "METALLIC = {grey}",
    "ao": "AO = {grey}",
    "emission": "EMISSION = {colour}",
}


def identifier(stem: str) -> str:
    """A file's stem as a prefix that every shading language allows."""
    name = "_".join(re.findall("[a-z0-9]+", stem.lower()))
    return name if re.match("(?!(gl|webgl)(_|$))[a-z]", name) else f"model_{name}".rstrip("_")


def filled(template: str, **values: object) -> str:
    text = (resources.files(__package__) / "templates" / template).read_text(encoding="utf-8")
    return Template(text).substitute(values)


def variable(output: Output) -> str:
    return f"out_{output.name}"


def type_of(output: Output) -> str:
    return "float" if len(output.channels) == 1 else "vec3"


def shaders(baked: Baked, name: str) -> dict[str, str]:
    """The text of each shader, by its file's suffix. `name` starts every global name in them."""
    writers = {".frag": _glsl, ".hlsl": _hlsl, ".gdshader": _godot}
    return {suffix: _folded(write(baked, name)) for suffix, write in writers.items()}


def _folded(text: str) -> str:
    """Break the long lists of parameters and arguments that a material has."""
    return re.sub(r"(?m)^(?=.{111})(    [^/\n]{40,104},) ", r"\1\n        ", text)


def _number(x: float) -> str:
    return np.format_float_positional(float(x), 6, trim="0")


def _vector(values: Iterable[float]) -> str:
    numbers = list(map(_number, values))
    return f"vec{len(numbers)}({', '.join(numbers)})"


def _lines(statements: Iterable[str]) -> str:
    return "\n".join(f"    {statement};" for statement in statements)


def _rgb(output: Output) -> str:
    return variable(output) if len(output.channels) == 3 else f"vec3(1.0, 1.0, 1.0) * {variable(output)}"


def _names(baked: Baked, name: str, state: bool = False) -> dict[str, str]:
    """What all templates fill in. HLSL's textures need a sampler `state` beside them."""
    textures, outputs = list(baked.textures()), baked.outputs
    return {
        "name": name,
        "NAME": name.upper(),
        "state": "state, " * state,
        "state_parameter": "SamplerState state, " * state,
        "textures": ", ".join(textures),
        "texture_parameters": ", ".join(f"sampler2D {texture}" for texture in textures),
        "uniform_names": ", ".join(f"{name}_{texture}" for texture in textures),
        "outputs": ", ".join(map(variable, outputs)),
        "output_parameters": ", ".join(f"out {type_of(o)} {variable(o)}" for o in outputs),
        "declarations": _lines(f"{type_of(o)} {variable(o)}" for o in outputs),
    }


def _core(baked: Baked, names: dict[str, str]) -> str:
    collage, places, name = baked.collage, baked.places, names["name"]
    edges = [
        f"\n    score += {name}_edge({axis}, {name.upper()}_EXEMPLAR.{axis}, {name.upper()}_CELL.{axis});"
        for axis, wraps in zip("yx", collage.wraps)
        if not wraps
    ]
    first_y, first_x = (f"{'-' if n < 0 else '+'} {abs(n)}.0" for n in places.first)
    text = filled(
        "core.glsl",
        **names,
        cells=_vector(places.numbers.shape[::-1]),
        cell=_vector(collage.cell[::-1]),
        size=_vector(collage.size[::-1]),
        window_log=_number(collage.window[0]),
        window_rim=_number(collage.window[1]),
        edge_penalty=_number(collage.edge[0]),
        edge_reach=_number(collage.edge[1]),
        edges="".join(edges),
        place_bias=PLACE_BIAS,
        row_length=2**places.shift,
        place_shift=places.shift,
        first_x=first_x,
        first_y=first_y,
        depth="rgba"[sum(len(output.channels) for output in baked.layers[0].outputs)],
        softening=_number(_SOFTENING / max(64, min(collage.cell))),
        softness=_number(collage.softness),
        softest=_number(max(_SOFTEST, collage.softness)),
        tint_size=_vector(baked.layers[0].tint.shape[1::-1]),
        mixing=_mixing(baked, names),
    )
    for helper in (f"{name}_edge(", f"{name}_mix("):  # a model that never calls one is shorter without it
        if text.count(helper) == 1:
            text = "\n\n".join(part for part in text.split("\n\n") if helper not in part)
    return text.replace(" + 0.0;", ";").rstrip()


def _mixing(baked: Baked, names: dict[str, str]) -> str:
    statements = []
    for n, layer in enumerate(baked.layers):
        mixed = f"{names['name']}_mix({names['state']}pixels{n}, weight, u, v, dx, dy)"
        statements += [
            f"vec4 mixed{n} = {mixed if n else 'weight.x * a + weight.y * b + weight.z * c + weight.w * d'}",
            f"mixed{n} = mixed{n} * {_vector(layer.gain)} + {_vector(layer.offset)}",
            f"mixed{n} += textureGrad(tint{n}, tint_uv, uv_dx, uv_dy) * {_vector(layer.tint_gain)}",
        ]
        letters = iter("rgba")
        for output in layer.outputs:
            value = f"mixed{n}." + "".join(next(letters) for _ in output.channels)
            value = (
                f"0.5 + 0.5 * normalize({value} - 0.5)" if output.is_normal else f"clamp({value}, 0.0, 1.0)"
            )
            statements.append(f"{variable(output)} = {value}")
    return _lines(statements)


def _glsl(baked: Baked, name: str) -> str:
    names, maps = _names(baked, name), baked.collage.spec.maps
    uniforms = [f"uniform sampler2D {name}_{texture};" for texture in baked.textures()]
    outputs = {output.name: output for output in baked.outputs}

    def shown(output: Output, alpha: str) -> str:
        return f"fragment = vec4({_rgb(output)}, {variable(outputs[alpha]) if alpha in outputs else 1.0})"

    if maps:
        uniforms.append(f"uniform int shown_map;  // counted from 0: {', '.join(part.name for part in maps)}")
        statements = [
            f"if (shown_map == {i}) " * bool(i) + shown(outputs[part.name], f"{part.name}_alpha")
            for i, part in enumerate(maps)
        ]
    else:
        statements = [shown(baked.outputs[0], "alpha")]
    return filled(
        "shader.frag",
        **names,
        core=_core(baked, names),
        uniforms="\n".join(uniforms),
        shown=_lines(statements),
    )


def _hlsl(baked: Baked, name: str) -> str:
    names, decoding = _names(baked, name, state=True), ""
    for output in baked.outputs:
        value = variable(output)
        if output.is_normal:
            flip = f"\n    {value}.y *= -1.0;" * (output.name == "normal_dx")
            decoding += f"\n    {value} = 2.0 * {value} - 1.0;{flip}"
        elif output.is_colour:
            decoding += (
                f"\n    {value} = {name}_to_linear({_rgb(output)}){'.r' * (len(output.channels) == 1)};"
            )
    text = filled(
        "shader.hlsl",
        **names,
        core=_core(baked, names),
        decoding=decoding,
        unity_parameters=", ".join(f"UnityTexture2D {texture}" for texture in baked.textures()),
        unity_textures=", ".join(f"{texture}.tex" for texture in baked.textures()),
    )
    for glsl, hlsl in _HLSL.items():
        text = re.sub(glsl, hlsl, text)
    return text


def _godot(baked: Baked, name: str) -> str:
    names, uniforms, statements = _names(baked, name), [], []
    for texture in baked.textures():
        hints = "filter_nearest" if texture == "places" else "filter_linear_mipmap_anisotropic, repeat_enable"
        uniforms.append(f"uniform sampler2D {name}_{texture} : {hints};")
    for output in baked.outputs:
        if statement := _GODOT_INPUTS.get(output.name):
            rgb, grey = _rgb(output), variable(output) + ".g" * (len(output.channels) == 3)
            colour = f"OUTPUT_IS_SRGB ? {rgb} : {name}_to_linear({rgb})"
            statements.append(statement.format(rgb=rgb, grey=grey, colour=colour))
    return filled(
        "shader.gdshader",
        **names,
        core=_core(baked, names),
        uniforms="\n".join(uniforms),
        surface=_lines(statements),
    )
