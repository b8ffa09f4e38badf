"""Compare the exported shader with plain tiling and hex-tiling (docs/shader.md). Needs moderngl and EGL.

python benchmarks/shader.py pebbles.onnx bricks.onnx wood_floor.onnx --picture docs/pictures/shader.webp
"""

import argparse
import io
import os
import re
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import moderngl
import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from cgcnn.export.shader.bake import Baked, bake, enlarged
from cgcnn.export.shader.collage import Array, Collage, read_collage
from cgcnn.export.shader.folder import default_size
from cgcnn.export.shader.source import shaders
from cgcnn.runtime import load_image
from cgcnn.runtime.channels import to_bytes, white_of, with_channels
from cgcnn.runtime.format.spec import map_slices

_VERTEX = """#version 300 es
in vec2 corner;
uniform mat3 view;
out vec2 texture_uv;
void main() {
    vec3 ray = view * vec3(0.5 + 0.5 * corner, 1.0);
    texture_uv = ray.xy / ray.z;
    gl_Position = vec4(corner, 0.0, 1.0) / ray.z;
}"""
_PANEL = (600, 440)
_CLOSE_UP = 220
_CONTRAST = 1.7
_HEAD_ON = 1536
_JUDGED_SIDE = 512
_HEX_REACH = 0.25  # of the exemplar's longer side: beyond this a hexagon has next to no weight
_LARGEST_PICTURE = 400_000


@dataclass(frozen=True)
class Method:
    source: str
    images: dict[str, Array]
    unit: tuple[int, ...]
    """The pixels (y, x) in one unit of its UV."""
    uniforms: dict[str, Any] = field(default_factory=dict)

    @property
    def megabytes(self) -> float:
        """Uncompressed, with mipmaps, and with RGB padded to RGBA as GPUs store it."""
        return sum(
            x.nbytes * (4 / 3 if x.shape[2] == 3 else 1) * (1 if "places" in name else 4 / 3) / 1e6
            for name, x in self.images.items()
        )


def exemplar_of(collage: Collage) -> Array:
    """The exemplar as the model holds it, in bytes, so that all three methods start from the same pixels."""
    planes = [
        plane * (gain / white_of(plane)) + enlarged(collage.tint[..., i], collage.tint_stride, collage)
        for i, (plane, gain) in enumerate(zip(collage.planes, collage.gains))
    ]
    inner = tuple(slice(rim, rim + n) for rim, n in zip(collage.rim, collage.extent))
    return np.stack([to_bytes(plane[inner]) for plane in planes], -1)


def baseline(name: str, baked: Baked, exemplar: Array) -> Method:
    """A shader of benchmarks/shaders. Its maps are packed into as many textures as ours."""
    collage = baked.collage
    images = {
        f"image{n}": exemplar[..., [channel for output in layer.outputs for channel in output.channels]]
        for n, layer in enumerate(baked.layers)
    }
    calls = [
        f"look_up({image}, texture_uv, dFdx(texture_uv), dFdy(texture_uv), {str(n == 0).lower()})"
        for n, image in enumerate(images)
    ]
    source = f"""#version 300 es
        precision highp float;
        precision highp int;
        {(Path(__file__).with_name("shaders") / f"{name}.glsl").read_text()}
        uniform sampler2D {", ".join(images)};
        in vec2 texture_uv;
        out vec4 fragment;
        void main() {{
            fragment = {calls[0]};
            fragment.a = dot(vec4(1.0), {" + ".join(["fragment", *calls[1:]])});
        }}"""
    aspect = np.divide(collage.extent, max(collage.extent))
    inset = np.where(collage.wraps, 0, np.minimum(_HEX_REACH / aspect, 0.5))
    return Method(
        source, images, collage.extent, {"aspect": tuple(aspect[::-1]), "inset": tuple(inset[::-1])}
    )


def exported(baked: Baked, floats: bool) -> Method:
    """Like the baselines, it adds all maps into alpha, so that the compiler can drop none."""
    total = " + ".join(f"length(out_{output.name})" for output in baked.outputs)
    source = shaders(baked, "ours")[".frag"].rstrip()[:-1] + f"fragment.a = {total}; }}"
    images = baked.textures()
    if floats and (places := baked.places.as_floats()) is not None:
        images["places"] = places
    return Method(source, {f"ours_{name}": image for name, image in images.items()}, baked.period)


