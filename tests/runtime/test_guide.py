from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from cgcnn.runtime import InputError, load
from cgcnn.runtime.format.spec import Guide, Spec
from cgcnn.runtime.inputs.guide import load_guide, read_guide
from cgcnn.runtime.inputs.steer import stretched
from cgcnn.runtime.readers.video import open_video
from cgcnn.runtime.writers.video import write_video

STYLE, BLEND = "rust_style", "ground"


def near(a, b):
    return np.abs(np.subtract(a, b, dtype=int)).max() <= 1


@given(st.integers(-(2**60), 2**60), st.integers(1, 90), st.integers(-30, 30), st.booleans())
def test_any_cells_of_a_guide_agree_with_the_whole(far, size, first, wraps):
    image = np.random.default_rng(0).integers(256, size=(7, 11, 2), dtype=np.uint8)
    whole = stretched(image, (0, 0), (size, 40), (4, 4), wraps)((range(-30, 40),) * 2)
    part = stretched(image, (4 * far, 0), (size, 40), (4, 4), wraps)(
        (range(far + first, far + first + 5), range(9))
    )
    assert near(part, whole[first + 30 : first + 35, 30:39])


@pytest.mark.parametrize("name", [STYLE, BLEND])
def test_tiles_agree_with_one_piece(name, blobs, monkeypatch):
    model, guide = load(name), blobs(30, 90, 1)
    whole = model.image(300, 100, guide=guide, origin=(5, -70))
    monkeypatch.setattr("cgcnn.runtime.format.spec.USUAL_TILES", {"image": (64, 96)})
    assert near(np.vstack(list(model.bands(300, 100, guide=guide, origin=(5, -70)))), whole)


@pytest.mark.parametrize("name", [STYLE, BLEND])
def test_a_guided_tile_joins(name, blobs):
    model, guide = load(name), blobs(32, 32, 1)
    shifted = model.image(128, guide=np.roll(guide, -8, 1), tile=True, origin=(32, 0))
    assert near(shifted, np.roll(model.image(128, guide=guide, tile=True), -32, 1))


@pytest.mark.parametrize("name", [STYLE, BLEND])
@pytest.mark.parametrize("far", [0, -(10**15)])
def test_windows_over_a_guide_area_agree(name, far, blobs):
    model, guide = load(name), blobs(9, 20, 1)
    placed = {"guide": guide, "guide_area": (far + 7, -3, 101, 45)}
    whole = model.image(150, 60, origin=(far - 10, -10), **placed)
    assert near(model.image(70, 33, origin=(far + 50, 5), **placed), whole[15:48, 60:130])
    assert near(model.image(101, 45, origin=(far + 7, -3), guide=guide), whole[7:52, 17:118])


def test_the_edge_of_a_guide_area_continues(run):
    Image.fromarray(np.uint8([[0, 255]])).save("map.png")
    for area, mix in [(f"{-(2**62)},0,64,64", [0, 1]), ("500,-900,64,64", [1, 0])]:
        run(BLEND, "--guide", "map.png", "--guide-area", area, "--size", 32, "-o", "x.png")
        assert near(Image.open("x.png"), load(BLEND).image(32, mix=mix))


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"])
@pytest.mark.parametrize("guide", [Guide("picture", tuple("rgba")), Guide("weights", tuple("abc"))])
def test_a_pillow_image_guides_as_its_file_does(tmp_path, blobs, mode, guide):
    spec, exif = Spec("image", ("grey",), (), guide=guide), Image.Exif()
    for orientation in (None, 6):
        if orientation:
            exif[0x0112] = orientation
        path = tmp_path / ("x.jpg" if mode == "CMYK" else "x.png")
        Image.fromarray(blobs(8, 12, 4)).convert(mode).save(path, exif=exif)
        with Image.open(path) as image:
            assert np.array_equal(read_guide(spec, image), read_guide(spec, path))


