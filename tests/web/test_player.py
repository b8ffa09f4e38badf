"""The site is built and served by its command, used in Chromium, and compared with the Python runtime."""

import base64
import io
import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from urllib.parse import parse_qs

import av
import numpy as np
import pytest
import soundfile
from PIL import Image

from cgcnn.runtime import load

CLI = Path(__file__).parents[2] / "web/tools/cli.js"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
GALLERY = ["collage", "collage_video", "material", "sound_blend", "style"]
GUIDE = np.full((8, 8, 3), (230, 40, 120), np.uint8)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, tiny):
    folder = tmp_path_factory.mktemp("player")
    (folder / "models").mkdir()
    for name in GALLERY:
        shutil.copy(tiny / f"{name}.onnx", folder / "models")
    Image.fromarray(GUIDE).save(folder / "guide.png")
    return folder


@pytest.fixture(scope="module")
def home(node, folder):
    command = [*node, CLI, "serve", "--models", folder / "models", "--out", folder / "site", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[1]
        finally:
            server.kill()


@pytest.fixture(scope="module")
def seen(run_script, home, folder, tiny):
    if not CHROMIUM:
        pytest.skip("needs Chromium")

    class Scenes(dict):
        def __missing__(self, name):
            pytest.fail(self["failure"], pytrace=False)

    return Scenes(run_script("visit.js", home, CHROMIUM, folder / "site", folder, tiny / "blend.onnx"))


@pytest.fixture(scope="module")
def model(tiny):
    return lambda name: load(tiny / f"{name}.onnx", threads=1)


def pixels(source):
    if isinstance(source, str):
        source = (
            base64.b64decode(source.split(",")[1]) if source[:5] == "data:" else Path(source).read_bytes()
        )
    return np.asarray(Image.open(io.BytesIO(source)).convert("RGB"), int)


def error(made, wanted):
    assert np.shape(made) == np.shape(wanted)
    return np.abs(np.asarray(made, float) - wanted).max()


def size(image):
    return image.shape[1::-1]


def test_blocked_sound_waits_for_play_and_has_no_gap_between_chunks(seen, model):
    assert seen["autoplay"]["before"] == 0
    heard, first = np.array(seen["autoplay"]["heard"]), round(3.8 * 16000)
    heard = heard[np.flatnonzero(heard)[0] - 1 :]  # the fade-in begins with a zero
    wanted = model("sound_blend").sound(len(heard) / 16000, seed=7, start=3.8, mix=[1, 3])[:, 0]
    assert first + len(heard) > 2**16 + 1000  # where two chunks meet
    assert error(heard[400:], wanted[400:]) < 1e-4 < wanted.std() / 20


def test_a_slider_changes_the_sound_without_silence(seen, model):
    heard = np.trim_zeros(np.array(seen["sound"]["remixed"]))
    assert not (heard[1:] == heard[:-1]).any()
    wanted = model("sound_blend").sound(len(heard) / 16000 + 1, seed=7, start=3.8, mix=[1, 0])[:, 0]
    windows = np.lib.stride_tricks.sliding_window_view(wanted, 64)
    assert np.abs(windows - heard[-64:]).max(1).min() < 1e-4


def test_a_loop_of_sound_is_saved(seen, model):
    saved, rate = soundfile.read(seen["sound"]["file"], always_2d=True)
    assert rate == 16000
    assert error(saved, model("sound_blend").sound(0.7, seed=7, start=2, loop=True, mix=[1, 0])) < 1e-4


def test_moving_and_resizing_show_the_same_image_for_a_64_bit_seed(seen, model):
    scene, place = seen["moving"], {"seed": 2**64 - 1, "origin": (4611686018427387034, -50)}
    moved, resized = pixels(scene["moved"]), pixels(scene["resized"])
    assert size(resized)[0] - size(moved)[0] == 40
    for shown in (moved, resized):
        assert error(shown, model("collage").image(*size(shown), **place)) <= 1
    assert error(pixels(scene["file"]), model("collage").image(70, 100, tile=True, **place)) <= 1
    assert scene["address"] == "model=collage&seed=18446744073709551615&x=4611686018427387034&y=-50"
    assert scene["refusal"].startswith("The seed must be a whole number")


def test_zooming_out_shows_a_level_of_detail_and_keeps_the_middle(seen, model):
    scene, far = seen["zooming"], pixels(seen["zooming"]["far"])
    assert error(far, model("collage").image(*size(far), seed=7, origin=(100, -20), lod=3)) <= 1
    assert parse_qs(scene["address"])["x"] == [str(800 + 2 * size(far)[0])]
    assert scene["label"] == "100%"


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        ("bad", "notes.onnx is not a whole ONNX file"),
        ("missing", "style is missing from this site"),
        ("short", "style arrived cut short"),
        ("connection", "style could not be downloaded"),
        ("unknown", "This site has no model named “nothing”"),
    ],
)
def test_a_failure_is_named_and_the_last_model_stays(seen, failure, words):
    message, *shown = seen["failures"][failure]
    assert message.startswith(words)
    assert shown == ["collage", ["#model=collage"]]


def test_a_bad_file_does_not_freeze_the_image(seen, model):
    shown = pixels(seen["failures"]["alive"])
    assert error(shown, model("collage").image(*size(shown), seed=7, origin=(5, 9))) <= 1


