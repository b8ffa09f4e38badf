"""What a collage finds in its exemplar, and how it places and weighs its patches."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from cgcnn.runtime import InputError
from cgcnn.runtime.inputs.noise import noise
from cgcnn.train.collage.layout import Layout
from cgcnn.train.collage.matching import matched_placer
from cgcnn.train.collage.placer import NOISE
from cgcnn.train.collage.survey import survey
from cgcnn.train.collage.tables import DEPTH_RANGE, Sampling
from cgcnn.train.collage.working import prepared, without_excluded
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.settings import parsed_period


def blotches(size, sigma, mode="reflect"):
    x = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(size), sigma, mode=mode)
    return 0.5 + 0.08 * x / x.std()


def surveyed(grey, **fields):
    exemplar = Pixels(grey[..., None].astype(np.float32), **fields)
    return exemplar, survey(exemplar, without_excluded(exemplar))


def joints(at, period):
    return (at + 5) % period < 1.5


@pytest.mark.parametrize(
    ("pattern", "shifts", "snaps"),
    [
        (lambda y, x: joints(y, 64) | joints(x, 64), [(64, 0), (0, 64)], (True, True)),
        (lambda y, x: joints(y, 41.3) | joints(x, 57.6), [(41.3, 0), (0, 57.6)], (True, True)),
        (lambda y, x: joints(y, 30.7), [(30.7, 0)], (True, False)),
        (lambda y, x: joints(x, 45.5), [(0, 45.5)], (False, True)),
        (
            lambda y, x: joints(y, 28) | joints(x + 30 * ((y + 5) // 28), 60),
            [(28, 30), (0, 60)],
            (True, True),
        ),
    ],
    ids=["grid", "fractions", "rows", "columns", "running bond"],
)
def test_thin_joints_are_found(pattern, shifts, snaps):
    _, layout = surveyed(blotches((256, 256), 1.5) - 0.3 * pattern(*np.mgrid[:256, :256]))
    turns = np.array(shifts) @ np.array(layout.lattice).T
    assert turns == pytest.approx(np.rint(turns), abs=0.015)
    assert abs(np.linalg.det(np.rint(turns))) == pytest.approx(1)  # no finer and no coarser than the truth
    assert layout.snaps == snaps


@pytest.mark.parametrize(
    ("mode", "wraps"),
    [("wrap", (True, True)), (("wrap", "reflect"), (True, False)), ("reflect", (False, False))],
)
def test_only_edges_that_join_are_wrapped(mode, wraps):
    _, layout = surveyed(blotches((200, 264), 2, mode))
    assert (layout.wraps, layout.lattice) == (wraps, ())


def test_larger_features_get_larger_patches():
    fine, coarse = (surveyed(blotches((512, 512), sigma))[1].patch for sigma in (1.5, 14))
    assert (fine, coarse) == ((128, 128), (256, 256))


def test_a_period_by_hand_replaces_the_search():
    grey = blotches((200, 200), 1.5) - 0.3 * joints(np.mgrid[:200, :200][0], 25)
    assert surveyed(grey, period=(0, 0))[1].lattice == ()
    assert surveyed(grey, period=(0, 50))[1].lattice == ((0.02, 0),)


def test_patches_agree_with_their_neighbours_and_use_all_of_the_exemplar():
    exemplar, layout = surveyed(grey := blotches((256, 256), 4, "wrap"))
    torch.manual_seed(0)
    placer = matched_placer(prepared(exemplar, without_excluded(exemplar), layout)[1], 512, 16)
    grids = placer(torch.from_numpy(noise(99, 0, (range(24),) * 2, 4 * NOISE, (None, None))))
    rows, columns = np.ogrid[40:88, 24:40]

    def strip(corner, right):
        return grey[(int(corner[0]) + rows) % 256, (int(corner[1]) + columns + 64 * right) % 256].ravel()

    pairs = zip(grids[0][:, :].flatten(0, 1), grids[1][:, 1:].flatten(0, 1))
    assert np.mean([np.corrcoef(strip(left, 1), strip(right, 0))[0, 1] for left, right in pairs]) > 0.4
    corners = torch.cat([grid.flatten(0, 1) for grid in grids]).numpy()
    uses = np.histogram2d(*corners.T, 4, [(0, 256)] * 2)[0]
    assert uses.max() < 2 * uses.min()


@settings(max_examples=settings.default.max_examples)
@given(st.integers(64, 300), st.integers(4, 6), st.booleans(), st.integers(0, 2), st.sampled_from([1, 2]))
def test_tables_stay_in_their_stores_and_hide_every_rim(size, power, wraps, level, shared):
    layout = Layout((size, 256), (2 * 2**power,) * 2, (wraps, True))
    sampling = Sampling(layout, 2**level, 2**level, 1 if level else 4, shared=1 if level else shared)
    tables, stored = sampling.tables(), [-(-n // sampling.stride) for n in layout.size]
    assert tables["rows0"].min() == tables["rows1"].min() == 0
    assert tables["rows0"].max() + tables["rows1"].max() == stored[0] * -(-stored[1] // sampling.run) - 1
    own, shifted = (tables[f"window0_{grid}"].ravel() for grid in (0, 2))
    assert np.array_equal(own, np.roll(shifted, len(own) // 2))
    assert own[0] < shifted[0] - DEPTH_RANGE / 2
    assert tables["share0_0"] + tables["share0_1"] == pytest.approx(1)


@given(
    st.floats(0, 5000).map(lambda n: round(n, 2)),
    st.integers(0, 5000),
    st.sampled_from("xX\N{MULTIPLICATION SIGN}"),
)
def test_a_period_is_read_as_typed(width, height, cross):
    assert parsed_period(f" {width} {cross}{height}") == parsed_period((width, height)) == (width, height)
    assert parsed_period(str(width)) == parsed_period(width) == (width, width)
    assert parsed_period("None") == (0, 0)


@pytest.mark.parametrize("period", ["", "x", "-4", "1x2x3", "nan", "inf", (1, 2, 3), object()])
def test_other_periods_are_refused(period):
    with pytest.raises(InputError, match="is no period"):
        parsed_period(period)
