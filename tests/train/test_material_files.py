"""Materials as the usual libraries and engines name and pack them. Nothing here needs a fit."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from cgcnn.runtime import InputError
from cgcnn.runtime.format.spec import map_slices
from cgcnn.train.exemplars.map_names import map_names
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar

SCHEMES = {
    "Metal053C_1K-JPG_{}": "Color:albedo NormalGL:normal NormalDX:normal_dx Metalness:metallic "
    "AmbientOcclusion:ao Displacement:height Roughness:roughness",
    "rough_metal_{}_4k": "diff:albedo nor_gl:normal nor_dx:normal_dx rough:roughness arm:orm rough_ao:ao",
    "fabric_pattern_07_{}_1k": "col_1:albedo disp:height",
    "Wall_{}.1001": "Base_Color:albedo Normal_DirectX:normal_dx Mixed_AO:ao OcclusionRoughnessMetallic:orm",
    "Tiles007_{}_2K_METALNESS": "COL_VAR1:albedo NRM16:normal METALNESS:metallic DISP16:height AO:ao",
    "Tiles007_{}_1K": "COL:albedo GLOSS:glossiness REFL:specular SSS:subsurface",
    "vjdpcg2_4K_{}": "Albedo:albedo Cavity:cavity Specular:specular Normal_LOD0:normal Fuzz:fuzz",
    "T_Metal_{}": "D:albedo N:normal R:roughness M:metallic H:height E:emission ORM:orm",
    "T_Rock_2K_{}": "BC:albedo D:height A:opacity ORDp:ord",
    "rock_{}": "BaseMap:albedo MaskMap:mask_map MetallicSmoothness:unity NormalMap:normal",
    "rock_{}_a": "baseColor:albedo metallicRoughness:gltf alb_ht:albedo_height nrm_rgh:normal_roughness",
    "Rusty_Metal_{}": "Roughness:roughness Normal:normal Foo:None",
    "Bark{}": "Height:height Albedo:albedo",
}


@pytest.mark.parametrize("pattern", SCHEMES)
@given(case=st.sampled_from([str, str.upper, str.lower]), separator=st.sampled_from("_- ."))
def test_names_in_any_case_and_with_any_separator(pattern, case, separator):
    endings, wanted = zip(*(pair.split(":") for pair in SCHEMES[pattern].split()))
    paths = [Path(case(pattern.format(ending)).replace("_", separator) + ".png") for ending in endings]
    assert tuple(map(str, map_names(paths).values())) == wanted


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO", "cgcnn")


@pytest.fixture(scope="module")
def rgba(blobs):
    return blobs(64, 64, 4)


@pytest.fixture(scope="module")
def normals(rgba):
    down, across = np.gradient(rgba[..., 0] / 60)
    vectors = np.dstack([-across, down, np.ones_like(down)])
    return np.uint8(np.rint(127.5 + 127.5 * vectors / np.linalg.norm(vectors, axis=2, keepdims=True)))


def save(**images):
    for name, pixels in images.items():
        Image.fromarray(pixels).save(f"{name}.png")


def read(source=".", **options):
    pixels = read_exemplar(source, ReadOptions(keep_lighting=True, **options)).content
    return {part.name: 255 * pixels.values[..., where].squeeze() for part, where in map_slices(pixels.maps)}


@pytest.mark.parametrize(
    ("ending", "wanted"),
    [
        ("ORM", {"ao": 0, "roughness": 1, "metallic": 2}),
        ("metallicRoughness", {"ao": 0, "roughness": 1, "metallic": 2}),
        ("MetallicSmoothness", {"metallic": 0, "glossiness": 3}),
        ("MaskMap", {"metallic": 0, "ao": 1, "detail_mask": 2, "glossiness": 3}),
        ("RMA", {"roughness": 0, "metallic": 1, "ao": 2}),
        ("alb_ht", {"albedo": slice(3), "height": 3}),
    ],
)
def test_a_pack_becomes_named_maps(rgba, normals, ending, wanted):
    save(**{f"x_{ending}": rgba}, x_normal=normals)
    maps = read()
    assert set(maps) == {"normal", *wanted}
    for name, channels in wanted.items():
        assert np.allclose(maps[name], rgba[..., channels], atol=1e-3), name


def test_a_maps_own_file_wins_and_unused_channels_go(rgba, caplog):
    save(x_metallicRoughness=rgba[..., :3] * np.uint8([0, 1, 1]), x_roughness=rgba[..., 3])
    maps = read()
    assert list(maps) == ["roughness", "metallic"]
    assert np.allclose(maps["roughness"], rgba[..., 3], atol=1e-3)
    assert "R unused; roughness left out" in caplog.text


def test_an_old_checkpoint_gets_its_orm_packed(rgba):
    save(x_arm=rgba[..., :3], x_diff=rgba[..., 1:])
    assert list(read(legacy=True)) == ["albedo", "orm"]


def test_maps_are_stretched_to_the_largest(rgba, caplog):
    save(
        x_BaseMap=rgba[..., :3],
        x_Cavity=rgba[..., 3].repeat(2, 0).repeat(2, 1),
        x_Metallic=0 * rgba[:4, :4, 0],
    )
    maps = read()
    assert {x.shape[:2] for x in maps.values()} == {(128, 128)}
    assert np.abs(maps["albedo"].reshape(64, 2, 64, 2, 3).mean((1, 3)) - rgba[..., :3]).mean() < 1
    assert "x_BaseMap.png from 64x64 to 128x128" in caplog.text


@pytest.mark.parametrize("kind", ["blue 0", "BC5", "DXT5nm", "signed floats"])
def test_normals_however_they_are_stored(normals, rgba, kind):
    save(x_height=rgba[..., 0])
    if kind == "BC5":
        Image.fromarray(normals).save("x_normal.dds", pixel_format="BC5")
    elif kind == "DXT5nm":
        save(x_normal=np.dstack([np.full((64, 64), 255, np.uint8), normals[..., [1, 1, 0]]]))
    elif kind == "blue 0":
        save(x_normal=normals * np.uint8([1, 1, 0]))
    else:
        tifffile.imwrite("x_normal.tif", np.float32(normals / 127.5 - 1), photometric="rgb")
    assert np.abs(read()["normal"] - normals).mean() < (7 if kind == "BC5" else 0.5)


def test_a_lone_normal_map_is_known_by_its_name_or_its_content(normals, rgba, caplog):
    save(scan=normals, x_N=normals * np.uint8([1, 1, 0]), paranormal=rgba[..., :3])
    for source in ("scan.png", "x_N.png", normals):
        assert np.allclose(np.linalg.norm(read(source)["normal"] / 127.5 - 1, axis=2), 1, atol=1e-4)
    assert not read("paranormal.png")
    assert not read("scan.png", legacy=True)
    assert "DirectX" not in caplog.text
    read(normals ^ np.uint8([0, 255, 0]))
    assert "DirectX" in caplog.text


def test_every_image_that_is_left_out_is_named(rgba, normals, caplog):
    grey = rgba[..., 0]
    save(X=rgba, X_Preview=rgba, X_COL_VAR1=rgba, X_COL_VAR2=~rgba, X_DISP=grey, X_DISP16=grey * np.uint16(9))
    save(X_NormalGL=normals, X_NormalDX=normals)
    maps = read()
    assert list(maps) == ["albedo", "normal", "height"]
    assert np.allclose(maps["height"], grey / 257 * 9, atol=1e-3)
    for name in ("X", "X_Preview", "X_COL_VAR2", "X_DISP", "X_NormalDX"):
        assert f"leaving out {name}.png" in caplog.text


def test_maps_by_name(rgba, caplog):
    save(one=rgba[..., :3], two=rgba[..., 3], three=rgba[..., 1:])
    maps = {"Base Color": "one.png", "wetness": "two.png", "orm": "three.png"}
    wanted = ["albedo", "roughness", "metallic", "ao", "wetness"]
    assert list(read(maps=maps)) == list(read([], maps=maps)) == wanted
    assert list(read("one.png", maps={"height": "two.png"})) == ["albedo", "height"]
    sums = {read_exemplar("one.png", ReadOptions(maps={key: "two.png"})).sha256 for key in ("ao", "bump")}
    assert len(sums) == 2
    for bad, cause in [({"../x": "two.png"}, "cannot name a map"), ({"ao": "none.png"}, "cannot read none")]:
        with pytest.raises(InputError, match=cause):
            read("one.png", maps=bad)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("mystery", "cannot tell which map"), ("diffuse", "both albedo"), ("normal", "is grey")],
)
def test_a_bad_map_is_named(rgba, name, cause):
    save(albedo=rgba, **{name: rgba[..., 0]})
    with pytest.raises(InputError, match=cause) as refusal:
        read()
    assert f"{name}.png" in str(refusal.value)


def test_an_image_that_cannot_be_read_is_not_passed_over(rgba):
    save(x_albedo=rgba, x_height=rgba[..., 0])
    Path("x_normal.exr").write_bytes(b"lost")
    with pytest.raises(InputError, match=r"x_normal\.exr is damaged"):
        read()