def counting(source: str) -> str:
    """The same shader, but it shows how many fetches it made."""
    source = re.sub(r"(textureGrad|texelFetch)\((\w+), ", r"\1(\2, counted() * ", source)
    source = re.sub(r"(texelFetch\(\w+, )counted\(\)", r"\1int(counted())", source)
    counter = "precision highp int; float count = 0.0; float counted() { count += 1.0; return 1.0; }"
    return source.replace("precision highp int;", counter).rstrip()[:-1] + "fragment = vec4(count); }"


class Renderer:
    def __init__(self) -> None:
        os.environ["LP_NUM_THREADS"] = "0"  # llvmpipe then draws on this thread
        self.gl = moderngl.create_context(standalone=True, backend="egl")  # type: ignore[arg-type]
        self.gl.gc_mode = "auto"
        self._corners = self.gl.buffer(np.array([-1, -1, 1, -1, -1, 1, 1, 1], np.float32))
        self._textures: list[moderngl.Texture] = []

    def use(self, method: Method) -> None:
        self._method, self._textures = method, []
        for unit, image in enumerate(method.images.values()):
            kind = {"uint8": "f1", "uint16": "nu2", "float32": "f4"}[image.dtype.name]
            texture = self.gl.texture(image.shape[1::-1], image.shape[2], image.tobytes(), dtype=kind)
            texture.build_mipmaps()
            texture.use(unit)
            self._textures.append(texture)

    def draw(
        self, view: Array, size: tuple[int, int], count: bool = False, repeats: int = 1, **uniforms: int
    ) -> tuple[Array, float]:
        """The picture, and the least CPU time that it took. `view` turns places on the screen into pixels."""
        method = self._method
        program = self.gl.program(_VERTEX, counting(method.source) if count else method.source)
        view = view / [[method.unit[1]], [method.unit[0]], [1]]
        units = {name: unit for unit, name in enumerate(method.images)}
        for name, value in {**method.uniforms, **units, **uniforms, "view": tuple(view.ravel("F"))}.items():
            if name in program:
                program[name] = value
        target, times = self.gl.simple_framebuffer(size, dtype="f4"), []
        target.use()
        quad = self.gl.vertex_array(program, [(self._corners, "2f", "corner")])
        for _ in range(repeats):
            start = time.process_time()
            quad.render(moderngl.TRIANGLE_STRIP)
            self.gl.finish()
            times.append(time.process_time() - start)
        pixels = np.frombuffer(target.read(components=4, dtype="f4"), np.float32)
        return pixels.reshape(size[1], size[0], 4), min(times)


def slanted(side: int) -> Array:
    """A floor that is 1.2 exemplars wide at the bottom of the screen, and 8 at the top."""
    turn = np.radians(12)
    turned = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    camera = np.array([[1.2 * side, 0, -0.6 * side], [0, 0, -1.3 * side], [0, 0.85, 0.15]])
    return np.asarray(turned @ camera)


def head_on(pixels: float) -> Array:
    return np.diag([pixels, pixels, 1.0])


def tile_error(renderer: Renderer, model: Path, baked: Baked) -> float:
    """The mean difference from the runtime's tile, of 255, on the worst map of a square at its corner."""
    texture = load_image(model, threads=1)
    bands = texture.bands(baked.period[1], baked.period[0], tile=True)
    wanted = next(bands)[:_HEAD_ON, :_HEAD_ON]
    errors = []
    for number, own in enumerate([own for _, own in map_slices(texture.spec.maps)] or [slice(None)]):
        got, _ = renderer.draw(head_on(_HEAD_ON), (_HEAD_ON,) * 2, shown_map=number)
        part = with_channels(wanted[..., own], 3) / white_of(wanted)
        errors.append(255 * np.abs(got[: part.shape[0], : part.shape[1], :3] - part).mean())
    return float(max(errors))


