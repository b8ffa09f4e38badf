import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from cgcnn.runtime.writers.video import write_video


def cut_short(path):
    Path(path).write_bytes(Path(path).read_bytes()[: Path(path).stat().st_size // 2])


def test_bad_files(train, weave, blobs):
    Path("empty.png").touch()
    Path("words.jpg").write_text("not an image")
    Path("nothing").mkdir()
    for name in ("cut.png", "cut.jpg"):
        Image.fromarray(weave).save(name)
        cut_short(name)
    Image.new("RGB", (99, 99), "teal").save("flat.png")
    Image.fromarray(weave[:20]).save("tiny.png")
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 44100)
    soundfile.write("silent.wav", 0 * noise + 0.1, 44100)
    soundfile.write("short.wav", noise[:4410], 44100)
    soundfile.write("nan.wav", np.append(noise, np.nan), 44100, "FLOAT")
    soundfile.write("slow.wav", noise, 4000)
    for name, frames in [
        ("still.mkv", [weave] * 12),
        ("short.mkv", blobs(5, 96, 96, 3)),
        ("cut.mp4", blobs(14, 96, 96, 3)),
    ]:
        write_video(name, frames, weave.shape, 10, len(frames), print)
    cut_short("cut.mp4")
    for name, cause in {
        "missing.png": "No such file",
        "empty.png": "is empty",
        "words.jpg": "not an image",
        "nothing": "0 frames",
        "cut.png": "cut short",
        "cut.jpg": "cut short",
        "flat.png": "flat colour",
        "tiny.png": "at least 64",
        "silent.wav": "is silent",
        "short.wav": "at least 0.5 s",
        "nan.wav": "not finite",
        "slow.wav": "8 and 96 kHz",
        "still.mkv": "is a still",
        "short.mkv": "at least 12",
        "cut.mp4": "cut short",
    }.items():
        line = train.refuses(name, "--steps", 1)
        assert name in line
        assert cause in line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o nowhere/m.onnx", "create the folder"),
        ("-o weave.png", ".onnx"),
        ("--steps 0", "at least 1"),
        ("--minutes nan", "above 0"),
        ("--minutes 1 --steps 1", "one of them"),
        ("--size 0", "at least 64"),
        ("--rate 30", "for video"),
        ("--device abacus", "try cpu"),
        ("--resume", "no checkpoint"),
    ],
)
def test_bad_arguments(train, weave, arguments, cause):
    Image.fromarray(weave).save("weave.png")
    assert cause in train.refuses("weave.png", *arguments.split())


@pytest.mark.parametrize(
    ("module", "arguments", "cause"),
    [
        ("train", "many.wav", "16 channels"),
        ("inpaint", "fast.wav --span 0:1 -o x.wav", "8 and 96 kHz"),
        ("synth", "weave.png --size 900000 -o x.png", "GB of memory"),
    ],
)
def test_limits_are_refused_before_torch_is_imported(tmp_path, weave, module, arguments, cause):
    Image.fromarray(weave).save(tmp_path / "weave.png")
    soundfile.write(tmp_path / "many.wav", np.zeros((99, 16)), 44100)
    soundfile.write(tmp_path / "fast.wav", np.zeros(99), 192000)
    code = f"import sys; sys.modules['torch'] = None; from cgcnn.train.cli.{module} import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", code, *arguments.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 1
    assert cause in result.stderr
