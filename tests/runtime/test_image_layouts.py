"""One image in many layouts, depths and compressions gives the same pixels."""

import importlib.util
import io
import struct
import sys

import imagecodecs
import numpy as np
import OpenImageIO
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from cgcnn.runtime import InputError, MissingExtraError
from cgcnn.runtime.channels import white_of
from cgcnn.runtime.readers import headers, oiio
from cgcnn.runtime.readers.image import decode_image, image_header, read_metadata
from cgcnn.runtime.readers.pillow import pixels_of
from cgcnn.runtime.readers.probe import medium_of

HEIGHT, WIDTH = 37, 50
STORED = {
    1: lambda x: x,
    2: np.fliplr,
    3: lambda x: np.rot90(x, 2),
    4: np.flipud,
    5: lambda x: x.swapaxes(0, 1),
    6: np.rot90,
    7: lambda x: np.rot90(x, 2).swapaxes(0, 1),
    8: lambda x: np.rot90(x, -1),
}


def picture(channels, dtype):
    values = np.random.default_rng(0).random((HEIGHT, WIDTH, channels))
    return (values * np.iinfo(dtype).max if np.dtype(dtype).kind == "u" else values).astype(dtype)


def assert_reads_as(path, wanted, tolerance=1e-6):
    pixels, header = decode_image(path), image_header(path)
    assert medium_of(path) == "image"
    assert pixels.shape == wanted.shape == (header.height, header.width, header.channels)
    assert np.abs(pixels / white_of(pixels) - wanted / white_of(wanted)).max() <= tolerance


def write_with_oiio(path, pixels, kind, names=None, **attributes):
    spec = OpenImageIO.ImageSpec(pixels.shape[1], pixels.shape[0], pixels.shape[2], kind)
    spec.channelnames = names or {1: ["Y"], 2: ["Y", "A"]}.get(pixels.shape[2], spec.channelnames)
    for key, value in {"oiio:UnassociatedAlpha": 1, **attributes}.items():
        spec[key] = value
    file = OpenImageIO.ImageOutput.create(str(path))
    assert file.open(str(path), spec)
    assert file.write_image(np.ascontiguousarray(pixels))
    file.close()
    return path


@settings(max_examples=120)
@given(
    channels=st.integers(1, 4),
    dtype=st.sampled_from(["uint8", "uint16", "uint32", "float16", "float32", "float64"]),
    compression=st.sampled_from([None, "zlib", "lzw", "packbits", "zstd", "lzma"]),
    layout=st.sampled_from([{}, {"rowsperstrip": 5}, {"tile": (16, 32)}]),
    byteorder=st.sampled_from("<>"),
    orientation=st.integers(1, 8),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_tiff(tmp_path_factory, channels, dtype, compression, layout, byteorder, orientation, flags):
    wanted, (planar, bigtiff, predictor) = picture(channels, dtype), flags
    stored = STORED[orientation](wanted)
    tifffile.imwrite(
        path := tmp_path_factory.getbasetemp() / "layout.tif",
        stored[..., 0] if channels == 1 else np.moveaxis(stored, 2, 0) if planar else stored,
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig=None if channels == 1 else "separate" if planar else "contig",
        extrasamples=["unassalpha"] * (1 - channels % 2),
        compression=compression,
        predictor=predictor and compression not in (None, "packbits"),
        byteorder=byteorder,
        bigtiff=bigtiff,
        extratags=[(274, "H", 1, orientation)],
        **layout,
    )
    assert_reads_as(path, wanted)


@pytest.mark.parametrize(
    ("suffix", "kind", "channels", "attributes", "tolerance"),
    [
        *(("png", kind, n, {}, 0) for kind in ("uint8", "uint16") for n in (1, 2, 3, 4)),
        *(("exr", "float", n, {}, 0) for n in (1, 3, 4)),
        *(("exr", "half", 3, {"compression": name}, 5e-4) for name in ("none", "rle", "piz", "pxr24")),
        *(("tif", "uint16", n, {"oiio:BitsPerSample": b}, 2 / 2**b) for n in (1, 3) for b in (10, 12)),
        ("hdr", "float", 3, {}, 0.01),
        ("pfm", "float", 3, {}, 0),
        ("ppm", "uint16", 3, {}, 0),
        ("pgm", "uint16", 1, {}, 0),
        ("jp2", "uint16", 3, {}, 0),
        ("dpx", "uint16", 3, {}, 0),
        ("sgi", "uint16", 3, {}, 0),
        ("tga", "uint8", 4, {}, 0),
        ("bmp", "uint8", 3, {}, 0),
    ],
)
def test_other_formats_under_a_wrong_name(tmp_path, suffix, kind, channels, attributes, tolerance):
    wanted = picture(channels, kind if "uint" in kind else "float32")
    path = write_with_oiio(tmp_path / f"x.{suffix}", wanted, kind, **attributes)
    assert_reads_as(path.rename(tmp_path / "x.jpg"), wanted, tolerance)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_jpeg_xl(tmp_path, dtype):
    (tmp_path / "x").write_bytes(imagecodecs.jpegxl_encode(picture(3, dtype), lossless=True, effort=1))
    assert np.array_equal(decode_image(tmp_path / "x", colour=False), picture(3, dtype))


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_photoshop(tmp_path, dtype):
    wanted = picture(3, dtype)
    header = struct.pack(">4sH6xHIIHH14x", b"8BPS", 1, 3, HEIGHT, WIDTH, 8 * wanted.itemsize, 3)
    (tmp_path / "x").write_bytes(header + np.moveaxis(wanted, 2, 0).astype(f">u{wanted.itemsize}").tobytes())
    assert_reads_as(tmp_path / "x", wanted)


@given(st.sampled_from([8, 24, 30, 256, 600]), st.sampled_from([8, 24, 32, 45, 256, 9000]), st.booleans())
def test_a_jpeg_xl_is_measured_without_its_decoder(tmp_path_factory, height, width, boxed):
    path, pixels = tmp_path_factory.getbasetemp() / "size.jxl", np.zeros((height, width), np.uint8)
    path.write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, effort=1, usecontainer=boxed))
    assert oiio._jpeg_xl_size(path) == (height, width)


