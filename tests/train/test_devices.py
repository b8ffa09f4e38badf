"""Every recipe, synthesis method and fill on a simulated GPU, and the choice of a device."""

import ctypes
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from PIL import Image
from torch.utils._python_dispatch import _disable_current_modes

from cgcnn.export.trace import to_onnx
from cgcnn.runtime import InputError
from cgcnn.runtime.geometry import box_at
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.inputs.guide import trial_guide
from cgcnn.train import fit, hardware, inpaint, synthesise
from cgcnn.train.fitting import loop, run
from cgcnn.train.presets import WIDTHS
from cgcnn.train.recipes import sound
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.sampling.options import OPTIONS_BY_METHOD
from cgcnn.train.sampling.sizes import check_memory
from cgcnn.train.synthesis.methods import cgcnn, coopnet, shallow
from cgcnn.train.visual.architectures import CALIBRATION

from .second_device import DEVICE, OnDevice, operations, second_device

HOLE, CORNER = np.pad(np.ones((8, 8), bool), 28), np.pad(np.ones((4, 4), bool), (0, 92))


@pytest.fixture
def device(monkeypatch):
    """The simulated GPU, with networks and samples so small that a step takes a moment."""
    for name, widths in WIDTHS.items():
        monkeypatch.setitem(WIDTHS, name, (8, 64, 8) if name == "collage" else (16,) * len(widths))
    monkeypatch.setitem(CALIBRATION, "image", (64, 64))
    monkeypatch.setitem(CALIBRATION, "video", (4, 32, 32))
    monkeypatch.setattr(sound, "_CALIBRATION", 2**15)
    monkeypatch.setattr(shallow, "_PER_SCALE", 2)
    monkeypatch.setattr(loop, "_ASCENT_EVERY", 1)  # so that D learns in the first step
    monkeypatch.setattr(cgcnn, "_STEPS", 1)
    monkeypatch.setattr(coopnet, "_REVISIONS", 1)
    monkeypatch.setattr(hardware, "_fault_of", lambda name: None)
    with second_device() as name:
        yield name
    assert any("backward" in operation for operation in operations), "nothing was learned on the device"


@pytest.fixture(scope="module")
def exemplars(blobs, weave, engine_noise, tmp_path_factory):
    folder, image = tmp_path_factory.mktemp("material"), blobs(64, 64, 3)
    Image.fromarray(image).save(folder / "albedo.png")
    Image.fromarray(image[::-1, :, 0]).save(folder / "height.png")
    return {
        "image": image,
        "weave": weave,
        "material": folder,
        "video": blobs(12, 64, 64, 3),
        "sound": engine_noise[:, :1],
        "long sound": engine_noise.T.reshape(-1, 1),
        "images": [image, image[::-1, :, ::-1]],
        "sounds": [engine_noise[:, :1], engine_noise[:, 1:]],
    }


FITS = {
    "image collage": ("weave", {"generator": "collage", "exclude": CORNER}),
    "video collage": ("video", {"generator": "collage", "rate": 12}),
    "sound collage": ("long sound", {"generator": "collage", "rate": 16000}),
    "image": ("weave", {"generator": "noise", "exclude": CORNER}),
    "material": ("material", {"generator": "noise"}),
    "video": ("video", {"generator": "noise", "rate": 12}),
    "sound": ("sound", {"generator": "noise", "rate": 16000}),
    "blend": ("images", {"blend": True}),
    "sound blend": ("sounds", {"blend": True, "rate": 16000}),
    "mgan": ("image", {"method": "mgan"}),
    "texturenet": ("image", {"method": "texturenet"}),
    "paper": ("image", {"preset": "paper"}),
}
TRACED = ["image collage"]
"""These go through the whole exporter. Tracing is slow, so the others' graphs are only run, on the CPU."""


@pytest.mark.parametrize("name", FITS)
def test_a_recipe_steps_on_the_device_and_exports_from_it(device, exemplars, resnet, monkeypatch, name):
    outputs = []

    def export(module, spec, levels):
        with _disable_current_modes(), torch._C.DisableTorchFunction(), torch.no_grad():
            for graph, own in [(module, spec), *levels.values()]:
                assert not any(isinstance(x, OnDevice) for x in (*graph.parameters(), *graph.buffers()))
                box = box_at([0] * len(own.block), own.block)
                inputs = graph_inputs(own, box, 0, (None,) * len(box), trial_guide(own, 0))
                outputs.append(graph(*map(torch.from_numpy, inputs.values())).numpy())
            return to_onnx(module, spec) if name in TRACED else b""

    monkeypatch.setattr(run, "to_onnx", export)
    exemplar, options = FITS[name]
    weights = resnet if "method" in options else None
    model = fit(exemplars[exemplar], steps=1, device=device, weights=weights, **options)
    assert outputs[0].std() > 0
    if name in TRACED:
        assert model.texture().image(32).std() > 0


