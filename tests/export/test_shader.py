"""The exported shader, rendered by Mesa and compared with the runtime's tile."""

import json
import lzma
import re
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.export import convert
from cgcnn.export.shader.bake import Places
from cgcnn.export.shader.collage import read_collage
from cgcnn.export.shader.folder import default_size
from cgcnn.export.shader.source import identifier
from cgcnn.runtime import ModelError, load
from cgcnn.runtime.channels import white_of, with_channels
from cgcnn.runtime.format.spec import map_slices
from cgcnn.runtime.readers.image import decode_image

STORED = Path(__file__).with_name("collages")
NAMES = ["plain", "planks", "deep", "material"]
SIZE, SEED = 192, 5
VERTEX = """
in vec2 corner;
uniform mat3 view;
out vec2 texture_uv;
void main() {
    vec3 ray = view * vec3(0.5 + 0.5 * corner, 1.0);
    texture_uv = ray.xy / ray.z;
    gl_Position = vec4(corner, 0.0, 1.0) / ray.z;
}"""
WHOLE_TILE = """#version 300 es
precision highp float;
uniform sampler2D tile;
in vec2 texture_uv;
out vec4 fragment;
void main() { fragment = texture(tile, texture_uv); }"""
HEAD_ON = np.eye(3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The stored collages, and the shaders of all of them side by side."""
    folder = tmp_path_factory.mktemp("shaders")
    for name in NAMES:
        (folder / f"{name}.onnx").write_bytes(lzma.decompress((STORED / f"{name}.onnx.xz").read_bytes()))
        convert(folder / f"{name}.onnx", folder, shader=True, size=SIZE, seed=SEED)
    return folder


@pytest.fixture(scope="module")
def draw():
    """A function that renders a fragment shader. `view` turns places on the screen into UV."""
    moderngl = pytest.importorskip("moderngl")
    try:
        gl = moderngl.create_context(standalone=True, backend="egl")
    except Exception as error:
        pytest.skip(f"no OpenGL through EGL: {error}")
    corners, programs = gl.buffer(np.float32([-1, -1, 1, -1, -1, 1, 1, 1])), {}

    def draw(source, images, view=HEAD_ON, side=SIZE, shown_map=0):
        if source not in programs:
            programs[source] = gl.program(source.splitlines()[0] + VERTEX, source)
        program, uniforms = programs[source], {"view": tuple(np.ravel(view, "F")), "shown_map": shown_map}
        for unit, (name, image) in enumerate(images.items()):
            kind = {"uint8": "f1", "uint16": "nu2", "float32": "f4"}[image.dtype.name]
            texture = gl.texture(image.shape[1::-1], image.shape[2], image.tobytes(), dtype=kind)
            texture.build_mipmaps()
            texture.use(unit)
            uniforms[name] = unit
        for name, value in uniforms.items():
            if name in program:
                program[name] = value
        target = gl.simple_framebuffer((side, side), dtype="f4")
        target.use()
        gl.vertex_array(program, corners, "corner").render(moderngl.TRIANGLE_STRIP)
        return np.frombuffer(target.read(components=4, dtype="f4"), np.float32).reshape(side, side, 4)

    yield draw
    gl.release()


def shader(folder, name, places=".png"):
    """The GLSL and its textures, as their files hold them."""
    source = (folder / f"{name}.frag").read_text()
    images = {
        key: decode_image(
            folder / (key + (places if key.endswith("places") else ".png")), False, straight=False
        )
        for key in re.findall(r"uniform sampler2D (\w+);", source)
    }
    return source, images


def tile(model, size=SIZE, seed=SEED):
    """Each of the runtime's maps as RGBA from 0 to 1."""
    texture = load(model, threads=1)
    pixels = texture.image(size, tile=True, seed=seed)
    parts = [own for _, own in map_slices(texture.spec.maps)] or [slice(None)]
    return [(with_channels(pixels[..., own], 4) / white_of(pixels)).astype(np.float32) for own in parts]


def error(got, wanted):
    """The mean error of the worst channel, of 255."""
    return 255 * np.abs(got - wanted).mean((0, 1)).max()


@pytest.mark.parametrize("name", NAMES)
def test_the_shader_draws_the_runtimes_tile(folder, draw, name):
    for number, wanted in enumerate(tile(folder / f"{name}.onnx")):
        got = draw(*shader(folder, name), shown_map=number)
        if name == "planks":  # its graph shares weights among four pixels, which shows in patches this small
            assert 255 * np.abs(got - wanted).mean() < 2 and 255 * np.median(np.abs(got - wanted)) < 0.5
        else:
            assert error(got, wanted) < 0.5


def test_the_shader_keeps_16_bits_and_unit_normals(folder, draw):
    _, normal, _, height = (draw(*shader(folder, "material"), shown_map=number) for number in range(4))
    assert np.abs(np.linalg.norm(2 * normal[..., :3] - 1, axis=2) - 1).max() < 1e-3
    assert np.median(np.abs(height - tile(folder / "material.onnx")[3])[..., 0]) < 4 / 65535


def test_todays_trainer_agrees_with_the_shader(tmp_path, draw):
    pytest.importorskip("torch")
    runpy.run_path(str(STORED / "make.py"))["fitted"]("material", tmp_path)
    convert(tmp_path / "model.onnx", tmp_path, shader=True, size=SIZE)
    for number, wanted in enumerate(tile(tmp_path / "model.onnx", seed=0)):
        assert error(draw(*shader(tmp_path, "model"), shown_map=number), wanted) < 0.5


def test_the_default_tile_is_eight_exemplars_and_a_large_one_is_placed_in_parts(folder, export, draw):
    export(folder / "plain.onnx", "--shader", "-o", "new/usual")
    assert "--size 512x512 --seed 0" in Path("new/usual/plain.md").read_text()
    assert "wrote large" in export(folder / "plain.onnx", "--shader", "-o", "large", "--size=2048").stderr
    view = np.array([[SIZE, 0, 930], [0, SIZE, 930], [0, 0, 2048]]) / 2048
    wanted = load(folder / "plain.onnx").image(2048, tile=True)[930:, 930:][:SIZE, :SIZE] / 255
    assert error(draw(*shader(Path("large"), "plain"), view)[..., :3], wanted) < 0.5


def test_a_size_is_rounded_to_whole_patches(folder, export):
    result = export(folder / "planks.onnx", "--shader", "-o", ".", "--size", 165)
    assert "repeats after 192x160 pixels, the nearest whole patches" in result.stderr
    assert "--size 192x160 --seed 0" in Path("planks.md").read_text()


def test_the_default_size_holds_whole_periods_of_a_lattice(folder):
    model = folder / "plain.onnx"
    collage = read_collage(model.read_bytes(), load(model).spec, "plain")
    assert default_size(replace(collage, spec=replace(collage.spec, fundamentals=((0, 1 / 38),)))) == 608


def test_any_uv_either_table_of_places_and_flipped_images_give_one_picture(folder, draw):
    source, images = shader(folder, "planks")
    wanted = draw(source, images)
    far = draw(source, images, [[1, 0, -7.25], [0, 1, 12.5], [0, 0, 1]])
    assert error(far, np.roll(wanted, (SIZE // 2, SIZE // 4), (0, 1))) < 0.3
    assert np.array_equal(draw(*shader(folder, "planks", ".exr")), wanted)
    source = source.replace("PLANKS_V = 1.0", "PLANKS_V = -1.0").replace("300 es", "330 core", 1)
    assert error(draw(source, {key: image[::-1] for key, image in images.items()})[::-1], wanted) < 0.1


@pytest.mark.parametrize(
    "view",
    [[[2.7, 1.2, 0], [-1.2, 2.7, 0], [0, 0, 1]], [[1, 0.1, -0.5], [0, 0.4, 1], [0, 0.8, 0.35]]],
    ids=["distant", "slanted"],
)
def test_no_seam_shows_between_cells(folder, draw, view):
    """The runtime's tile with mipmaps of its own is the truth. The GPU's own gradients show the failure."""
    wanted = draw(WHOLE_TILE, {"tile": tile(folder / "plain.onnx")[0]}, view)
    cells = draw(WHOLE_TILE.replace("texture(tile, texture_uv)", "texture_uv.xyxy"), {}, view) * SIZE / 16
    # The GPU takes gradients within squares of four pixels. These straddle a cell's border or middle.
    borders, middles = (
        np.ptp(np.floor(cells + shift).reshape(SIZE // 2, 2, -1, 2, 4), (1, 3))
        .any(2)
        .repeat(2, 0)
        .repeat(2, 1)
        for shift in (0, 0.5)
    )

    def excess(source, images):
        errors = np.abs(draw(source, images, view) - wanted)[..., :3]
        return errors[borders].mean() / errors[middles & ~borders].mean(), 255 * errors.mean()

    source, images = shader(folder, "plain")
    ratio, mean = excess(source, images)
    assert ratio < 1.2 and mean < 5
    assert excess(re.sub(r"textureGrad\((.*), dx, dy\)", r"texture(\1)", source), images)[0] > 2


def test_the_fetches_stay_within_six_for_an_image_and_five_for_each_further_texture(folder, draw):
    def fetches(name):
        source, images = shader(folder, name, ".exr")
        source = re.sub(r"((textureGrad|texelFetch)\((?:[^()]|\([^()]*\))*\))", r"(count += 1.0, \1)", source)
        source = source.replace("const float", "float count = 0.0;\nconst float", 1)
        return draw(source.rstrip()[:-1] + "fragment = vec4(count); }", images)

    assert np.unique(fetches("plain")).tolist() == [6]
    material = fetches("material")  # four maps in three textures
    assert material.min() == 10 and material.max() <= 16 and material.mean() < 12


@pytest.mark.skipif(not shutil.which("glslangValidator"), reason="glslang is not installed")
def test_the_glsl_and_the_hlsl_compile(folder):
    def compile(*arguments):
        result = subprocess.run(["glslangValidator", *arguments], cwd=folder, capture_output=True, text=True)
        assert result.returncode == 0 and "WARNING" not in result.stdout, result.stdout

    compile(*(f"{name}.frag" for name in NAMES))
    # All four go into one shader, each called as its page tells an Unreal user to.
    text = """#define UNITY_TEXTURE_INCLUDED
        struct UnityTexture2D { Texture2D tex; SamplerState samplerstate; };
        SamplerState pixels0Sampler;
        Texture2D places, pixels0, tint0, pixels1, tint1, pixels2, tint2;
    """
    for name in NAMES:
        page = (folder / f"{name}.md").read_text()
        text += f'#include "{name}.hlsl"\nfloat {name}(float2 uv) {{\n'
        for output, count in re.findall(r"\| `(out_\w+)` \| (3?)", page):
            text += f"float{count} {output};\n"
        text += re.search(r"```hlsl\n(.*?)```", page, re.DOTALL)[1] + "}\n"
    calls = " + ".join(f"{name}(uv)" for name in NAMES)
    (folder / "all.hlsl").write_text(
        f"{text}float4 main(float2 uv : TEXCOORD0) : SV_Target {{ return {calls}; }}"
    )
    compile("-D", "-V", "-S", "frag", "-e", "main", "--auto-map-bindings", "all.hlsl")


def test_godot_gets_each_map_that_it_has_an_input_for(folder):
    inputs = {
        name: re.findall(r"(?m)^    ([A-Z_]+) =", (folder / f"{name}.gdshader").read_text()) for name in NAMES
    }
    assert inputs["material"] == ["ALBEDO", "NORMAL_MAP", "ROUGHNESS"]
    assert inputs["planks"] == inputs["deep"] == ["ALBEDO", "ALPHA"]


def test_the_page_names_every_file(folder):
    page = (folder / "material.md").read_text()
    written = {path.name for path in folder.glob("material*")} - {"material.md", "material.onnx"}
    assert set(re.findall(r"`(material\w*\.(?:png|exr|frag|hlsl|gdshader))`", page)) == written


def test_places_beyond_a_floats_reach_stay_exact_in_the_png():
    places = Places(np.array([[2, 2**24 + 1]]), (0, 0), 13)
    assert places.as_floats() is None
    assert places.as_bytes().tolist() == [[[2, 0, 0, 255], [1, 0, 0, 254]]]


@given(st.text("aZ9_ -.é$gl") | st.sampled_from(["gl", "GL_wall", "webgl 2", "2K stone", "a__b_"]))
def test_any_file_name_gives_a_name_that_glsl_allows(stem):
    assert re.fullmatch("(?!gl_|webgl_)([a-z][a-z0-9]*_)([a-z0-9]+_)*x", identifier(stem) + "_x")


def test_the_export_needs_no_torch(folder, tmp_path):
    code = "import sys; sys.modules['torch'] = None; from cgcnn.export.cli import main; main()"
    arguments = [folder / "plain.onnx", "--shader", "-o", tmp_path, f"--size={SIZE}", f"--seed={SEED}"]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True)
    assert (tmp_path / "plain_places.png").read_bytes() == (folder / "plain_places.png").read_bytes()


def test_int8_exports_alike_and_fp16_is_refused(folder, export):
    export(folder / "plain.onnx", "--int8", "-o", "plain.onnx")
    export("plain.onnx", "--shader", "-o", ".", "--size", SIZE, "--seed", SEED)
    assert Path("plain_tint0.png").read_bytes() == (folder / "plain_tint0.png").read_bytes()
    export(folder / "plain.onnx", "--fp16", "-o", "half.onnx")
    assert "from the original" in export.refuses("half.onnx", "--shader", "-o", "out")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("image.onnx --shader -o out", "noise model.* --tile.* C player"),
        ("video.onnx --shader -o out", "images only"),
        ("plain.onnx --shader -o out --fp16", "no fp16 form"),
        ("plain.onnx --shader -o out.frag", "name a folder"),
        ("plain.onnx --shader -o plain.onnx/out", "cannot make the folder"),
        ("plain.onnx --shader -o out --size 0", "--size must be at least 1"),
        ("plain.onnx --shader -o out --size 99999", "--size must be at most"),
        ("plain.onnx -o out.onnx --seed 1", "give --shader"),
        ("plain.onnx -o out", "give --shader"),
    ],
)
def test_bad_arguments(export, folder, models, arguments, cause):
    for model in (folder / "plain.onnx", models["image"], models["video"]):
        shutil.copy(model, ".")
    assert re.search(cause, export.refuses(*arguments.split()))


@pytest.mark.parametrize(
    "damage",
    [{"gains": [1]}, {"size": [63, 64]}, {"run": 0}, {"softness": "soft"}, {"tint_knots": 5}, {"edge": None}],
    ids=str,
)
def test_a_damaged_layout_is_refused(folder, tmp_path, damage):
    model = onnx.load(folder / "plain.onnx")
    spec = json.loads(model.metadata_props[0].value)
    model.metadata_props[0].value = json.dumps(spec | {"layout": spec["layout"] | damage})
    onnx.save(model, tmp_path / "bad.onnx")
    with pytest.raises(ModelError, match="how it stores"):
        convert(tmp_path / "bad.onnx", tmp_path / "out", shader=True)
    assert not (tmp_path / "out").exists()
