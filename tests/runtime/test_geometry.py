import click
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.runtime.cli.options import parse_origin, parse_size
from cgcnn.runtime.geometry import align, box_at, shape_of, split, timeline, within
from cgcnn.runtime.rebatch import rebatch
from cgcnn.runtime.textures.resample import source_range, squeeze

far = st.integers(-(10**15), 10**15)


@given(
    st.lists(
        st.tuples(far, st.integers(1, 60), st.integers(8, 40), st.integers(1, 8)), min_size=1, max_size=3
    )
)
def test_tiles_cover_a_box_once_and_stay_small(axes):
    origin, size, longest, block = zip(*axes)
    box, covered = box_at(origin, size), np.zeros(size, int)
    for tile in split(box, longest, block):
        covered[within(tile, box)] += 1
        assert all(0 < n <= most for n, most in zip(shape_of(align(tile, block)), longest))
    assert (covered == 1).all()


@given(far, st.integers(0, 200), st.integers(1, 50))
def test_a_timeline_has_no_gap(start, length, chunk):
    assert [t for span in timeline(start, length, chunk) for t in span] == list(range(start, start + length))


@given(st.lists(st.integers(0, 20), min_size=1), st.integers(1, 30))
def test_rebatching_keeps_every_row(lengths, size):
    rows = np.arange(sum(lengths))
    batches = list(rebatch(np.split(rows, np.cumsum(lengths)), size))
    assert [row for batch in batches for row in batch] == list(rows)
    assert all(len(batch) == size for batch in batches[:-1])


@given(far, st.integers(100, 128))
def test_squeezing_keeps_a_wave(start, size):
    def wave(axis, period):
        return np.sin(2 * np.pi * 9 * (np.array(axis) % period + 0.5) / period)

    axis = range(start, start + 150)
    squeezed = squeeze(wave(source_range(axis, size, 128), 128), 0, axis, size, 128)
    assert np.abs(squeezed - wave(axis, size)).max() < 0.005


@given(
    st.integers(1, 10**6),
    st.integers(1, 10**6),
    st.sampled_from(["x", "X", "\N{MULTIPLICATION SIGN}", " x "]),
)
def test_sizes_are_read(width, height, times):
    assert parse_size(f"{width}{times}{height}") == (width, height)
    assert parse_size(str(width)) == (width, width)


@given(far, far)
def test_origins_are_read(x, y):
    assert parse_origin(f"{x}, {y}") == (x, y)


@pytest.mark.parametrize("text", ["", "0", "5x0", "-5", "5x", "1.5", "1x2x3", "1,2,3", "9" * 5000])
@pytest.mark.parametrize("parse", [parse_size, parse_origin])
def test_other_text_is_refused(parse, text):
    with pytest.raises(click.BadParameter):
        parse(text)
