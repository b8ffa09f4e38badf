"""What is kept out of an exemplar: uneven light, and whatever a mask excludes."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from cgcnn.runtime import InputError
from cgcnn.train import fit
from cgcnn.train.exemplars.mask import read_mask
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar

Y, X = np.meshgrid(*[np.linspace(-1, 1, 256)] * 2, indexing="ij")


def read(pixels, **options):
    return read_exemplar(pixels, ReadOptions(**options)).content.values


@pytest.mark.parametrize("light", [0.8 + 0.2 * X, 1 - 0.2 * (X**2 + Y**2)])
def test_light_is_evened_out_unless_it_is_to_be_kept(blobs, light):
    clean = blobs(256, 256, 3) / 255
    photo = clean * light[..., None]
    before, after = (np.abs(x - clean * light.mean()).mean() for x in (photo, read(photo)))
    assert after < before / 5  # what is left is the chance gradient of the texture itself
    assert np.allclose(read(photo, keep_lighting=True), photo, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_textures_own_patches_are_left_alone(seed):
    patches = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((256, 256)), 14)
    image = (0.5 + 0.1 * patches / patches.std()).clip(0, 1)
    assert np.allclose(read(image)[..., 0], image, atol=1e-6)


@pytest.mark.parametrize("shape", [(150, 170, 3), (12, 120, 130, 3)])
def test_what_is_excluded_leaves_no_trace(blobs, shape):
    clean, mask = blobs(*shape), np.zeros(shape[-3:-1], bool)
    mask[10:30, 15:40] = True
    stained = np.where(mask[..., None], np.uint8([255, 0, 255]), clean)

    def sample(exemplar, exclude):
        texture = fit(exemplar, steps=2, exclude=exclude).texture()
        return texture.image(32) if exemplar.ndim == 3 else next(texture.frames(32))

    assert not np.array_equal(read(clean, exclude=mask), read(stained, exclude=mask))
    assert np.array_equal(sample(clean, mask), sample(stained, mask))


def test_a_mask_is_scaled_with_its_image(blobs):
    mask = np.zeros((400, 600), np.uint8)
    mask[:100, 500:] = 255
    excluded = read_exemplar(blobs(400, 600, 1), ReadOptions(200, exclude=mask)).content.excluded
    assert excluded[:52, 248:].all()
    assert not excluded[58:].any()


@pytest.mark.parametrize(
    ("stroke", "ground"),
    [
        (255, 0),
        ((255, 0, 0), (0, 0, 0)),
        ((255, 255, 255, 255), (0, 0, 0, 255)),
        ((255, 255, 255, 255), (255, 255, 255, 0)),
        ((0, 0, 0, 255), (0, 0, 0, 0)),
    ],
)
def test_masks_as_editors_save_them(tmp_path, stroke, ground):
    marked = (X > 0.5) & (Y < 0)
    Image.fromarray(np.uint8([ground, stroke])[marked.astype(int)]).save(tmp_path / "mask.png")
    assert np.array_equal(read_mask(tmp_path / "mask.png", 256, 256), marked)


def test_bad_masks(blobs, engine_noise):
    for mask, cause in [
        (np.ones((9, 9), bool), "paint it at that size"),
        (np.eye(64, dtype=bool), "mark less"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(blobs(64, 64, 3), exclude=mask)
    with pytest.raises(InputError, match=r"cannot read nothing\.png"):
        read(blobs(64, 64, 3), exclude="nothing.png")
    with pytest.raises(InputError, match="for images and video"):
        read(engine_noise, rate=16000, exclude=np.eye(64))
