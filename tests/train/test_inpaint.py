import contextlib
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image, ImageCms

from cgcnn.runtime import InputError
from cgcnn.runtime.readers.image import colour_profile, decode_image
from cgcnn.runtime.readers.video import open_video
from cgcnn.runtime.writers.image import write_image
from cgcnn.train import inpaint as inpaint_array
from cgcnn.train.inpainting import fill_sound, sound, template
from cgcnn.train.inpainting.border import blend_border
from cgcnn.train.inpainting.holes import pieces, slices
from cgcnn.train.inpainting.options import parse_region, parse_span


def save(name, pixels, profile=None):
    pixels = np.atleast_3d(np.uint8(255) * pixels if pixels.dtype == bool else pixels)
    write_image(name, [pixels], pixels.shape, pixels.dtype, profile)


def read(name):
    return decode_image(Path(name), colour=False)


@pytest.fixture(autouse=True)
def few_candidates(monkeypatch):
    monkeypatch.setattr(template, "_CANDIDATES", 3)
    monkeypatch.setattr(fill_sound, "_CANDIDATES", 2)


@pytest.fixture
def stripes():
    y, x = np.mgrid[:120, :150][..., None]
    return np.uint8(
        128 + [60, 40, 20] * np.sin(x / 2 + y / 5) + np.random.default_rng(0).normal(0, 3, (120, 150, 3))
    )


@pytest.fixture
def hole():
    """A disc, a corner and a speck."""
    y, x = np.mgrid[:120, :150]
    return (np.hypot(y - 70, x - 90) < 14) | ((y < 9) & (x < 12)) | ((y == 110) & (x == 10))


@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_holes_are_filled_and_the_rest_is_untouched(inpaint, stripes, hole, scale):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    save("x.png", stripes * scale * ~hole[..., None], profile)
    save("mask.png", ~hole)
    inpaint("x.png", "--mask", "mask.png", "--invert-mask", "--steps", 1, "-o", "y.png")
    assert np.array_equal(read("y.png")[~hole], (stripes * scale)[~hole])
    assert np.abs(read("y.png") / scale - stripes)[hole].mean() < 8
    assert colour_profile(Path("y.png")) == profile


def test_transparent_pixels_are_the_hole(inpaint, stripes, hole):
    save("x.png", np.dstack([stripes, np.full(hole.shape, 255, np.uint8)]) * ~hole[..., None])
    inpaint("x.png", "--steps", 1, "-o", "y.png")
    assert read("y.png")[..., 3].min() == 255
    assert np.abs(read("y.png")[..., :3] - stripes.astype(int))[hole].mean() < 8


def test_a_template_from_another_file(inpaint, stripes):
    save("flat.png", np.full((64, 64, 3), 9, np.uint8))
    save("all.png", np.ones((64, 64), bool))
    save("stripes.png", stripes)
    arguments = "flat.png", "--mask", "all.png", "--steps", 1, "-o", "y.png"
    assert "too little to learn" in inpaint.refuses(*arguments)
    for region in ("5,5,100x100", "5,5,48x48"):  # larger than the hole, and smaller
        inpaint(*arguments, "--template", "stripes.png", "--region", region)
        assert read("y.png")[..., 0].std() > 20


def test_sampling_brings_a_fill_nearer_to_its_template(blobs):
    """The template is smaller than the hole, so the fill starts from noise and not from a copy."""
    spots = np.where(blobs(48, 48, 1)[..., 0] > 140, 220, 40).astype(np.uint8)
    blank, levels = np.zeros((64, 64), np.uint8), range(2, 100, 4)
    fills = [inpaint_array(blank, mask=blank == 0, template=spots, steps=steps) for steps in (1, 12)]
    first, last = (
        np.abs(np.percentile(fill, levels) - np.percentile(spots, levels)).mean() for fill in fills
    )
    assert last < first - 0.7
    assert (fills[1].shape, fills[1].dtype, blank.any()) == ((64, 64), np.uint8, False)


