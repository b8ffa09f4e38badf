import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from PIL import Image

import cgcnn.models
from cgcnn.runtime import load, shipped_models


def test_flags_reach_the_image(run):
    result = run("gravel", "--size", "33x1", "--seed", 5, "--origin", "-7,9", "--threads", 1, "-o", "-")
    wanted = load("gravel").image(33, 1, seed=5, origin=(-7, 9))
    assert np.array_equal(Image.open(io.BytesIO(result.stdout_bytes)), wanted)


def test_a_derived_name_replaces_nothing(run):
    Path("gravel.png").write_text("the exemplar")
    result = run("gravel", "--size", 1)
    assert (result.stdout, result.stderr) == ("", "wrote gravel-2.png with the cpu back end\n")
    assert Path("gravel.png").read_text() == "the exemplar"
    assert Image.open("gravel-2.png").size == (1, 1)


def test_list_and_info(run):
    assert {"gravel", "image", "rain", "sound"} <= set(run("--list").stdout.split())
    assert "ambientCG" in run("gravel", "--info").stdout
    assert json.loads(run("rain", "--info", "--json").stdout)["rate"] == 44100


@pytest.mark.parametrize("name", shipped_models())
def test_a_shipped_model_is_small_credited_and_listed(name):
    folder, info = Path(cgcnn.models.__file__).parent, load(name).info
    is_collage = info["generator"] == "collage"
    assert (folder / f"{name}.onnx").stat().st_size <= (20e6 if is_collage else 3e6)
    assert info["fit"]["finished"]
    collages, others = (folder / "README.md").read_text().split("## Noise models")
    (row,) = [
        row for row in (collages if is_collage else others).splitlines() if row.startswith(f"| `{name}`")
    ]
    assert info["exemplar"]["credit"] in row


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "no model"),
        ("nothing.onnx", "cannot read nothing.onnx"),
        ("gravel --size 0", "1 pixel or more"),
        ("gravel --threads 0", "at least 1"),
        ("gravel --nonsense", "--nonsense"),
        ("gravel -o nowhere/x.png", "create the folder"),
        ("gravel -o x.mp4", ".png"),
        ("gravel --size 16384 -o x.webp", "16383"),
        ("gravel --size 65501x1 -o x.jpg", "65500"),
        ("gravel --frames 3", "video model"),
        ("rain --size 64", "image and video"),
        ("rain --seconds -1", "at least"),
        ("rain -o x.png", ".wav"),
        ("rain -o nowhere/x.flac", "create the folder"),
        ("caustics --seconds 1 --frames 2", "one of them"),
        ("caustics -o nowhere/x.mp4", "create the folder"),
    ],
)
def test_bad_arguments(run, arguments, cause):
    assert cause in run.refuses(*arguments.split())


def test_bad_models(run, models):
    data = models["image"].read_bytes()
    foreign, newer = onnx.load_from_string(data), onnx.load_from_string(data)
    del foreign.metadata_props[:]
    newer.metadata_props[0].value = '{"format": 99}'
    for content, cause in [
        (b"", "not a whole ONNX file"),
        (data[: len(data) // 2], "not a whole ONNX file"),
        (foreign.SerializeToString(), "not a cgcnn model"),
        (newer.SerializeToString(), "upgrade cgcnn"),
    ]:
        Path("bad.onnx").write_bytes(content)
        assert cause in run.refuses("bad.onnx")


@pytest.mark.parametrize(
    ("arguments", "magic"),
    [("rain", b"RIFF"), ("caustics --size 64", b"YUV4"), ("gravel --size 20000", b"\x89PNG")],
)
def test_a_pipe_runs_until_its_reader_leaves(run, arguments, magic):
    with run.start(*arguments.split(), "-o", "-") as process:
        assert process.stdout.read(500_000).startswith(magic)
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"streaming with the cpu back end\n")


def test_the_runtime_needs_neither_torch_nor_the_trainer():
    code = (
        "import sys, cgcnn.runtime.cli.main, cgcnn.runtime.writers.video, cgcnn.runtime.writers.sound;"
        "cgcnn.runtime.load('gravel').image(8); print(*sys.modules)"
    )
    imported = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "onnxruntime" in imported
    assert not imported & {"torch", "onnx", "scipy", "cgcnn.train", "cgcnn.export"}
