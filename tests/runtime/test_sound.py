import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.runtime import InputError, load


@pytest.fixture(scope="module")
def texture(models):
    return load(models["sound"])


@given(st.integers(50, 100_000))
def test_any_block_size_gives_the_same_samples(texture, size):
    blocks = list(itertools.islice(texture.blocks(size, seed=4), 1 + 80_000 // size))
    assert {(block.shape, block.dtype.name) for block in blocks} == {((size, 2), "float32")}
    assert np.abs(np.concatenate(blocks)[:80_000] - texture.sound(5, seed=4)).max() < 1e-4


@given(st.sampled_from([0, -3, 3600, 10**9]), st.integers(0, 70_000))
def test_seeking_equals_streaming(texture, start, later):
    sought = texture.sound(0.5, start=start + later / texture.rate)
    assert np.abs(texture.sound(5, start=start)[later:][: len(sought)] - sought).max() < 1e-4
    assert sought.std() > 0.01


def test_a_loop_of_whole_blocks_wraps_exactly(texture):
    loop, moved = (texture.sound(2**15 / texture.rate, start=start, loop=True) for start in (0, 0.5))
    assert np.abs(np.roll(loop, -8000, 0) - moved).max() < 1e-4


@pytest.mark.parametrize("seconds", [0.1, 1.2345, 3])
def test_a_loop_has_no_click(seconds):
    """Wind is so dull that a cut shows as a step far above its usual ones."""
    wind = load("wind")

    def click(**options):
        loops = np.array([wind.sound(seconds, seed=seed, **options) for seed in range(6)])
        return np.abs(loops[:, 0] - loops[:, -1]).mean() / np.abs(np.diff(loops, axis=1)).mean()

    assert click(loop=True) < 2 < 4 < click()


def test_a_loop_has_no_dip(texture):
    power = np.mean([texture.sound(1.2345, seed=seed, loop=True) ** 2 for seed in range(16)], (0, 2))
    assert power[1200:2800].mean() / power[4000:].mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("options", [{"loop": True}, {"seconds": 0}, {"seconds": np.nan}, {"start": np.inf}])
def test_bad_arguments_are_refused_at_the_call(texture, options):
    with pytest.raises(InputError):
        texture.blocks(512, **options)
