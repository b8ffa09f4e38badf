"""Inpainting changes the hole and nothing else, or says what it could not keep.

Most tests here replace the sampling by a constant, since they are about the files.
"""

import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from cgcnn.runtime.readers import sound_tags
from cgcnn.runtime.readers.image import decode_image, required_header
from cgcnn.runtime.readers.video import open_video
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.sound import write_sound
from cgcnn.runtime.writers.video import write_video
from cgcnn.train import inpaint as inpaint_array
from cgcnn.train.inpainting import fill_pixels, sound, template

HOLE = np.pad(np.ones((12, 16), bool), ((20, 32), (24, 40)))
MASK = "--mask", "mask.png", "--steps", 1


@pytest.fixture(autouse=True)
def mask(inpaint, monkeypatch):
    monkeypatch.setattr(template, "_CANDIDATES", 3)
    Image.fromarray(HOLE).save("mask.png")


@pytest.fixture
def constant(monkeypatch):
    def window(_, maps, search, box, *rest):
        return np.full_like(fill_pixels._floats(maps, box), 0.25)

    monkeypatch.setattr(fill_pixels.PixelInpainter, "_filled_window", window)
    monkeypatch.setattr(sound, "fill_gap", lambda x, known, gap, *rest: np.zeros((len(gap), x.shape[1])))


def save(name, pixels):
    Path(name).parent.mkdir(exist_ok=True)
    write_image(name, [pixels], pixels.shape, pixels.dtype)


def read(name):
    return decode_image(Path(name), False, straight=False)


def assert_only_the_hole_changed(before, after, hole=HOLE):
    assert (after.shape, after.dtype) == (before.shape, before.dtype)
    assert np.array_equal(after[..., ~hole, :], before[..., ~hole, :])
    assert not np.array_equal(after, before)


def test_a_png_keeps_its_chunks_and_a_tiff_names_what_it_lacks(inpaint, constant, blobs):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100000))
    chunks.add(b"sRGB", b"\1")
    chunks.add_text("Licence", "CC0")
    chunks.add_itxt("Author", "Łucja")
    Image.fromarray(blobs(64, 80, 3)).save("x.png", pnginfo=chunks, dpi=(300, 150))
    assert "keep" not in inpaint("x.png", *MASK, "-o", "y.png").stderr
    with Image.open("x.png") as before, Image.open("y.png") as after:
        assert after.info == before.info
    assert "gamma, text 'Licence', PNG field sRGB" in inpaint("x.png", *MASK, "-o", "y.tif").stderr
    with tifffile.TiffFile("y.tif") as tiff:
        assert tiff.pages[0].tags["Artist"].value == "Łucja"
        assert tiff.pages[0].resolution == pytest.approx((300, 150), abs=0.1)


@pytest.mark.parametrize("name", ["y.jpg", "y.png", "y.webp"])
def test_a_photo_keeps_its_exif_and_is_not_turned_twice(inpaint, constant, blobs, name):
    exif = Image.Exif()
    exif.update({274: 6, 271: "A camera", 33432: "CC0"})
    Image.fromarray(blobs(80, 64, 3)).save("x.jpg", exif=exif, dpi=(300, 300))
    xmp = b'http://ns.adobe.com/xap/1.0/\0<x tiff:Orientation="6" rating="5"/>'
    data = Path("x.jpg").read_bytes()
    Path("x.jpg").write_bytes(data[:20] + struct.pack(">2H", 0xFFE1, len(xmp) + 2) + xmp + data[20:])
    inpaint("x.jpg", *MASK, "-o", name)
    with Image.open(name) as image:
        tags = image.getexif()
        assert (image.size, tags.get(274, 1), tags[271], tags[33432]) == ((80, 64), 1, "A camera", "CC0")
        assert image.info.get("dpi", (tags.get(282),))[0] == pytest.approx(300, abs=0.1)