def test_a_brighter_template_leaves_no_frame_round_the_fill(blobs):
    wall, hole, core = blobs(64, 64, 3) // 2, np.zeros((64, 64), bool), np.zeros((64, 64), bool)
    hole[20:44, 20:44] = core[24:40, 24:40] = True
    filled = inpaint_array(wall, mask=hole, template=blobs(80, 80, 3) // 2 + 120, steps=1)
    assert [filled[hole & ~core].mean(), filled[core].mean()] == pytest.approx([wall.mean()] * 2, abs=8)


def test_lines_continue_across_the_border_of_a_wrong_guess(stripes):
    right = torch.from_numpy(stripes[:64, :80] / np.float32(40)).permute(2, 0, 1)[None]
    hole, band = np.zeros((2, 64, 80), bool)
    hole[14:50, 40:76] = band[14:50, 40:76] = True
    band[20:44, 46:70] = False
    guess = torch.where(torch.from_numpy(hole), right.roll(6, 3), right)
    before, after = (
        (x - right).abs()[:, :, band].mean() for x in (guess, blend_border(guess, hole, right, hole))
    )
    assert after < 0.15 * before


@given(arrays(bool, (4, 5)), arrays(bool, (4, 5)), st.sampled_from([1, 3, 7]))
def test_the_border_changes_only_the_hole_and_reads_only_what_is_usable(marks, barred, scale):
    hole, unusable = (np.kron(x, np.ones((scale, scale), bool)) for x in (marks, barred))
    guess, source = torch.rand(2, 1, 2, *hole.shape, generator=torch.Generator().manual_seed(0))
    source[:, :, unusable] = 50
    made = blend_border(guess, hole, source, unusable)
    assert torch.equal(made[:, :, ~hole], guess[:, :, ~hole])
    assert made.abs().max() < 2


def test_a_grid_of_scratches_leaves_no_template_and_is_filled(inpaint, stripes):
    stripes, grid = stripes[:64, :64], (np.mgrid[:64, :64] % 20 < 2).any(0)
    save("x.png", stripes * ~grid[..., None])
    save("mask.png", grid)
    inpaint("x.png", "--mask", "mask.png", "--steps", 1, "-o", "y.png")
    assert np.abs(read("y.png") - stripes.astype(int))[grid].mean() < 12


def test_an_empty_mask_and_bad_ones(inpaint, stripes, hole):
    save("x.png", stripes)
    save("none.png", hole & False)
    save("small.png", hole[:99])
    inpaint("x.png", "--mask", "none.png", "--steps", 10**9, "-o", "y.png")
    assert np.array_equal(read("y.png"), stripes)
    for arguments, cause in {
        "--mask small.png -o z.png": "150x99",
        "-o z.png": "--mask",
        "--span 1:2 -o z.png": "is an image",
        "--mask none.png -o none.png": "also the input",
    }.items():
        assert cause in inpaint.refuses("x.png", *arguments.split())


def decoded(name):
    with av.open(name) as video:
        frames = list(video.decode(video=0))
    return np.array(
        [np.frombuffer(f.planes[0], np.uint8).reshape(f.height, -1)[:, : f.width] for f in frames]
    )


def test_a_video_keeps_its_planes_and_its_sound(inpaint, stripes):
    hole = np.zeros((120, 150), bool)
    hole[41:61, 51:70] = True
    frames = np.stack([np.roll(stripes, t, 0) for t in range(20)])
    with av.open("x.mp4", "w") as muxer:
        video, audio = (
            muxer.add_stream("libx264", 10, {"crf": "10"}),
            muxer.add_stream("aac", 8000, layout="mono"),
        )
        video.width, video.height = 150, 120
        for t, frame in enumerate(frames):
            muxer.mux(video.encode(av.VideoFrame.from_ndarray(frame * ~(hole & (t > 1))[..., None], "rgb24")))
        tone = av.AudioFrame.from_ndarray(
            np.sin(np.arange(16000, dtype=np.float32))[None] / 4, "fltp", "mono"
        )
        tone.sample_rate = 8000
        muxer.mux(video.encode() + audio.encode(tone) + audio.encode())
    save("mask.png", hole)
    inpaint("x.mp4", "--mask", "mask.png", "--span", "0.2:9", "--steps", 1, "-o", "y.mkv")
    before, after = decoded("x.mp4"), decoded("y.mkv")
    assert np.array_equal(after[:, ~hole], before[:, ~hole])
    assert np.array_equal(after[:2], before[:2])
    filled = open_video(Path("y.mkv"))
    assert filled.rate == 10
    assert np.abs(np.array(list(filled.frames), int) - frames)[:, hole].mean() < 12
    with av.open("y.mkv") as video:
        assert sum(frame.samples for frame in video.decode(audio=0)) >= 16000


@pytest.mark.parametrize("encoding", ["PCM_16", "PCM_32", "FLOAT", "ULAW"])
def test_a_sound_keeps_its_encoding_and_its_other_samples(inpaint, engine_noise, monkeypatch, encoding):
    monkeypatch.setattr(sound, "fill_gap", lambda _, known, gap, *rest: np.full((len(gap), 2), 0.25))
    gap = np.zeros(32000, bool)
    gap[:800] = gap[16000:19200] = True
    soundfile.write("x.wav", engine_noise, 16000, encoding)
    inpaint("x.wav", "--span", "1:1.2", "--span", "0:0.05", "-o", "y.wav")
    before, after = (soundfile.read(name)[0] for name in ("x.wav", "y.wav"))
    assert soundfile.info("y.wav").subtype == encoding
    assert np.array_equal(after[~gap], before[~gap])
    assert after[gap] == pytest.approx(0.25, abs=0.01)


def test_equal_gaps_get_different_fills_at_the_right_level(engine_noise):
    gap = np.arange(32000) % 16000 // 3200 == 2
    holed = np.int16(2**15 * np.resize(engine_noise[:16000], (32000, 2)) * ~gap[:, None])
    mask = gap & (np.arange(32000) < 16000)
    filled = inpaint_array(
        holed, mask=mask, span=(1.4, 1.6), template=engine_noise[:20000], rate=16000, steps=1
    )
    assert filled.dtype == np.int16
    assert np.array_equal(filled[~gap], holed[~gap])
    fills = filled[gap, 0].reshape(2, -1) / 2**15
    assert fills.std(1) == pytest.approx([engine_noise.std()] * 2, rel=0.25)
    assert np.corrcoef(fills)[0, 1] < 0.5


def test_a_fill_does_not_click(inpaint):
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(48000))
    rumble = np.fft.irfft(spectrum / (1 + (np.arange(24001) / 600) ** 3))
    soundfile.write("x.ogg", rumble, 16000)
    inpaint("x.ogg", "--span", "1:1.2", "--span", "0:0.05", "--steps", 1, "-o", "y.wav")
    jerk = np.abs(np.diff(soundfile.read("y.wav")[0], 2))
    assert max(jerk[:900].max(), jerk[15900:19300].max()) < 1.5 * jerk[1000:15000].max()
    assert "begins after the end" in inpaint.refuses("x.ogg", "--span", "16000:19200", "-o", "z.wav")
    assert "to learn from" in inpaint.refuses("x.ogg", "--span", "0:2.9", "-o", "z.wav")


@given(arrays(bool, (6, 9)), st.sampled_from([1, 7, 50]))
def test_the_pieces_hold_every_marked_pixel(marks, scale):
    left = np.asarray(Image.fromarray(marks).resize((9 * scale, 6 * scale))).copy()
    for piece in pieces(left.copy()):
        assert max(map(len, piece)) <= 256
        left[slices(piece)] = False
    assert not left.any()


@given(
    st.text("0123456789.:,x-en ", max_size=12)
    | st.builds(str.format, st.sampled_from(["{}:{}", "{},{},{}x{}"]), *[st.integers(0, 99)] * 4)
)
def test_places_are_refused_or_inside(text):
    with contextlib.suppress(InputError):
        span = parse_span(text, 10, 500)
        assert not span or 0 <= span.start < span.stop <= 500
    with contextlib.suppress(InputError):
        assert all(0 <= axis.start < axis.stop <= 100 for axis in parse_region(text, 100, 100))
