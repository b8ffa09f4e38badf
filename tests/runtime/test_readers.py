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
from cgcnn.runtime.readers.video import frame_size, open_video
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


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [
        ((0, 1, -1, 0), lambda x: np.rot90(x, -1)),
        ((0, -1, 1, 0), np.rot90),
        ((-1, 0, 0, -1), lambda x: np.rot90(x, 2)),
        ((-1, 0, 0, 1), np.fliplr),
        ((1, 0, 0, -1), np.flipud),
        ((0, 1, 1, 0), lambda x: x.swapaxes(0, 1)),
    ],
)
def test_a_phones_rotation_and_mirroring(tmp_path, image, matrix, shown):
    path = encode(tmp_path / "x.mp4", image)
    upright, turned = (
        struct.pack(">2i4x2i12xi", *(65536 * n for n in m), 2**30) for m in ((1, 0, 0, 1), matrix)
    )
    before, _, after = path.read_bytes().rpartition(upright)
    path.write_bytes(before + turned + after)
    assert error(next(open_video(path).frames), shown(image)) < 2
    assert frame_size(path) == shown(image).shape[:2]


@pytest.mark.parametrize(("size", "matrix"), [((720, 1280), 1), ((480, 640), 5)])
def test_an_untagged_video_has_the_matrix_that_players_assume(tmp_path, size, matrix):
    green = np.full((*size, 3), (32, 192, 64), np.uint8)
    planes = av.VideoFrame.from_ndarray(green, "rgb24").reformat(format="yuv420p", dst_colorspace=matrix)
    header = f"YUV4MPEG2 W{size[1]} H{size[0]} F25:1 C420\nFRAME\n".encode()
    (tmp_path / "x.y4m").write_bytes(header + planes.to_ndarray().tobytes())
    assert error(next(open_video(tmp_path / "x.y4m").frames), green) < 2


def test_an_edit_list_gives_what_players_show(tmp_path, image):
    path = encode(tmp_path / "x.mp4", image, times=range(0, 2400, 40), gop_size=5)
    before, box, after = path.read_bytes().rpartition(b"elst")
    path.write_bytes(before + box + after[:8] + struct.pack(">I", 600) + after[12:])  # in milliseconds
    video = open_video(path)
    assert video.count() == len(list(video.frames)) == 15


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("x.webm", "libvpx-vp9", "yuva420p"),
        ("x.mov", "prores_ks", "yuva444p10le"),
        ("x.mov", "qtrle", "argb"),
        ("x.mkv", "ffv1", "bgra"),
        *((name, None, None) for name in ("x.png", "x.webp", "x.gif", "frames")),
    ],
)
def test_a_video_keeps_its_alpha(tmp_path, image, name, codec, pixels):
    frames = [np.dstack([image, np.uint8(255 * (image[..., 0] > 80 + 30 * t))]) for t in range(3)]
    path, images = tmp_path / name, list(map(Image.fromarray, frames))
    if codec:
        with av.open(str(path), "w") as video:
            stream = video.add_stream(codec, 25, width=96, height=64, pix_fmt=pixels)
            for frame in (*(av.VideoFrame.from_ndarray(x, "rgba") for x in frames), None):
                video.mux(stream.encode(frame))
    elif path.suffix:
        images[0].save(path, save_all=True, append_images=images[1:], disposal=2 * (name == "x.gif"))
    else:
        path.mkdir()
        frames[0][..., 3] = 255
        for t, frame in enumerate([frames[0][..., :3], *frames[1:]]):
            Image.fromarray(frame).save(path / f"{t}.png")
    read, frames = np.array(list(open_video(path).frames)), np.array(frames)
    assert error(read[..., 3], frames[..., 3]) < 1
    assert error(read[frames[..., 3] > 0], frames[frames[..., 3] > 0]) < 4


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