def test_a_tiff_keeps_its_own_tags_and_its_premultiplied_colours(inpaint, constant, blobs):
    pixels = blobs(64, 80, 4).astype(np.uint16) * np.uint16([50, 50, 50, 257])
    extra = [
        (271, "s", 0, "A scanner", False),
        (33550, "d", 3, (0.5, 0.5, 0), False),
        (286, "2I", 1, (3, 2), False),
    ]
    tifffile.imwrite(
        "x.tif", pixels, byteorder=">", photometric="rgb", extrasamples=["assocalpha"], extratags=extra
    )
    inpaint("x.tif", *MASK, "-o", "y.tif")
    assert_only_the_hole_changed(pixels, tifffile.imread("y.tif"))
    assert required_header(Path("y.tif")).premultiplied
    with tifffile.TiffFile("y.tif") as tiff:
        assert [tiff.pages[0].tags[code].value for code, *_ in extra] == [value for *_, value, _ in extra]
    assert "divided by alpha" in inpaint("x.tif", *MASK, "-o", "y.png").stderr


def test_a_half_float_exr_keeps_its_type_and_its_attributes(inpaint, constant, blobs):
    oiio = pytest.importorskip("OpenImageIO")
    spec = oiio.ImageSpec(80, 64, 4, "half")
    spec["Copyright"], spec["camera"] = "CC0", 7
    file = oiio.ImageOutput.create("x.exr")
    assert (
        file.open("x.exr", spec)
        and file.write_image(blobs(64, 80, 4) / 255 * [0.2, 0.2, 0.2, 1])
        and file.close()
    )
    inpaint("x.exr", *MASK, "-o", "y.exr")
    assert_only_the_hole_changed(read("x.exr"), read("y.exr"))
    spec = oiio.ImageBuf("y.exr").nativespec()
    assert (str(spec.format), spec["Copyright"], spec["camera"]) == ("half", "CC0", 7)


def test_floats_of_any_range_are_filled_in_that_range(inpaint, blobs):
    heights = blobs(64, 80, 1) * np.float32(3) - 1000
    tifffile.imwrite("x.tif", np.where(HOLE, np.nan, heights[..., 0]))
    inpaint("x.tif", *MASK, "-o", "y.tif")
    assert_only_the_hole_changed(heights, filled := read("y.tif"))
    assert (filled[HOLE].mean(), filled[HOLE].std()) == pytest.approx((heights.mean(), heights.std()), abs=60)
    assert "TIFF or EXR" in inpaint.refuses("x.tif", *MASK, "-o", "y.png")


def test_a_palette_is_named(inpaint, constant, blobs):
    Image.fromarray(blobs(64, 80, 3)).quantize(16).save("x.png")
    assert "a palette" in inpaint("x.png", *MASK, "-o", "y.png").stderr


