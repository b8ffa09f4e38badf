"""The C player, its example and its C# binding give what the Python runtime gives."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from PIL import Image

from ..conformance.reference import HERE, INDEX, TYPES, texture_of

ROOT = HERE.parents[1]


def test_the_conformance_set(sanitized, unpacked):
    """The player refuses tiles and loops that are not whole wraps, and passes all else."""
    wanted = {
        case["name"]: "refused" if {"resample", "fade"} & set(case["needs"]) else "passed"
        for case in INDEX["cases"]
    }
    for kind, vectors in json.loads((HERE / "vectors.json").read_text()).items():
        wanted |= {f"{kind}{i}": "passed" for i in range(len(vectors))}
    assert dict(map(str.split, sanitized("conformance", HERE, unpacked).decode().splitlines())) == wanted


@pytest.mark.parametrize(
    "name", ["bad_arguments", "padded_rows_and_maps", "guides", "threads", "stream_equals_sound"]
)
def test_the_interface(sanitized, unpacked, name):
    assert sanitized("api", name, unpacked) == b""


def test_starting_turns_telemetry_off_and_survives_a_wrong_path(sanitized, unpacked):
    assert sanitized("api", "starting", unpacked, ORT_DISABLE_TELEMETRY="0") == b""


@pytest.mark.parametrize(
    ("name", "keyword", "old", "new"),
    [("sound_blend", "mix", [1, 0], [0, 1]), ("collage_sound", "density", 0.25, 4)],
)
def test_a_stream_is_steered_without_a_break(sanitized, unpacked, name, keyword, old, new):
    """The old value holds for all cells of the one block that was made before the change."""
    streamed = np.frombuffer(sanitized("api", f"stream_follows_{keyword}", unpacked), np.float32)
    texture = texture_of(name)
    slot, seconds = texture.spec.guide_input, len(streamed) / texture.rate
    change = (texture.spec.block[0] + slot.margin[0][1] * slot.stride[0]) / texture.rate
    steered, unsteered = (
        texture.sound(seconds, seed=3, **{keyword: value})[:, 0]
        for value in (lambda time: old if time < change else new, old)
    )
    assert np.abs(streamed - steered).max() < 1e-4 < np.abs(streamed - unsteered).max() / 10


def test_the_example(release, unpacked, tmp_path):
    def example(model, output):
        return subprocess.run([release / "cgcnn_example", model, tmp_path / output], capture_output=True)

    example(unpacked / "collage.onnx", "a.ppm")
    wanted = texture_of("collage").image(512, seed=7, origin=(-100, 2000))
    assert np.abs(np.asarray(Image.open(tmp_path / "a.ppm"), int) - wanted).max() <= 1
    example(unpacked / "collage_video.onnx", "b.ppm")
    wanted = np.vstack(list(texture_of("collage_video").frames(128, seed=7, origin=(-100, 2000), count=24)))
    assert np.abs(np.asarray(Image.open(tmp_path / "b.ppm"), int) - wanted).max() <= 1
    example(unpacked / "sound_periodic.onnx", "c.au")
    assert (
        np.abs(soundfile.read(tmp_path / "c.au")[0] - texture_of("sound_periodic").sound(4, seed=7)).max()
        < 1e-4
    )
    failure = example(tmp_path / "a.ppm", "d.ppm")
    assert (failure.returncode, failure.stderr.count(b"\n")) == (1, 1)
    assert not (tmp_path / "d.ppm").exists()


def test_the_benchmark_runs(release, unpacked):
    figures = json.loads(
        subprocess.check_output([release / "cgcnn_benchmark", unpacked / "collage.onnx", "64", "2"])
    )
    assert set(figures) == {"load_ms", "first_ms", "median_ms"}


def test_the_header_the_library_and_the_manual_agree(release, tmp_path):
    header, manual = (ROOT / "native/include/cgcnn.h").read_text(), (ROOT / "docs/native.md").read_text()
    declared = set(re.findall(r"^CGCNN_API [^(]*?(cgcnn_\w+)\(", header, re.MULTILINE))
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", release / "libcgcnn.so"], text=True)
    assert set(re.findall(r" T (?!_)(\w+)", symbols)) == declared
    assert [name for name in declared if name not in manual] == []
    (tmp_path / "manual.c").write_text("".join(re.findall(r"```c\n(.*?)```", manual, re.DOTALL)))
    flags = [
        "-Wall",
        "-Werror",
        f"-I{ROOT}/native/include",
        f"-L{release}",
        f"-Wl,-rpath,{release}",
        "-lcgcnn",
    ]
    subprocess.run(["cc", tmp_path / "manual.c", "-o", tmp_path / "manual", *flags], check=True)
    assert subprocess.run([tmp_path / "manual"], cwd=ROOT).returncode == 0


@pytest.mark.skipif(not (shutil.which("mcs") and shutil.which("mono")), reason="needs Mono")
def test_the_csharp_binding(release, unpacked, tmp_path):
    program, sources = (
        tmp_path / "Binding.exe",
        [ROOT / "native/csharp/Cgcnn.cs", ROOT / "tests/native/Binding.cs"],
    )
    subprocess.run(["mcs", "-warnaserror", f"-out:{program}", *sources], check=True)
    (made := tmp_path / "made").mkdir()
    lines = subprocess.check_output(
        ["mono", program, unpacked, made, HERE / "guides/ab_3x2.u8"],
        env=os.environ | {"LD_LIBRARY_PATH": str(release), "LC_ALL": "C.UTF-8"},
        encoding="utf-8",
    ).splitlines()
    assert lines == [
        "Argument: the buffer has 5 bytes: give one of 14400",
        "disposed",
        "albedo 7200",
        "normal 7200",
        "height 4800",
        "Sound 16000 2 16384",
        "Argument: only a collage of sound has a density: leave it out",
        "0 0",
        f"File: {unpacked}/n\xf6ne.onnx does not exist: give a model's path",
    ]
    cases = [case for case in INDEX["cases"] if (made / case["name"]).exists()]
    assert len(cases) == 9
    for case in cases:
        kind = TYPES[(path := HERE / case["expected"]).suffix]
        values = np.fromfile(made / case["name"], kind)[:: case["every"]].astype(float)
        assert np.abs(values - np.fromfile(path, kind)).max() <= case["tolerance"], case["name"]
