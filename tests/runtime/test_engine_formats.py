"""The files that engines take, read back by decoders that are not ours."""

import struct
import sys
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from cgcnn.runtime import ImageTexture, InputError, load
from cgcnn.runtime.channels import with_channels
from cgcnn.runtime.format.spec import Input, Map, Spec
from cgcnn.runtime.writers.content import Content
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.mipmaps import mipmaps


class NoiseEngine:
    """A material of any maps, whose pixels are its noise."""

    backend, one_shape = "cpu", False

    def __init__(self, **maps):
        parts = tuple(Map(name, *layout) for name, layout in maps.items())
        channels = tuple(map(str, range(sum(part.channels for part in parts))))
        inputs = (Input("noise", (1, 1), ((0, 0), (0, 0)), 16),)
        self.spec = Spec("image", channels, inputs, max(part.bit_depth for part in parts), maps=parts)

    def run(self, inputs):
        noise = inputs["noise"][..., : len(self.spec.channels)]
        return noise if self.spec.bit_depth == 8 else noise / np.float32(255.5)


def material(ranges=(), **maps):
    engine = NoiseEngine(**maps)
    engine.spec = replace(engine.spec, ranges=ranges)
    return ImageTexture(engine, 1)


def write(path, pixels, content=None):
    notes = []
    write_image(path, np.split(pixels, [1, 20]), pixels.shape, pixels.dtype, None, content, notes.append)
    return notes