def test_a_large_jpeg_xl_is_refused_from_its_header(tmp_path, monkeypatch):
    monkeypatch.setattr(headers, "_MOST_PIXELS", HEIGHT * WIDTH - 1)
    (tmp_path / "x").write_bytes(imagecodecs.jpegxl_encode(picture(3, "uint8"), effort=1)[:20])
    with pytest.raises(InputError, match="megapixels"):
        image_header(tmp_path / "x")


@pytest.mark.parametrize(
    ("code", "dxgi", "channels", "dtype"),
    [
        (b"DX10", 56, 1, "uint16"),
        (b"DX10", 41, 1, "float32"),
        (b"DX10", 49, 2, "uint8"),
        (b"q", 0, 4, "float16"),
    ],
)
def test_uncompressed_dds(tmp_path, code, dxgi, channels, dtype):
    wanted = picture(channels, dtype)
    header = struct.pack("<4s4I56x2I4s40x", b"DDS ", 124, 0x1007, HEIGHT, WIDTH, 32, 4, code)
    (tmp_path / "x").write_bytes(header + struct.pack("<I16x", dxgi) * bool(dxgi) + wanted.tobytes())
    assert_reads_as(tmp_path / "x", np.dstack([wanted, 0 * wanted[..., 0]]) if channels == 2 else wanted)


def test_a_renderers_layers_give_the_first(tmp_path, caplog):
    names = [f"View.Combined.{c}" for c in "RGB"] + ["View.Depth.Z", "View.Mist.Z"]
    path = write_with_oiio(tmp_path / "x.exr", picture(5, "float32"), "float", names)
    with caplog.at_level("INFO", "cgcnn"):
        assert_reads_as(path, picture(5, "float32")[..., :3])
    assert "has 5 channels" in caplog.text


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_premultiplied_colours_become_straight(tmp_path, dtype):
    wanted = picture(4, dtype)
    wanted[..., 3] = white_of(wanted) / 2
    stored = (wanted * [0.5, 0.5, 0.5, 1]).astype(dtype)
    tifffile.imwrite(path := tmp_path / "x.tif", stored, photometric="rgb", extrasamples=["assocalpha"])
    assert_reads_as(path, wanted, 0.01 if dtype == "uint8" else 1e-4)
    assert np.array_equal(decode_image(path, straight=False), stored)
    if dtype == "float32":
        assert_reads_as(write_with_oiio(tmp_path / "x.exr", stored, "float"), wanted)


