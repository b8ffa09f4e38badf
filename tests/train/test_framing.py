"""An exemplar's size, depth and range, its corners, and what its header tells."""

import subprocess
import sys

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.transform import Rotation

from cgcnn.runtime import InputError
from cgcnn.train.exemplars import video
from cgcnn.train.exemplars.framing import Framing
from cgcnn.train.exemplars.options import ReadOptions, parse_corners, parse_maps
from cgcnn.train.exemplars.read import Header, check_header, read_exemplar
from cgcnn.train.exemplars.straighten import straightening


def read(source, **options):
    return read_exemplar(source, ReadOptions(**options)).content


def test_full_size_keeps_every_pixel(blobs):
    pixels = np.tile(blobs(65, 130, 3), (1, 17, 1))
    whole = read(pixels, full_size=True)
    assert (whole.scale, read(pixels).values.shape[1]) == (1, 2048)
    assert np.array_equal(np.rint(255 * whole.values), pixels)
    half = read(blobs(128, 200, 1), full_size=True, size=64)
    assert (half.values.shape, half.scale) == ((64, 100, 1), 0.5)


def test_the_header_refuses_a_side_over_4096_and_its_cure_works(tmp_path):
    Image.new("L", (5000, 300)).save(path := tmp_path / "x.png")
    path.write_bytes(path.read_bytes()[:100])
    assert check_header(path, ReadOptions()) == Header("image", (300, 5000))
    with pytest.raises(InputError, match="give size=245 or less"):
        check_header(path, ReadOptions(full_size=True))
    assert check_header(path, ReadOptions(245, full_size=True)).shape == (300, 5000)
    crop = ReadOptions(full_size=True, corners=(0, 0, 400, 0, 400, 100, 0, 100))
    assert check_header(path, crop).shape == (100, 400)


def test_headers_of_the_other_media(tmp_path, blobs):
    for name, side in [("a_color.png", 64), ("a_height.png", 80)]:
        Image.new("L", (side, side)).save(tmp_path / name)
    assert check_header(tmp_path, ReadOptions()) == Header("image", (80, 80), material=True)
    assert check_header(blobs(2, 64, 70, 3), ReadOptions()) == Header("video", (64, 70))
    assert check_header(np.zeros(9), ReadOptions(rate=8000)) == Header("sound")
    with pytest.raises(InputError, match="corners= is for images"):
        check_header(np.zeros(9), ReadOptions(rate=8000, corners=range(8)))


def test_reading_imports_no_torch():
    code = "import sys, cgcnn.train.exemplars.read; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("file", "shape", "frames"),
    [((1080, 1920), (720, 1280), 36), ((256, 256), (256, 256), 512), ((720, 2880), (591, 2364), 24)],
)
def test_a_video_at_full_size_gives_up_frames_before_pixels(file, shape, frames):
    framing, most = video._plan(Framing(*file), ReadOptions(full_size=True))
    assert (framing.shape, most) == (shape, frames)


def test_the_log_says_how_a_video_was_cut(blobs, monkeypatch, caplog):
    monkeypatch.setattr(video, "_FULL_PIXELS", 24 * 64 * 64)
    with caplog.at_level("INFO", "cgcnn"):
        assert read(blobs(30, 80, 80, 3), full_size=True).scale == 0.8
    assert "the first 24 of its 30 frames, scaled to 64x64" in caplog.text


def test_a_video_keeps_its_alpha_unless_that_is_opaque(blobs):
    smoke = np.full((12, 64, 64, 4), 255, np.uint8)
    smoke[1:, ..., 3:] = blobs(11, 64, 64, 1)
    assert np.array_equal(np.rint(255 * read(smoke).values), smoke)
    with pytest.raises(InputError, match="flat"):
        read(smoke, legacy=True)
    assert read(smoke[..., [3, 3, 3, 0]]).values.shape[3] == 3


def test_flatness_is_judged_at_the_depth_of_the_file(blobs):
    assert read(blobs(64, 64, 1).astype(np.uint16) + 300).bit_depth == 16
    with pytest.raises(InputError, match="flat"):
        read(np.full((64, 64), 300, np.uint16))


