"""The JavaScript player, written from docs/format.md, against the Python runtime."""

import base64
import functools
import http.server
import io
import json
import shutil
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cgcnn.runtime import load

ROOT = Path(__file__).parents[2]
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(
    not (CHROMIUM and (ROOT / "web/node_modules").is_dir()), reason="needs Chromium, and npm install in web/"
)


@pytest.fixture(scope="module")
def seen(tmp_path_factory, models):
    folder = tmp_path_factory.mktemp("player")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=ROOT)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        home = f"http://127.0.0.1:{server.server_port}"
        try:
            command = [
                "node",
                Path(__file__).with_name("drive.mjs"),
                f"{home}/web/",
                CHROMIUM,
                folder,
                models["sound"],
            ]
            subprocess.run(command, check=True, timeout=240)
        finally:
            server.shutdown()
    return json.loads((folder / "seen.json").read_text()) | {"home": home}


def pixels(url):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGB"), int)


def test_panning_shows_the_same_image(seen):
    wanted = load("brick").image(900, 352, seed=7, origin=(-300, -50))
    assert np.abs(pixels(seen["panned"]) - wanted).max() <= 1


def test_far_coordinates_are_exact(seen):
    wanted = load("brick").image(32, seed=2**64 - 1, origin=(2**40, -(2**60)))
    assert np.abs(np.array(seen["far"]) - wanted.ravel()).max() <= 1


def test_video_shows_the_same_frames(seen):
    wanted = list(load("caustics").frames(256, seed=7, count=14))
    assert np.abs(np.array([pixels(frame) for frame in seen["frames"]]) - wanted).max() <= 1


def test_a_dropped_sound_plays_the_same_samples_without_a_gap(seen, models):
    first, second = seen["played"]
    samples = np.transpose([first[side] + second[side] for side in ("left", "right")])
    assert np.abs(samples - load(models["sound"]).sound(len(samples) / 16000, seed=7)).max() < 1e-4
    assert second["when"] - first["when"] == pytest.approx(len(first["left"]) / 16000, abs=1e-6)


def test_the_page_raises_nothing_and_asks_no_other_host(seen):
    assert seen["errors"] == []
    assert [url for url in seen["requests"] if not url.removeprefix("blob:").startswith(seen["home"])] == []
