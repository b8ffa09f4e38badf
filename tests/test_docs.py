"""The manual's commands and code, word for word."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from cgcnn.runtime import shipped_models
from cgcnn.runtime.writers.video import write_video

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "models/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(*pages):
    found = (re.findall(r"cgcnn-[a-z]+ [^#|&\n]*", block) for page in pages for block in blocks(page, "sh"))
    return [shlex.split(line) for lines in found for line in lines]


def shortened(words):
    """The same command with less to make. The last of an option counts."""
    if words[0] == "cgcnn-export":
        return [*words[1:], *["--size=512"] * ("--shader" in words)]
    if words[0] != "cgcnn-run":
        return [*words[1:], "--steps=1"]
    smaller = {"--size": "64", "--seconds": "0.2", "--frames": "4"}
    return [*words[1:], *(f"{flag}={value}" for flag, value in smaller.items() if flag in words)]


@pytest.fixture
def tools(run, train, synth, inpaint, export, blobs, weave, engine_noise, small_calibration):
    """The commands, in a folder with the files that the manual names."""
    for name in ("wall.jpg", "photo.jpg", "albedo.png", "normal.png"):
        Image.fromarray(weave).save(name)
    for name in ("height.png", "map.png"):
        Image.fromarray(weave[..., 0]).save(name)
    Image.fromarray(np.pad(np.ones((8, 8), bool), (10, 78))).save("stain.png")
    soundfile.write("rain.wav", engine_noise, 16000)
    write_video("clip.mp4", blobs(12, 64, 64, 3), (64, 64, 3), 12, 12, print)
    Path("samples/bark").mkdir(parents=True)  # small stand-ins, since the real samples take longer to fit
    for name, copy in {"wall.jpg": "leaves.jpg", "stain.png": "stain.png", "clip.mp4": "water.mp4"}.items():
        shutil.copy(name, Path("samples", copy))
    for name in ("albedo.png", "height.png"):
        shutil.copy(name, "samples/bark")
    soundfile.write("samples/fire.ogg", engine_noise, 16000)
    return {tool._command.name: tool for tool in (run, train, synth, inpaint, export)}


def test_the_readme_reads_only_samples_and_what_it_has_made():
    made = set()
    for words in commands(ROOT / "README.md"):
        output = words[words.index("-o") + 1]
        read = [word for word in words if word != output and re.search(r"\.[a-z]|/", word)]
        assert [word for word in read if word not in made and not (ROOT / word).exists()] == []
        made.add(output)


def test_the_readme_runs(tools):
    for words in commands(ROOT / "README.md"):
        tools[words[0]](*shortened(words))
        assert list(Path().glob(re.sub("%04d", "0000", words[words.index("-o") + 1]).replace(".", "*.")))


def test_every_command_parses_and_those_of_shipped_models_run(tools):
    for words in commands(*PAGES[1:]):
        tools[words[0]]._command.make_context(words[0], words[1:])
        if words[0] == "cgcnn-run" and words[1] in shipped_models() and not {"-", "--backend"} & set(words):
            assert "wrote" in tools[words[0]](*shortened(words)).stderr


def test_every_option_is_described(tools):
    text = "".join(page.read_text() for page in PAGES)
    flags = [
        param.opts for tool in tools.values() for param in tool._command.params if param.opts[0][0] == "-"
    ]
    assert [names for names in flags if not any(re.search(rf"{name}\b", text) for name in names)] == []


def test_the_python_runs(tools):
    for block in (block for page in PAGES for block in blocks(page, "python")):
        exec(block.replace("minutes=5", "steps=1"), {})
    assert Path("wall.onnx").exists()


@pytest.mark.parametrize("package", ["runtime", "train", "export"])
def test_the_public_names_are_described(package):
    page = (ROOT / "docs/python.md").read_text()
    assert [
        name for name in importlib.import_module(f"cgcnn.{package}").__all__ if f"`{name}" not in page
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