def test_a_materials_maps_are_filled_together(inpaint, blobs):
    grey = blobs(64, 80, 1)
    vectors = np.dstack([(grey - 128.0) / 60, (128.0 - grey) / 90, np.ones((64, 80))])
    maps = {
        "rock_albedo.png": grey[..., [0, 0, 0]] // np.uint8([1, 2, 3]),
        "rock_normal.png": np.uint8(128 + 127 * vectors / np.linalg.norm(vectors, axis=2, keepdims=True)),
        "rock_height.tif": grey * np.float32(-0.1),
        "rock_ao.png": np.uint16(grey[::2, ::2]) * 257,
    }
    holes = {name: HOLE[:: 64 // len(x), :: 64 // len(x)] for name, x in maps.items()}
    for name, pixels in maps.items():
        save(f"rock/{name}", pixels * ~holes[name][..., None])
    inpaint("rock", *MASK, "-o", "clean")
    filled = {name: read(f"clean/{name}") for name in maps}
    for name, pixels in maps.items():
        assert_only_the_hole_changed(pixels, filled[name], holes[name])
    albedo, normal, height, ao = filled.values()
    assert albedo[HOLE, 0].std() > 15
    assert np.corrcoef(albedo[HOLE, 0], height[HOLE, 0])[0, 1] < -0.98
    assert np.corrcoef(albedo[::2, ::2][HOLE[::2, ::2], 0], ao[HOLE[::2, ::2], 0])[0, 1] > 0.8
    assert np.abs(np.linalg.norm(normal[HOLE] / 127.5 - 1, axis=1) - 1).max() < 0.02


def test_maps_from_files_and_from_arrays(inpaint, constant, blobs):
    save("a_MetallicSmoothness.png", packed := blobs(64, 80, 4))
    save("odd.tif", heights := blobs(64, 80, 1) * np.float32(9))
    inpaint("a_MetallicSmoothness.png", "--map", "height=odd.tif", *MASK, "-o", "y.png")
    assert_only_the_hole_changed(packed, read("y_MetallicSmoothness.png"))
    assert_only_the_hole_changed(heights, read("y_height.tif"))
    assert "also the input" in inpaint.refuses(
        "a_MetallicSmoothness.png", "--map", "height=odd.tif", *MASK, "-o", "."
    )
    filled = inpaint_array({"albedo": packed, "height": heights[..., 0]}, mask=HOLE)
    assert_only_the_hole_changed(packed, filled["albedo"])
    assert filled["height"].shape == (64, 80)


def test_a_video_array_fills_its_alpha(blobs):
    frames = np.dstack([np.full((64, 80, 3), 255, np.uint8), blobs(64, 80, 1)])[None].repeat(3, 0)
    filled = inpaint_array(frames * ~HOLE[..., None], mask=HOLE, steps=1)
    assert_only_the_hole_changed(frames, filled)
    assert filled[:, HOLE, :3].min() > 250
    assert (filled[:, HOLE, 3].mean(), filled[:, HOLE, 3].std()) == pytest.approx((128, 40), abs=25)


@pytest.mark.parametrize("channels", [1, 4])
def test_deep_frames_keep_their_depth_and_channels(inpaint, constant, blobs, channels):
    frames = blobs(3, 64, 80, channels).astype(np.uint16) * 251
    write_video("frames/f%d.png", frames, frames.shape[1:], 25, 3, print)
    inpaint("frames", *MASK, "-o", "out/f%d.png")
    assert_only_the_hole_changed(frames, np.stack([read(f"out/f{t}.png") for t in range(3)]))
    inpaint("frames", *MASK, "-o", "y.mkv")
    with av.open("y.mkv") as video:
        layout = "rgba64le" if channels == 4 else "rgb48le"
        after = np.stack([frame.to_ndarray(format=layout) for frame in video.decode(video=0)])
    assert_only_the_hole_changed(frames, after[..., :channels])


@pytest.mark.parametrize("name", ["x.mkv", "x.webm"])
def test_a_video_file_keeps_its_alpha(inpaint, constant, blobs, name):
    write_video(name, blobs(3, 64, 80, 4), (64, 80, 4), 25, 3, print)
    inpaint(name, *MASK, "-o", "y.mkv")
    before, after = (np.stack(list(open_video(Path(x)).frames)) for x in (name, "y.mkv"))
    assert_only_the_hole_changed(before[..., 3:], after[..., 3:])
    assert np.abs(after[:, 23:29, 27:37] - 64.0).max() < 3


@pytest.mark.parametrize("pixel_format", ["yuv420p", "argb"])
def test_a_video_file_keeps_its_tags(inpaint, constant, blobs, pixel_format):
    with av.open("x.mov", "w") as muxer:
        muxer.metadata["title"] = "Smoke"
        stream = muxer.add_stream("qtrle" if pixel_format == "argb" else "libx264", 10)
        stream.width, stream.height, stream.pix_fmt = 80, 64, pixel_format
        for frame in blobs(3, 64, 80, 4):
            muxer.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgba")))
        muxer.mux(stream.encode())
    inpaint("x.mov", *MASK, "-o", "y.mkv")
    before, after = (np.stack(list(open_video(Path(x)).frames)) for x in ("x.mov", "y.mkv"))
    assert_only_the_hole_changed(before, after, np.pad(np.ones((20, 24), bool), ((16, 28), (20, 36))))
    with av.open("y.mkv") as video:
        assert video.metadata["title"] == "Smoke"
    assert "keeps no sound, tags" in inpaint("x.mov", *MASK, "-o", "y.webm").stderr


def test_a_video_file_keeps_its_chapters_and_subtitles(inpaint, constant, blobs):
    Path("x.srt").write_text("1\n00:00:00,100 --> 00:00:00,200\nSmoke\n")
    chapter = {"id": 1, "start": 0, "end": 200, "time_base": Fraction(1, 1000), "metadata": {"title": "One"}}
    with av.open("x.mkv", "w") as muxer, av.open("x.srt") as text:
        stream, subtitles = muxer.add_stream("ffv1", 10), muxer.add_stream_from_template(text.streams[0])
        stream.width, stream.height = 80, 64
        muxer.set_chapters([chapter])
        packet = next(text.demux())
        packet.stream = subtitles
        muxer.mux(packet)
        for frame in blobs(3, 64, 80, 3):
            muxer.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        muxer.mux(stream.encode())
    assert "keep" not in inpaint("x.mkv", *MASK, "-o", "y.mkv").stderr
    with av.open("y.mkv") as video:
        assert [chapter["metadata"] for chapter in video.chapters()] == [{"title": "One"}]
        assert bytes(next(video.demux(subtitles=0))) == b"Smoke"


def chunk(kind, data):
    return struct.pack("<4sI", kind, len(data)) + data + bytes(len(data) % 2)


def tags_of(name):
    with av.open(name) as container:
        tags = container.metadata | container.streams.audio[0].metadata
    return {key.upper(): value for key, value in tags.items() if key.lower() != "encoder"}


def test_loop_points_and_tags_pass_through_every_format(inpaint, constant, engine_noise):
    soundfile.write("x.wav", engine_noise, 16000)
    extra = [
        chunk(b"bext", b"A field recording".ljust(603, b"\0")),
        chunk(b"LIST", b"INFO" + chunk(b"INAM", b"Engine\0")),
        chunk(b"smpl", struct.pack("<15I", 0, 0, 62500, 48, 0, 0, 0, 1, 0, 0, 0, 4000, 27999, 0, 0)),
    ]
    body = Path("x.wav").read_bytes()[8:]
    Path("x.wav").write_bytes(chunk(b"RIFF", body[:28] + extra[0] + body[28:] + b"".join(extra[1:])))
    assert "keep" not in inpaint("x.wav", "--span", "1:1.1", "-o", "y.wav").stderr
    assert [part in Path("y.wav").read_bytes() for part in extra] == [True] * 3
    assert "bext chunk" in inpaint("x.wav", "--span", "1:1.1", "-o", "y.flac").stderr
    for source, target in [("y.flac", "z.flac"), ("z.flac", "y.ogg"), ("y.ogg", "z.ogg")]:
        assert "keep" not in inpaint(source, "--span", "1:1.1", "-o", target).stderr
        assert (
            tags_of(target).items() >= {"TITLE": "Engine", "LOOPSTART": "4000", "LOOPLENGTH": "24000"}.items()
        )
        assert len(soundfile.read(target)[0]) == 32000
    inpaint("z.ogg", "--span", "1:1.1", "-o", "z.wav")
    assert struct.pack("<2I", 4000, 27999) in Path("z.wav").read_bytes().partition(b"smpl")[2]
    assert "no loop points" in inpaint("z.wav", "--span", "1:1.1", "-o", "y.mp3").stderr
    inpaint("y.mp3", "--span", "1:1.1", "-o", "z.mp3")
    assert [tags_of(name)["TITLE"] for name in ("z.wav", "y.mp3", "z.mp3")] == ["Engine"] * 3


@pytest.mark.parametrize("name", ["y.wav", "y.flac"])
def test_side_speakers_stay_side_speakers(inpaint, constant, name):
    soundfile.write("x.flac", np.zeros((999, 6)), 16000)
    inpaint("x.flac", "--span", "0:0.01", "-o", name)
    with av.open(name) as container:
        assert container.streams.audio[0].layout.name == "5.1(side)"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=12)
@given(
    st.lists(st.integers(0, 600) | st.just(70000), min_size=1, max_size=3),
    st.sampled_from(["x.ogg", "x.flac"]),
)
def test_comments_of_any_length_are_written_and_read(sizes, name):
    comments = tuple((f"KEY{n}", "é" * (size // 2) + "x") for n, size in enumerate(sizes))
    write_sound(name, [np.zeros((999, 1))], 16000, 1, 999, tags=sound_tags.SoundTags(comments))
    assert tags_of(name) == dict(comments)
    assert sound_tags.read_tags(Path(name)).comments == comments
    assert len(soundfile.read(name)[0]) == 999
