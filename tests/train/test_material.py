from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from cgcnn.runtime import InputError, OutputError, load
from cgcnn.runtime.writers import material
from cgcnn.train import fit
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar


@pytest.fixture(scope="module")
def folder(tmp_path_factory, blobs):
    """As ambientCG packs a material: with both normal maps, a preview, and grey saved as RGB."""
    folder, noise = tmp_path_factory.mktemp("Rock001"), blobs(80, 96, 4) / 255
    height = 0.7 * noise[..., 0] + 0.3 * noise[..., 3]
    normal = np.stack([*np.gradient(-8 * height), np.ones_like(height)], 2)
    normal /= np.linalg.norm(normal, axis=2, keepdims=True)
    maps = {
        "_Color": 255 * noise[..., :3],
        "_NormalGL": 128 + 127 * normal,
        "_NormalDX": 128 + 127 * normal * [1, -1, 1],
        "_Roughness": 255 - 255 * height[..., None].repeat(3, 2),
        "_Metalness": 0 * height,
        "": 255 * noise[:70, :70, :3],
    }
    for name, pixels in maps.items():
        Image.fromarray(pixels.astype(np.uint8)).save(folder / f"Rock001{name}.png")
    Image.fromarray((65535 * height).astype(np.uint16)).save(folder / "Rock001_Displacement.PNG")
    (folder / "Rock001.mtlx").write_text("<materialx/>")
    return folder


@pytest.fixture(scope="module")
def model(folder, tmp_path_factory):
    fit(folder, steps=2, output=(path := tmp_path_factory.mktemp("fitted") / "rock.onnx"))
    return path


def test_files_in_any_order_equal_their_folder(folder):
    files = sorted(folder.glob("Rock001_*"), reverse=True)
    one, other = (read_exemplar(source, ReadOptions()).content for source in (folder, files))
    assert one.maps == other.maps
    assert np.array_equal(one.values, other.values)


@pytest.mark.parametrize("tile", [False, True])
def test_each_map_keeps_its_kind(model, tile):
    texture = load(model)
    maps = texture.split(texture.image(150, 100, tile=tile))
    assert {name: (x.shape[2], x.dtype.itemsize) for name, x in maps.items()} == {
        "albedo": (3, 1),
        "normal": (3, 1),
        "roughness": (1, 1),
        "metallic": (1, 1),
        "height": (1, 2),
    }
    assert np.abs(np.linalg.norm(maps["normal"] / 127.5 - 1, axis=2) - 1).max() < 0.008
    assert len(np.unique(maps["height"])) > 5000
    assert not maps["metallic"].any()


def test_export_matches_the_correlation_between_maps(model, folder):
    both = load(model).image(256), read_exemplar(folder, ReadOptions()).content.values
    made, given = (np.corrcoef(x[..., [0, 1, 6, 8]].reshape(-1, 4).T) for x in both)
    assert np.abs(made - given).max() < 0.1


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_one_aligned_file_for_each_map(run, model, suffix):
    run(model, "--size", "70x1088", "-o", f"wall{suffix}")
    texture, read = load(model), tifffile.imread if suffix == ".tif" else Image.open
    for name, pixels in texture.split(texture.image(70, 1088)).items():
        assert np.abs(np.atleast_3d(read(f"wall_{name}{suffix}")).astype(int) - pixels).max() <= 1
    assert len(list(Path().iterdir())) == 5


def test_a_derived_name_spares_the_exemplars_maps(run, model):
    Path("rock_height.png").write_text("the exemplar")
    run(model, "--size", 8)
    assert Path("rock_height.png").read_text() == "the exemplar"
    assert Path("rock-2_height.png").exists()
    assert "several images" in run.refuses(model, "-o", "-")


def test_one_failed_map_replaces_none(tmp_path, model, monkeypatch):
    write_image, texture = material.write_image, load(model)

    def failing(path, *rest):
        if "normal" in path.name:
            raise OutputError("the disk is full")
        write_image(path, *rest)

    monkeypatch.setattr(material, "write_image", failing)
    with pytest.raises(OutputError, match="full"):
        material.write_material(tmp_path / "x.png", texture.bands(40, 4096), 4096, 40, texture)
    assert not list(tmp_path.iterdir())


def test_only_a_material_splits(model):
    with pytest.raises(InputError, match="one image"):
        load("gravel").split(np.zeros((4, 4, 3), np.uint8))
    with pytest.raises(InputError, match="not this model's"):
        load(model).split(np.zeros((4, 4, 3), np.uint8))


def test_an_image_keeps_its_alpha_unless_that_is_opaque(blobs):
    pixels = blobs(64, 64, 4)
    made = fit(pixels, steps=1).texture().image(128)
    assert made[..., 3].std() == pytest.approx(pixels[..., 3].std(), 0.2)
    pixels[..., 3] = 255
    assert read_exemplar(pixels, ReadOptions()).content.values.shape[2] == 3