def test_every_recipe_is_listed():
    def below(kind):
        return {name for own in kind.__subclasses__() for name in (own.__name__, *below(own))}

    listed = "Collage SoundCollage Visual Material Sound Blend SoundBlend Style TextureNet Paper"
    assert below(Recipe) == {f"{name}Recipe" for name in listed.split()}, "add the new one to FITS"


@pytest.mark.parametrize(
    ("exemplar", "options"),
    [
        *(("image", {"method": method}) for method in OPTIONS_BY_METHOD),
        ("image", {"method": "mdan", "guide": np.eye(64, dtype=np.uint8) * 255}),
        ("image", {"preset": "paper", "samples": 1, "tile": True}),
        ("video", {"rate": 12, "frames": 6, "loop": True, "tile": True}),
        ("sound", {"rate": 16000}),
    ],
    ids=lambda x: x if isinstance(x, str) else x.get("method", next(iter(x))),
)
def test_a_method_samples_on_the_device(device, exemplars, resnet, exemplar, options):
    method = options.get("method", "cgcnn")
    weights = resnet if "weights" in OPTIONS_BY_METHOD[method] else None
    steps = 2 if method in ("cgcnn", "coopnet") else 1  # these learn from the step before
    made = synthesise(exemplars[exemplar], steps=steps, device=device, weights=weights, **options)
    assert made.std() > 0


@pytest.mark.parametrize("name", ["image", "no template", "material", "video", "sound"])
def test_a_hole_is_filled_on_the_device(device, exemplars, blobs, name):
    image = exemplars["image"]
    source, options = {
        "image": (blobs(128, 128, 3), {"mask": np.pad(HOLE, (0, 64))}),
        "no template": (image, {"mask": HOLE}),
        "material": ({"albedo": image, "height": image[..., :1]}, {"mask": HOLE}),
        "video": (exemplars["video"][:6], {"mask": HOLE, "rate": 12}),
        "sound": (exemplars["sound"], {"span": (1.8, 1.85), "rate": 16000}),
    }[name]
    filled = inpaint(source, steps=1, device=device, **options)
    before, after = (x["albedo"] if name == "material" else x for x in (source, filled))
    assert 0 < np.mean(before != after) < 0.1


@pytest.mark.parametrize(
    "mistake",
    [
        lambda x: x + torch.ones(2),
        lambda x: torch.cat([torch.ones(2), x]),
        lambda x: torch.ones(2)[x.long()],
        lambda x: torch.zeros(()).add_(x.sum()),
        lambda x: torch.randn(2, generator=torch.Generator(), device=x.device),
        lambda x: x.numpy(),
        lambda x: x.double(),
    ],
)
def test_the_simulation_refuses_what_a_gpu_would(mistake):
    with second_device():
        x = torch.tensor([0.0, 1.0], device=DEVICE)
        assert (x * torch.tensor(2.0))[torch.tensor([1])].cpu().tolist() == [2]
        with pytest.raises((RuntimeError, TypeError), match=r"mixes devices|numpy|float64"):
            mistake(x)


def test_a_device_is_tried_before_it_is_used(monkeypatch):
    def wrong(x, *arguments, real=torch.conv3d):
        return real(x.flip(3) if isinstance(x, OnDevice) else x, *arguments)

    with second_device() as name:
        assert hardware.pick_device(name) == DEVICE
        monkeypatch.setattr(torch.nn.functional, "conv3d", wrong)
        with pytest.raises(InputError, match="not the CPU's"):
            hardware.pick_device(name)


@pytest.mark.parametrize("gpu", ["cuda", "mps"])
@pytest.mark.parametrize("works", [True, False])
def test_the_default_is_a_gpu_that_works(monkeypatch, caplog, gpu, works):
    def trial(device):
        if not works:
            raise RuntimeError("no kernel image is available\nand more lines")
        return torch.ones(1)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpu == "cuda")
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: gpu == "mps")
    monkeypatch.setattr(hardware, "_trial", trial)
    monkeypatch.setattr(hardware, "_default_device", hardware._default_device.__wrapped__)
    assert hardware.pick_device(None).type == (gpu if works else "cpu")
    assert [f"{gpu} failed a trial (no kernel image is available)" in m for m in caplog.messages] == (
        [] if works else [True]
    )


def test_the_memory_is_checked_on_windows(monkeypatch):
    def status(words):
        words[1] = 10**9
        return words[0] == ctypes.sizeof(words) == 64

    kernel = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    check_memory("image", (512, 512), 1, False)
    with pytest.raises(InputError, match="GB of memory"):
        check_memory("image", (1024, 1024), 1, False)