@pytest.mark.parametrize(("channels", "low", "high"), [(1, 0.4, 0.5), (1, -10, 8), (1, 900, 950), (3, 1, 6)])
def test_floats_are_deep_and_keep_their_range(tmp_path, channels, low, high):
    stored = np.random.default_rng(0).uniform(low, high, (64, 64, channels)).astype(np.float32)
    tifffile.imwrite(tmp_path / "x.tif", stored.squeeze(), photometric="rgb" if channels == 3 else None)
    pixels = read(tmp_path / "x.tif")
    assert (pixels.bit_depth, len(pixels.ranges)) == (16, channels if high > 1 else 0)
    assert pixels.spec((), ()).ranges == pixels.ranges
    lows, highs = np.transpose(pixels.ranges or [(0, 1)])
    assert np.allclose(lows + pixels.values * (highs - lows), stored, atol=1e-4)
    stored[3, 3] = np.nan
    tifffile.imwrite(tmp_path / "x.tif", stored.squeeze(), photometric="rgb" if channels == 3 else None)
    with pytest.raises(InputError, match="not finite"):
        read(tmp_path / "x.tif")


@given(st.floats(15, 35), st.floats(-35, -15), st.floats(0.6, 1.6), st.floats(900, 2000))
def test_corners_recover_the_shape_that_a_camera_saw(pitch, yaw, aspect, focal_length):
    wall = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * [aspect, 1, 0]
    seen = Rotation.from_euler("xy", [pitch, yaw], degrees=True).apply(wall) + np.array([0, 0, 8])
    corners = focal_length * seen[:, :2] / seen[:, 2:] + [1000, 750]
    plan = straightening(corners, 1500, 2000, "x")
    assert plan.width / plan.height == pytest.approx(aspect, 0.01)
    x, y, w = plan.matrix @ [plan.width, plan.height, 1]
    assert (x / w, y / w) == pytest.approx(corners[2])


def keystone(x, y):
    """Where a pixel of a 384 px photo lies on its wall."""
    return np.array([x - 192, y - 192]) / (1 - (x - 192) / 1100)


def bricks(u, v):
    return (
        0.3 + 0.4 * (np.sin(v * np.pi / 14) ** 2 * np.sin(u * np.pi / 28 + v // 14 * np.pi / 2) ** 2) ** 0.2
    )


def test_corners_straighten_a_photo_and_its_mask(caplog):
    u, v = keystone(*np.mgrid[:384, :384][::-1] + 0.5)
    wall = np.array([[-140, -140], [140, -140], [140, 140], [-140, 140]])
    corners = 192 + wall / (1 + wall[:, :1] / 1100)
    pixels = read(bricks(u, v), corners=corners, exclude=(u > 70) & (v > 70), full_size=True)
    height, width, _ = pixels.values.shape
    v, u = np.meshgrid(*((np.arange(n) + 0.5) * 280 / n - 140 for n in (height, width)), indexing="ij")
    assert np.corrcoef(pixels.values.ravel(), bricks(u, v).ravel())[0, 1] > 0.95
    assert pixels.excluded[(u > 70) & (v > 70)].all()
    assert not pixels.excluded[(u < 62) | (v < 62)].any()
    assert "perspective" not in caplog.text


@pytest.mark.parametrize("regular", [True, False])
def test_perspective_gets_a_warning(caplog, blobs, regular):
    grain = blobs(512, 512, 1)[..., 0]
    paint = bricks if regular else lambda u, v: grain[np.int32(v + 256), np.int32(u + 256)]
    x, y = np.mgrid[:384, :384][::-1] + 0.5
    read(paint(x - 192, y - 192))
    assert "perspective" not in caplog.text
    read(paint(*keystone(x, y)))
    assert "straighten it with corners=" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3", "not four corners"),
        ("0,0,nan,0,99,99,0,99", "not four corners"),
        ("0,0,200,0,99,99,0,99", "outside"),
        ("0,0,0,99,99,99,99,0", "clockwise"),
        ("0,0,99,0,0,99,99,99", "clockwise"),
        ("0,0,99,0,99,9,0,9", "at least 64"),
    ],
)
def test_bad_corners(text, cause):
    with pytest.raises(InputError, match=cause):
        check_header(np.zeros((99, 99)), ReadOptions(corners=parse_corners(text)))


def test_maps_are_parsed():
    assert parse_maps(["ao=a=b.png", "orm=c.png"]) == {"ao": "a=b.png", "orm": "c.png"}
    for texts in (["ao"], ["=a.png"], ["ao=a.png", "ao=b.png"]):
        with pytest.raises(InputError):
            parse_maps(texts)