def test_a_stalled_download_is_announced_and_gives_way(seen):
    assert seen["stalled"]["status"].startswith("Downloading style")
    assert (seen["stalled"]["marked"], seen["stalled"]["error"]) == (["#model=material"], "")


def test_a_materials_maps_are_shown_and_saved_at_their_depth(seen, model):
    texture, shown = model("material"), pixels(seen["material"]["normal"])
    normal = texture.split(texture.image(*size(shown), seed=7))["normal"]
    assert error(shown, normal / np.iinfo(normal.dtype).max * 255) <= 1
    maps = texture.split(texture.image(40, 24, seed=7))
    with zipfile.ZipFile(seen["material"]["file"]) as archive:
        assert archive.namelist() == [f"material_7_{name}.png" for name in maps]
        for file, wanted in zip(map(archive.open, archive.namelist()), maps.values()):
            (frame,) = av.open(file).decode()
            saved = frame.to_ndarray().reshape(wanted.shape)
            assert error(saved, wanted) <= (1 if wanted.dtype == np.uint8 else 16)


def test_a_dropped_blend_follows_its_slider_and_back_returns(seen, model):
    scene, shown = seen["own"], pixels(seen["own"]["blend"])
    assert error(shown, model("blend").image(*size(shown), seed=7, mix=[1, 4])) <= 1
    assert (scene["marked"], scene["address"]) == ([], "file=mine.onnx&seed=7&mix=0.2,0.8")
    assert scene["back"] == seen["material"]["address"]


def test_a_style_restyles_a_picture(seen, model):
    shown = pixels(seen["style"]["styled"])
    assert error(shown, model("style").image(*size(shown), guide=GUIDE)) <= 2
    assert error(shown, model("style").image(*size(shown))) > 2


def test_a_paused_video_stays_on_the_frame_that_the_address_names(seen, model):
    scene, shown = seen["video"], pixels(seen["video"]["frame"])
    start = float(parse_qs(scene["address"])["t"][0])
    (wanted,) = model("collage_video").frames(*size(shown), seed=7, start=start, count=1)
    assert error(shown, wanted) <= 1
    assert scene["later"] == scene["frame"] != scene["afterCancel"]


def test_a_loop_of_video_is_saved_as_frames_and_as_a_video(seen, model):
    scene, texture = seen["video"], model("collage_video")
    wanted = np.array(
        list(texture.frames(64, 32, seed=7, count=round(2 * texture.rate), tile=True, loop=True))
    )
    with zipfile.ZipFile(scene["frames"]) as archive:
        assert error([pixels(archive.read(name)) for name in archive.namelist()], wanted) <= 1
    with av.open(scene["file"]) as video:
        frames = list(video.decode(video=0))
    assert frames[-1].time == pytest.approx(2 - 1 / texture.rate, abs=0.002)
    decoded = np.array([frame.to_ndarray(format="rgb24") for frame in frames], float)
    assert np.abs(decoded - wanted).mean() < wanted.std() / 3
    assert scene["refusal"].startswith("The width must be")
    assert scene["note"].startswith("The tile is stretched")


if os.environ.get("CGCNN_TEST_WEBGPU"):  # compiling shaders on the processor takes too long for every run

    def test_webgpu_gives_the_same_image_but_software_must_be_asked_for(run_script, home, folder, model):
        seen = run_script("webgpu.js", home, CHROMIUM, folder)
        assert "on WebAssembly" in seen["unasked"]
        assert error(pixels(seen["file"]), model("style").image(48, 40, seed=7)) <= 1
        assert seen["errors"] == []
        assert [url for url in seen["requests"] if not url.removeprefix("blob:").startswith(home)] == []


def test_an_isolated_page_computes_on_several_threads(seen):
    assert seen["phone"]["workers"] == 2


def test_the_page_fits_a_phone(seen):
    assert (seen["phone"]["widths"], seen["phone"]["outside"]) == ([320] * 3, [])


def test_the_page_and_the_dialog_break_no_rule_of_accessibility(seen):
    assert seen["phone"]["violations"] + seen["video"]["violations"] == []


def test_the_page_raises_nothing_and_asks_no_other_host(seen, home):
    assert seen["log"]["errors"] == []
    assert any(url.endswith(".wasm") for url in seen["log"]["requests"])  # so the workers' requests count
    assert [url for url in seen["log"]["requests"] if not url.removeprefix("blob:").startswith(home)] == []


def test_the_gallery_comes_from_the_model_files(home, folder, model):
    entries = json.loads((folder / "site/models.json").read_text())
    assert [entry["name"] for entry in entries] == GALLERY
    assert [entry["kind"] for entry in entries] == ["image", "video", "material", "sound", "image"]
    assert [entry["credit"] for entry in entries] == [
        model(n).info["exemplar"]["credit"] or "" for n in GALLERY
    ]
    assert (
        error(pixels(str(folder / "site" / entries[0]["thumbnail"])), model("collage").image(160, 128)) <= 1
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--out", "models"], "holds other files"), (["--out", "site"], "bad.onnx is not a whole ONNX file")],
)
def test_the_build_refuses_in_one_line(node, tmp_path, monkeypatch, arguments, words):
    monkeypatch.setenv("INIT_CWD", str(tmp_path))
    (tmp_path / "models").mkdir()
    (tmp_path / "models/bad.onnx").write_text("no model")
    command = [*node, CLI, "build", "--models", "models", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert line.startswith("error: ") and words in line
    assert [path.name for path in (tmp_path / "models").iterdir()] == ["bad.onnx"]
