"""Alpha, depth and sprite sheets."""

from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from cgcnn.runtime import load
from cgcnn.runtime.channels import with_channels
from cgcnn.runtime.writers.video import write_video


def write(path, frames):
    notes = []
    write_video(path, frames, frames.shape[1:], 10, len(frames), notes.append)
    return " ".join(notes)


def decode(path, layout):
    with av.open(str(path)) as container:
        if path.suffix != ".webm":
            return np.stack([frame.to_ndarray(format=layout) for frame in container.decode(video=0)])
        decoder = av.CodecContext.create("libvpx-vp9", "r")  # FFmpeg's own decoder ignores alpha
        assert container.streams.video[0].metadata["alpha_mode"] == "1"
        return np.stack([x.to_ndarray(format=layout) for p in container.demux() for x in decoder.decode(p)])


@pytest.fixture
def smoke():
    frames = np.full((4, 18, 34, 4), 200, np.uint8)
    frames[..., 3] = np.linspace(0, 255, 34)
    return frames


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(("dtype", "layout"), [(np.uint8, "rgba"), (np.uint16, "rgba64le")])
def test_lossless_formats_keep_alpha_and_depth(tmp_path, channels, dtype, layout):
    frames = np.random.default_rng(0).integers(np.iinfo(dtype).max, size=(2, 9, 11, channels), dtype=dtype)
    wanted = with_channels(frames, 4)
    assert write(tmp_path / "x.mkv", frames) == write(tmp_path / "%d.png", frames) == ""
    write(tmp_path / "sheet.png", frames)
    assert np.array_equal(decode(tmp_path / "x.mkv", layout), wanted)
    assert np.array_equal(decode(tmp_path / "1.png", layout), wanted[1:])
    assert np.array_equal(decode(tmp_path / "sheet.png", layout)[0], np.hstack(wanted))


def test_webm_keeps_alpha(tmp_path, smoke):
    assert write(tmp_path / "x.webm", smoke) == ""
    assert np.abs(decode(tmp_path / "x.webm", "rgba").astype(int) - smoke).mean((0, 1, 2)).max() < 2


@pytest.mark.parametrize("name", ["x.mp4", "x.gif", "x.y4m", "%d.jpg"])
def test_other_formats_show_alpha_over_black_and_say_so(tmp_path, smoke, name):
    notes = write(tmp_path / name, smoke * np.uint16(257))
    assert (notes.count("no alpha"), notes.count(" holds 8 ")) == (1, 1)
    assert np.abs(decode(tmp_path / name, "rgb24") - smoke[..., 3:] * (200 / 255)).mean() < 3


@pytest.mark.parametrize(("flags", "mode"), [([], "edge"), (["--tile"], "wrap")])
def test_a_sheet_takes_columns_and_padding(run, flags, mode):
    run("caustics", "--size", "12x8", "--frames", 4, "--columns", 3, "--padding", 2, *flags, "-o", "x.png")
    frames = np.stack(list(load("caustics").frames(12, 8, count=4, tile=bool(flags))))
    cells = np.pad(np.pad(frames, ((0, 0), (2, 2), (2, 2), (0, 0)), mode), ((0, 2), (0, 0), (0, 0), (0, 0)))
    assert np.array_equal(Image.open("x.png"), np.vstack([np.hstack(cells[:3]), np.hstack(cells[3:])]))


def test_stale_frames_are_named_and_kept(tmp_path, smoke):
    (tmp_path / "f7.png").write_text("not of this pattern")
    assert write(tmp_path / "f%02d.png", smoke) == ""
    assert f"3 older frames remain, from {Path(tmp_path, 'f01.png')}" in write(
        tmp_path / "f%02d.png", smoke[:1]
    )
    assert len(list(tmp_path.iterdir())) == 5
