import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.runtime import InputError, load


@pytest.fixture(scope="module")
def texture(models):
    return load(models["video"])


def video(texture, *size, **options):
    return np.stack(list(texture.frames(*size, **options))).astype(int)


@given(st.sampled_from([0, -7, 10**9]), st.integers(0, 60), st.integers(0, 30), st.integers(0, 30))
def test_streaming_equals_a_cold_seek(texture, first, later, x, y):
    stream = texture.frames(40, 33, seed=2, start=first / texture.rate, origin=(-20, 10**12))
    streamed = next(itertools.islice(stream, later, None))
    start, origin = (first + later) / texture.rate, (x - 20, 10**12 + y)
    (sought,) = video(texture, 40 - x, 33 - y, seed=2, start=start, origin=origin, count=1)
    assert np.abs(streamed[y:, x:] - sought).max() <= 1


@pytest.mark.parametrize(("count", "width", "height"), [(16, 64, 32), (13, 50, 37)])
def test_a_tiled_loop_wraps_on_all_three_axes(texture, count, width, height):
    options = {"count": count, "tile": True, "loop": True}
    plain = video(texture, width, height, **options)
    moved = video(texture, width, height, start=5 / texture.rate, origin=(20, 11), **options)
    assert np.abs(moved - np.roll(plain, (-5, -11, -20), (0, 1, 2))).max() <= 1
    assert np.abs(plain[0] - plain[5]).max() > 10


def test_a_loop_needs_a_length(texture):
    with pytest.raises(InputError, match="length"):
        texture.frames(8, loop=True)