def test_a_tga_that_declares_no_alpha_is_opaque(tmp_path):
    wanted = picture(3, "uint8")
    header = struct.pack("<2xB9xHHBB", 2, WIDTH, HEIGHT, 32, 0x20)
    (tmp_path / "x").write_bytes(header + np.dstack([wanted[..., ::-1], 0 * wanted[..., 0]]).tobytes())
    assert_reads_as(tmp_path / "x", wanted)


def test_signed_heights_keep_their_values(tmp_path):
    heights = np.arange(-600, 600, dtype=np.int16).reshape(30, 40)
    tifffile.imwrite(tmp_path / "x.tif", heights)
    assert np.array_equal(decode_image(tmp_path / "x.tif")[..., 0], heights)


def test_a_palette_gives_colours_and_not_indices(tmp_path):
    image = Image.fromarray(picture(3, "uint8")).quantize(16)
    image.save(tmp_path / "x.tif")
    assert_reads_as(tmp_path / "x.tif", np.asarray(image.convert("RGB")))
    assert np.array_equal(pixels_of(image), image.convert("RGB"))


def test_without_the_extra(tmp_path, monkeypatch):
    for kind, channels in [("uint8", 4), ("uint16", 1), ("uint16", 3)]:
        write_with_oiio(tmp_path / f"{kind}{channels}.tif", picture(channels, kind), kind, compression="lzw")
    write_with_oiio(tmp_path / "x.exr", picture(3, "float32"), "half")
    tifffile.imwrite(tmp_path / "x.tif", picture(3, "uint16"), compression="zstd")
    monkeypatch.setitem(sys.modules, "OpenImageIO", None)
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    assert importlib.util.find_spec("imagecodecs") is None
    for path in tmp_path.glob("uint*"):
        assert_reads_as(path, picture(int(path.stem[-1]), path.stem[:-1]))
    for name in ("x.exr", "x.tif"):
        with pytest.raises(MissingExtraError, match=r'pip install "\.\[formats\]"'):
            decode_image(tmp_path / name)


@pytest.mark.parametrize("suffix", ["tif", "exr", "hdr", "png", "dpx"])
@pytest.mark.parametrize("kept", [0.002, 0.6])
def test_only_a_damaged_file_is_called_damaged(tmp_path, capfd, suffix, kept):
    path = write_with_oiio(tmp_path / f"x.{suffix}", picture(3, "uint16"), "uint16")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match="damaged"):
        decode_image(path)
    assert not capfd.readouterr().err


def test_other_refusals_name_their_cause(tmp_path):
    tifffile.imwrite(tmp_path / "raw", picture(3, "uint8"), extratags=[(50706, "B", 4, (1, 4, 0, 0))])
    tifffile.imwrite(tmp_path / "complex", np.ones((9, 9), np.complex64))
    tifffile.imwrite(
        tmp_path / "large", shape=(12000, 12000, 3), dtype="f4", photometric="rgb"
    )  # a sparse file
    (tmp_path / "ktx").write_bytes(b"\xabKTX 20\xbb\r\n\x1a\n")
    causes = {"raw": "raw file", "complex": "does not read", "large": "1.5 GB", "ktx": "KTX"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            decode_image(tmp_path / name)
    (tmp_path / "large").unlink()


@pytest.mark.parametrize("form", ["PNG", "JPEG", "TIFF"])
def test_metadata(tmp_path, form):
    exif, chunks = Image.Exif(), PngImagePlugin.PngInfo()
    exif.update({33432: "CC0", 274: 6})
    chunks.add(b"gAMA", struct.pack(">I", 100000))
    chunks.add_text("Title", "Wall")
    options = {"dpi": (300, 150), "exif": exif, "pnginfo": chunks, "icc_profile": b"profile"}
    Image.fromarray(picture(3, "uint8")).save(path := tmp_path / "x", form, **options)
    found = read_metadata(path)
    assert (found.icc, found.text["Copyright"]) == (b"profile", "CC0")
    assert found.dpi == pytest.approx((300, 150), abs=0.02)
    assert (found.gamma, found.text.get("Title")) == ((1, "Wall") if form == "PNG" else (None, None))
    assert (image_header(path).height, len(decode_image(path, colour=False))) == (WIDTH, WIDTH)
    if form != "TIFF":
        Image.new("L", (1, 1)).save(copy := io.BytesIO(), "JPEG", exif=found.exif)
        assert dict(Image.open(copy).getexif()) == {33432: "CC0"}