def read_exr(path):
    with av.open(str(path)) as container:
        frame = next(container.decode(video=0))
    kind = "<f2" if "16" in frame.format.name else "<f4"
    planes = [np.frombuffer(p, kind).reshape(frame.height, -1)[:, : frame.width] for p in frame.planes]
    return np.dstack([planes[i] for i in ([2, 0, 1, 3] if len(planes) > 2 else [0])[: len(planes)]])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_exr_and_tga_hold_the_pixels(tmp_path, blobs, channels, dtype):
    white = np.iinfo(dtype).max
    pixels = blobs(37, 21, channels).astype(dtype) * (white // 255)
    pixels[16:32] = np.random.default_rng(0).integers(white, size=(16, 21, channels))  # does not compress
    assert write(tmp_path / "x.exr", pixels, Content("data")) == []
    read = with_channels(read_exr(tmp_path / "x.exr"), channels)
    assert np.array_equal(np.rint(read.astype(float) * white), pixels)
    assert len(write(tmp_path / "x.tga", pixels)) == (dtype == np.uint16)
    read = np.atleast_3d(Image.open(tmp_path / "x.tga"))
    assert np.array_equal(with_channels(read, channels), np.rint(pixels / white * 255))


def test_exr_colours_are_premultiplied(tmp_path):
    write(tmp_path / "x.exr", np.tile(np.float32([1, 0.5, 4, 0.5]), (30, 3, 1)))
    assert read_exr(tmp_path / "x.exr")[0, 0].tolist() == [0.5, 0.25, 2, 0.5]


def test_floats_reach_a_tiff_exactly_and_a_png_with_a_note(tmp_path):
    pixels = np.random.default_rng(0).normal(0.5, 1, (40, 9, 3)).astype(np.float32)
    assert write(tmp_path / "x.tif", pixels) == []
    assert np.array_equal(tifffile.imread(tmp_path / "x.tif"), pixels)
    assert "clipped" in write(tmp_path / "x.png", pixels)[0]


def test_float_formats_keep_the_exemplars_range(run, monkeypatch):
    texture = material(((-40, 900), (0, 1)), height=(1, 16), ao=(1, 8))
    monkeypatch.setattr("cgcnn.runtime.cli.main.load", lambda *_, **__: texture)
    notes = {name: run("m", "--size", 40, "-o", name).stderr for name in ("x.tif", "x.exr", "x.png")}
    wanted = texture.image(40)[..., 0] / 65535 * 940 - 40
    assert np.allclose(tifffile.imread("x_height.tif"), wanted, atol=1e-3)
    assert np.allclose(read_exr("x_height.exr")[..., 0], wanted, atol=1e-3)
    assert [name for name, text in notes.items() if "range of -40 to 900" in text] == ["x.png"]
    assert tifffile.imread("x_ao.tif").dtype == np.uint8
    run("m", "--size", 40, "--float", "-o", "x.tif")
    assert np.allclose(tifffile.imread("x_ao.tif"), texture.split(texture.image(40))["ao"][..., 0] / 255)


@pytest.mark.parametrize(
    ("kind", "channels", "dxgi", "vulkan"),
    [("colour", 3, 99, 146), ("colour", 4, 99, 146), ("normal", 3, 83, 141), ("data", 1, 80, 139)],
)
@pytest.mark.parametrize("size", [(264, 40), (37, 21)])
def test_dds_and_ktx2_suit_the_map_and_hold_all_levels(tmp_path, blobs, kind, channels, dxgi, vulkan, size):
    pixels, kept = blobs(*size, 1) // 2 + np.uint8([0, 60, 120, 90][:channels]), 2 if kind == "normal" else 4
    assert len(write(tmp_path / "x.dds", pixels, Content(kind))) == size[0] % 4
    write(tmp_path / "x.ktx2", pixels, Content(kind))
    dds, ktx = (tmp_path / "x.dds").read_bytes(), (tmp_path / "x.ktx2").read_bytes()
    read = np.atleast_3d(Image.open(tmp_path / "x.dds"))[..., :channels]
    assert np.abs(read.astype(int) - pixels)[..., :kept].mean() < 1.5
    count = max(size).bit_length()
    assert struct.unpack_from("<I96xI", dds, 28) == (count, dxgi)
    assert struct.unpack_from("<I4x2I12xI", ktx, 12) == (vulkan, *size[::-1], count)
    index = struct.iter_unpack("<2Q8x", ktx[80 : 80 + 24 * count])
    levels = [ktx[start : start + length] for start, length in index]
    assert b"".join(levels) == dds[148:]
    blocks = [np.prod([-(-max(1, n >> level) // 4) for n in size]) for level in range(count)]
    assert list(map(len, levels)) == [n * (8 if channels == 1 else 16) for n in blocks]


def test_a_missing_compressor_gets_the_install_line(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "ispc_texcomp", None)
    assert '".[formats]"' in run.refuses("bark_material", "-o", "x.dds")


@given(st.integers(1, 300), st.integers(1, 9))
def test_every_mipmap_keeps_the_mean(height, width):
    image = np.random.default_rng(height).integers(256, size=(height, width, 1), dtype=np.uint8)
    _, *levels = mipmaps(image, Content("data"))
    assert len(levels) == max(height, width).bit_length() - 1
    assert all(abs(level.mean() / 257 - image.mean()) < 0.02 for level in levels)


@pytest.mark.parametrize(
    ("content", "pair", "mean"),
    [
        (Content("colour"), [[0, 0, 0], [255, 255, 255]], [188, 188, 188]),
        (Content("colour"), [[255, 0, 0, 255], [0, 255, 0, 0]], [255, 0, 0, 128]),
        (Content("colour", packed=True), [[255, 0, 0, 255], [0, 255, 0, 0]], [188, 188, 0, 128]),
        (Content("normal"), [[37, 128, 218], [218, 127, 218]], [128, 128, 255]),
    ],
)
def test_mipmaps_average_light_and_keep_unit_normals(content, pair, mean):
    _, level = mipmaps(np.uint8([pair]), content)
    assert np.abs(level[0, 0] / 257 - mean).max() < 1


def test_packs_hold_each_map_in_its_channel():
    layout = {"albedo": (3, 8), "normal": (3, 8), "roughness": (1, 8), "metallic": (1, 8), "ao": (1, 8)}
    texture = material(**layout, height=(1, 16))
    pixels = texture.image(9)
    maps = texture.split(pixels)
    rough, metal, ao = maps["roughness"], maps["metallic"], maps["ao"]
    for pack, planes in {
        "orm": [ao, rough, metal],
        "gltf": [ao, rough, metal],
        "unity": [metal, ao, np.full_like(ao, 255), 255 - rough],
    }.items():
        packed = texture.split(pixels, pack=pack)
        assert list(packed) == ["albedo", "normal", "height", pack]
        assert np.array_equal(packed[pack], np.dstack(planes))
    packed = texture.split(pixels, pack="terrain3d")
    assert np.array_equal(packed["nrm_rgh"], np.dstack([maps["normal"], rough]))
    assert np.array_equal(packed["alb_ht"][..., 3:], maps["height"])


def test_packs_take_what_older_models_hold():
    for layout, wanted in [
        ({"roughness": (3, 8)}, lambda x: x[..., 1]),
        ({"glossiness": (1, 8)}, lambda x: 255 - x[..., 0]),
        ({"orm": (3, 8)}, lambda x: x[..., 1]),
    ]:
        pixels = (texture := material(**layout)).image(9)
        (packed,) = texture.split(pixels, pack="orm").values()
        assert np.array_equal(packed[..., 1], wanted(pixels))


def test_normals_change_their_convention():
    pixels = (texture := material(normal_dx=(3, 16))).image(9)
    flipped = np.dstack([pixels[..., 0], 65535 - pixels[..., 1], pixels[..., 2]])
    assert np.array_equal(texture.split(pixels, normal="dx")["normal_dx"], pixels)
    assert np.array_equal(texture.split(pixels, normal="gl")["normal"], flipped)
    assert np.array_equal(texture.split(pixels, pack="gltf")["normal"], flipped)
    for options in ({"normal": "up"}, {"pack": "x"}):
        with pytest.raises(InputError, match="choose from"):
            texture.split(pixels, **options)


def test_the_command_writes_a_pack_and_says_what_it_filled_in(run):
    log = run("bark_material", "--size", 16, "--pack", "orm", "--normal", "dx").stderr
    texture = load("bark_material")
    wanted = texture.split(texture.image(16), pack="orm", normal="dx")
    assert {path.name for path in Path().iterdir()} == {f"bark_material_{name}.png" for name in wanted}
    for name in ("orm", "normal_dx"):
        assert np.array_equal(Image.open(f"bark_material_{name}.png"), wanted[name])
    assert "no metallic map" in log and not wanted["orm"][..., 2].any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gravel --pack orm", "leave out --pack"),
        ("rain --normal dx", "image models"),
        ("gravel --float -o x.png", ".tif"),
        ("gravel --size 16385x4 -o x.dds", "16384"),
        ("gravel --columns 2", "sprite sheet"),
        ("sea --padding 2 -o x.mp4", "sprite sheet"),
        ("sea --columns 0 -o x.png", "at least 1"),
    ],
)
def test_options_that_do_not_apply_are_refused(run, arguments, cause):
    assert cause in run.refuses(*arguments.split())
