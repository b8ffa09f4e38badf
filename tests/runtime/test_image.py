from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.runtime import InputError, load


@pytest.fixture(scope="module")
def textures(models):
    return {threads: load(models["image"], threads=threads) for threads in (1, 2)}


def difference(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(int) - b).max()


corner = st.builds(int.__add__, st.sampled_from([0, -(10**12), 10**12]), st.integers(-600, 600))
span = st.tuples(st.integers(0, 560), st.integers(1, 560), st.integers(0, 100))


@given(corner, corner, span, span, st.sampled_from([1, 2]), st.integers(0, 2**64 - 1))
def test_overlapping_windows_agree(textures, x, y, across, down, threads, seed):
    """The two share the rectangle at (x, y), and reach out from it in opposite directions."""
    (left, width, right), (top, height, bottom) = across, down
    first = textures[2].image(left + width, top + height, seed=seed, origin=(x - left, y - top))
    second = textures[threads].image(width + right, height + bottom, seed=seed, origin=(x, y))
    assert difference(first[top:, left:], second[:height, :width]) <= 1


def test_seeds_and_places_differ(textures):
    image = textures[1].image
    assert difference(image(64), image(64, seed=1)) > 20
    assert difference(image(64), image(64, origin=(2**32, 0))) > 20


@pytest.mark.parametrize("tile", [False, True])
def test_bands_make_the_image(textures, tile):
    bands = list(textures[2].bands(70, 1100, seed=3, origin=(5, -9), tile=tile))
    assert len(bands) > 1
    assert difference(np.vstack(bands), textures[1].image(70, 1100, seed=3, origin=(5, -9), tile=tile)) <= 1


def seam(image, axis):
    """The step from the last line to the first, over the usual step between lines."""
    steps = np.abs(image.astype(float) - np.roll(image, 1, axis)).mean((1 - axis, 2))
    return steps[0] / np.median(steps)


@pytest.mark.parametrize("size", [(512, 512), (1000, 600)])
def test_a_tile_has_no_seam(size):
    texture = load("cracked_mud")
    for axis in (0, 1):
        assert seam(texture.image(*size, tile=True), axis) < 1.25
        assert seam(texture.image(*size), axis) > 1.25


@given(st.integers(1, 150), st.integers(1, 150), corner, corner)
def test_moving_a_tile_rolls_it(textures, width, height, x, y):
    rolled = np.roll(textures[1].image(width, height, tile=True), (-y % height, -x % width), (0, 1))
    assert difference(textures[1].image(width, height, origin=(x, y), tile=True), rolled) <= 1


def test_several_threads_may_share_a_texture(textures):
    with ThreadPoolExecutor(4) as pool:
        images = list(pool.map(lambda seed: textures[2].image(200, seed=seed), range(8)))
    assert all(difference(image, textures[1].image(200, seed=seed)) <= 1 for seed, image in enumerate(images))


def test_a_deep_model_uses_its_depth(models):
    texture = load(models["deep"])
    image = texture.image(50, 40)
    assert (image.shape, image.dtype, texture.channels) == ((40, 50, 2), np.uint16, ("grey", "alpha"))
    assert len(np.unique(image)) > 1000


@pytest.mark.parametrize(
    "arguments",
    [{"width": 0}, {"width": 2.5}, {"origin": 3}, {"origin": (2**63, 0)}, {"seed": 2**64}, {"seed": "1"}],
)
def test_bad_arguments_are_refused_at_the_call(textures, arguments):
    with pytest.raises(InputError):
        textures[1].bands(**{"width": 8, **arguments})