def panel(renderer: Renderer, view: Array, exemplar: Array, label: str) -> Image.Image:
    """The slanted plane with a close-up. Both have their contrast raised, by the same for every method."""
    mean = exemplar[::8, ::8].mean((0, 1)) / 255
    middle = mean * np.sqrt(0.5 / mean.mean())

    def drawn(view: Array, size: tuple[int, int]) -> Image.Image:
        """Drawing three times as large stands in for anisotropic filtering and antialiasing."""
        pixels = renderer.draw(view, (3 * size[0], 3 * size[1]))[0][..., :3]
        image = Image.fromarray(to_bytes(middle + _CONTRAST * (pixels - mean)))
        return image.resize(size, Image.Resampling.LANCZOS)

    image = drawn(view, _PANEL)
    near = drawn(head_on(max(exemplar.shape) / 4), (_CLOSE_UP,) * 2)
    image.paste(ImageOps.expand(near, 3, "white"), (_PANEL[0] - _CLOSE_UP - 3, _PANEL[1] - _CLOSE_UP - 3))
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(18)
    pen.rectangle((0, 0, pen.textlength(label, font) + 16, 28), "black")
    pen.text((8, 3), label, "white", font)
    return image


def save_picture(rows: list[list[Image.Image]], path: Path) -> None:
    width, height = (n + 6 for n in _PANEL)
    sheet = Image.new("RGB", (width * len(rows[0]) - 6, height * len(rows) - 6), "white")
    for y, x in np.ndindex(len(rows), len(rows[0])):
        sheet.paste(rows[y][x], (x * width, y * height))
    for quality in range(85, 0, -5):
        sheet.save(data := io.BytesIO(), "WEBP", quality=quality)
        if data.tell() <= _LARGEST_PICTURE:
            break
    path.write_bytes(data.getvalue())


def scores(renderer: Renderer, exemplar: Array) -> list[str]:
    """Seen head-on, at the distance at which the exemplar would be about 512 pixels wide."""
    from score_pixels import score_pixels

    shrink = max(1, round(max(exemplar.shape[:2]) / _JUDGED_SIDE))
    sample, _ = renderer.draw(head_on(_HEAD_ON * shrink), (_HEAD_ON,) * 2)
    small = np.asarray(Image.fromarray(exemplar).reduce(shrink), np.float32) / 255
    found = score_pixels(sample[None, ..., :3], small[None])
    return [f"{found['distance']:.3f}", f"{found['repeat']:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="collages of images or materials")
    parser.add_argument("--picture", type=Path, help="a WebP file for the slanted planes")
    parser.add_argument("--no-scores", action="store_true", help="leave out distance and repeat")
    options, renderer, rows = parser.parse_args(), Renderer(), []
    print(renderer.gl.info["GL_RENDERER"])
    print("| Model | Shader | `distance` | `repeat` | Fetches, mean | most | MB | Time |")
    print("| --- " * 8 + "|")
    notes = []
    for model in options.models:
        collage = read_collage(model.read_bytes(), load_image(model).spec, str(model))
        baked, exemplar = bake(collage, (default_size(collage),) * 2, 0), exemplar_of(collage)
        view, panels, times = slanted(max(collage.extent)), list[Image.Image](), []
        first = with_channels(exemplar[..., baked.outputs[0].channels], 3)
        methods = {
            "plain tiling": baseline("tiling", baked, exemplar),
            "hex-tiling": baseline("hex", baked, exemplar),
            "cgcnn": exported(baked, floats=True),
            "cgcnn, places as PNG": exported(baked, floats=False),
        }
        for label, method in methods.items():
            renderer.use(method)
            times.append(renderer.draw(view, (960, 640), repeats=6)[1])
            fetches = renderer.draw(view, (960, 640), count=True)[0][..., 0]
            new_picture = len(panels) < 3
            cells = scores(renderer, first) if new_picture and not options.no_scores else ["", ""]
            cells += [f"{fetches.mean():.1f}", f"{fetches.max():.0f}", f"{method.megabytes:.1f}"]
            print(
                f"| {model.stem} | {label} | {' | '.join(cells)} | {times[-1] / times[0]:.1f} |", flush=True
            )
            if new_picture:
                panels.append(panel(renderer, view, first, label))
        rows.append(panels)
        error = tile_error(renderer, model, baked)
        notes.append(
            f"{model.stem}: a tile of {baked.period[0]} pixels, {error:.2f} of 255 from the runtime's"
        )
    print("\n".join(notes))
    if options.picture:
        save_picture(rows, options.picture)


if __name__ == "__main__":
    main()