def test_a_grey_video_runs_through_a_blend_of_three(tmp_path):
    spec = Spec("image", ("grey",), (), guide=Guide("weights", tuple("abc")))
    ramp = np.tile(np.linspace(0, 255, 64).astype(np.uint8)[:, None], (16, 1, 3))
    write_video(tmp_path / "x.mp4", [ramp] * 2, ramp.shape, 12, 2, print)
    weights = load_guide(spec, next(open_video(tmp_path / "x.mp4").frames))
    assert np.abs(read_guide(spec, weights)[0, [0, 32, 63]] - 255 * np.eye(3)).max() < 16


def test_maps_as_users_paint_them(run):
    half = np.uint8(255) * (np.mgrid[:20, :40][1] >= 20)
    wanted = load(BLEND).image(128, 64, guide=np.dstack([~half, half]))
    forms = {
        "grey.png": Image.fromarray(half),
        "grey_as_rgba.png": Image.fromarray(half).convert("RGBA"),
        "deep.png": Image.fromarray(half * np.uint16(257)),
        "splat.png": Image.fromarray(np.dstack([~half, half, 0 * half, 0 * half])),
        "palette.png": Image.fromarray(np.dstack([~half, half, 0 * half])).convert("P"),
    }
    for name, image in forms.items():
        image.save(name)
        run(BLEND, "--guide", name, "--size", "128x64", "-o", "x.png")
        assert np.array_equal(Image.open("x.png"), wanted), name
    run(BLEND, "--mix", "0,7", "--size", 64, "-o", "x.png")
    assert np.array_equal(Image.open("x.png"), load(BLEND).image(64, guide=np.ones((1, 1))))


def test_a_photo_keeps_its_size_and_a_still_video_stands_still(run, blobs):
    photo = blobs(50, 71, 3)
    Image.fromarray(photo).save("photo.png")
    write_video("still.mkv", [photo] * 3, photo.shape, 12, 3, print)
    run(STYLE, "--guide", "photo.png", "-o", "x.png")
    run(STYLE, "--guide", "still.mkv", "-o", "x.mkv")
    video = open_video(Path("x.mkv"))
    assert np.array_equal(list(video.frames), [np.asarray(Image.open("x.png"))] * 3)
    assert (Image.open("x.png").size, video.rate) == ((71, 50), 12)
    assert not near(Image.open("x.png"), load(STYLE).image(71, 50))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gravel --guide blue.png", "takes no guide"),
        ("sea --guide blue.png", "takes no guide"),
        ("rain --mix 1,1", "no mix"),
        (f"{STYLE} --mix 1,1", "takes an image"),
        (f"{BLEND} --mix 1,1,1", "2 weights (moss, gravel)"),
        (f"{BLEND} --mix 0,0", "not all 0"),
        (f"{BLEND} --mix nan,1", "no weights"),
        (f"{BLEND} --mix 1,0:0,1", "only a sound"),
        (f"{BLEND} --guide blue.png", "2 weights"),
        (f"{STYLE} --guide blue.png -o blue.png", "also the input"),
        (f"{STYLE} --guide . -o %d.png", "would replace the input"),
        (f"{STYLE} --guide . -o blue.png", "also the input"),
        (f"{STYLE} --guide-area 0,0,8,8", "add --guide"),
        (f"{STYLE} --guide blue.png --guide-area 0,0,0,8", "a corner and a size"),
        (f"{STYLE} --guide blue.png --guide-area 0,0,8,8 --tile", "--guide-area or --tile"),
        (f"{STYLE} --guide gone.png", "cannot read"),
    ],
)
def test_the_message_says_what_the_model_takes(run, arguments, cause):
    Image.new("RGB", (8, 8), "blue").save("blue.png")
    assert cause in run.refuses(*arguments.split())


def test_bad_guides_in_python():
    for guide in (np.zeros((0, 3)), np.zeros((4, 4, 5)), np.full((4, 4), 7.0)):
        with pytest.raises(InputError):
            load(STYLE).image(8, guide=guide)
