"""Files as users have them."""

import struct
import zlib
from fractions import Fraction

import av
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms

from cgcnn.runtime import InputError
from cgcnn.runtime.readers.image import decode_image
from cgcnn.runtime.readers.probe import medium_of
from cgcnn.runtime.readers.video import open_video
from cgcnn.runtime.writers.image import write_image


@pytest.fixture(scope="module")
def image():
    y, x = np.mgrid[:64, :96]
    return np.uint8(np.dstack([30 + 2 * x, 200 - 2 * y, 60 + x + y]))


def error(a, b):
    assert np.shape(a) == np.shape(b)
    return np.abs(np.subtract(a, b, dtype=float)).mean()


@pytest.mark.parametrize("form", ["BMP", "TGA", "WEBP", "JPEG", "HEIF"])
def test_an_image_is_told_by_its_content(tmp_path, image, form):
    path = tmp_path / "pipe:1 100% \xe9t\xe9.MP4"
    if form == "HEIF":
        pillow_heif.from_pillow(Image.fromarray(image)).save(path, quality=95)
    else:
        Image.fromarray(image).save(path, form, quality=95)
    assert medium_of(path) == "image"
    assert error(decode_image(path), image) < 1.5


@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_a_colour_profile_is_applied_but_not_to_data(tmp_path, image, scale):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"tXYZ").replace(b"bXYZ", b"rXYZ").replace(b"tXYZ", b"bXYZ")
    stored = image[..., ::-1] * scale
    write_image(path := tmp_path / "x.png", [stored], stored.shape, stored.dtype, swapped)
    assert error(decode_image(path) / scale, image) < 1
    assert np.array_equal(decode_image(path, colour=False), stored)


def test_deep_images_of_the_rarer_kinds(tmp_path):
    values = np.random.default_rng(0).integers(2**16, size=(8, 9, 3), dtype=np.uint16)
    for name, stored, options, wanted in [
        ("planar", values.transpose(2, 0, 1), {"photometric": "rgb", "planarconfig": "separate"}, values),
        ("big_endian", values, {"photometric": "rgb", "byteorder": ">"}, values),
        ("inverted", ~values[..., 0], {"photometric": "miniswhite"}, values[..., :1]),
    ]:
        tifffile.imwrite(tmp_path / name, stored, **options)
        assert np.array_equal(decode_image(tmp_path / name), wanted), name
    write_image(tmp_path / "x.png", [values[..., :2]], (8, 9, 2), values.dtype)
    assert np.array_equal(decode_image(tmp_path / "x.png"), values[..., :2])
    tifffile.imwrite(tmp_path / "signed", values[..., 0].astype(np.int16))
    with pytest.raises(InputError, match="signed"):
        decode_image(tmp_path / "signed")


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    chunks = [b"IHDR" + struct.pack(">IIBB3x", 60000, 60000, 8, 2), b"IDAT"]
    body = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    (tmp_path / "x.png").write_bytes(b"\x89PNG\r\n\x1a\n" + body)
    with pytest.raises(InputError, match="178 megapixels"):
        medium_of(tmp_path / "x.png")


def encode(path, image, codec="libx264", pixels="yuv420p", times=range(0, 480, 40), **tags):
    with av.open(str(path), "w") as video:
        stream = video.add_stream(codec, 25, {"crf": "5", "x265-params": "log-level=none"})
        stream.height, stream.width, stream.pix_fmt = *image.shape[:2], pixels
        stream.codec_context.time_base = Fraction(1, 1000)
        for tag, value in tags.items():
            setattr(stream.codec_context, tag, value)
        for time in times:
            frame = av.VideoFrame.from_ndarray(image, "rgb24").reformat(
                format=pixels,
                dst_colorspace=tags.get("colorspace", 5),
                dst_color_range=tags.get("color_range", 1),
            )
            frame.pts, frame.time_base = time, Fraction(1, 1000)
            video.mux(stream.encode(frame))
        video.mux(stream.encode())
    return path


@pytest.mark.parametrize(("codec", "pixels"), [("libx264", "yuv420p"), ("libx265", "yuv420p10le")])
@pytest.mark.parametrize("color_range", [1, 2])
@pytest.mark.parametrize("colorspace", [1, 5])
def test_range_and_matrix_are_honoured(tmp_path, image, codec, pixels, color_range, colorspace):
    path = encode(tmp_path / "x.mkv", image, codec, pixels, color_range=color_range, colorspace=colorspace)
    assert error(next(open_video(path).frames), image) < 2


@pytest.mark.parametrize(("transfer", "white"), [(18, 0.75), (16, 0.58)])
def test_hdr_reference_white_is_white(tmp_path, transfer, white):
    grey = np.full((64, 64, 3), round(255 * white), np.uint8)
    grey[32:] //= 2
    frame = next(open_video(encode(tmp_path / "x.mkv", grey, color_trc=transfer, color_primaries=9)).frames)
    assert frame[:16].min() > 245
    assert 30 < frame[48:].mean() < 140


def test_a_variable_rate_keeps_every_frame_and_the_mean_pace(tmp_path, image):
    times = np.cumsum([0, *[20, 20, 110] * 5]).tolist()
    video = open_video(encode(tmp_path / "x.mp4", image, times=times))
    assert (video.rate, video.count(), len(list(video.frames))) == (20, 16, 16)


def test_a_phones_rotation_flag(tmp_path, image):
    path = encode(tmp_path / "x.mp4", image)
    upright, turned = (
        struct.pack(">9i", *m, 0, 0, 0, 2**30) for m in ([65536, 0, 0, 0, 65536], [0, 65536, 0, -65536, 0])
    )
    before, _, after = path.read_bytes().rpartition(upright)
    path.write_bytes(before + turned + after)
    assert error(next(open_video(path).frames), np.rot90(image, -1)) < 2


def test_an_animated_webp(tmp_path, image):
    first, *rest = (Image.fromarray(np.roll(image, t, 0)) for t in range(3))
    first.save(path := tmp_path / "x.webp", save_all=True, append_images=rest, duration=50, lossless=True)
    video = open_video(path)
    assert (medium_of(path), video.rate) == ("video", 20)
    assert np.array_equal(list(video.frames), [first, *rest])


def test_a_playlist_opens_no_other_file(tmp_path, image, monkeypatch):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / "other.mkv", image)
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile other.mkv\n")
    with pytest.raises(InputError, match="not an image"):
        medium_of(tmp_path / "list.mp4")
