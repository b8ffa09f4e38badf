import numpy as np
import pytest
import torch
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.runtime.geometry import box_at, hull, shape_of
from cgcnn.train.nets.descriptor import Descriptor
from cgcnn.train.nets.energy import energy, moments
from cgcnn.train.nets.layers import channels_last, crop, upsample, upsampling_source
from cgcnn.train.nets.muon import Muon
from cgcnn.train.nets.pyramid import LevelDesign, Pyramid
from cgcnn.train.nets.source import RandomSource
from cgcnn.train.visual.generator import PixelGenerator
from cgcnn.train.visual.grid import grid_penalty
from cgcnn.train.visual.losses import unlikeness


def ramp(box, stride):
    """Each cell holds the sum of its centre's coordinates."""
    centres = [(torch.tensor(axis).double() + 0.5) * s for axis, s in zip(box, stride)]
    x = sum(torch.meshgrid(*centres, indexing="ij"))[None, None]
    return x[:, :, None] if len(box) == 1 else x


@given(st.sampled_from([(4,), (16,), (2, 2), (1, 2, 2), (2, 2, 2)]), st.integers(-50, 50), st.integers(1, 9))
def test_upsampling_puts_cells_in_their_place(factor, start, size):
    box = box_at([start + i for i in range(len(factor))], [size] * len(factor))
    coarse = upsampling_source(box, factor)
    x = ramp(coarse, factor).requires_grad_()
    assert torch.allclose(upsample(x, coarse, factor, box), ramp(box, [1] * len(box)))
    assert torch.autograd.gradcheck(lambda x: upsample(x, coarse, factor, box), x, fast_mode=True)


@given(st.integers(2, 3), st.integers(0, 2), st.integers(1, 3))
def test_a_crop_has_a_slices_gradient_and_keeps_it_channels_last(axes, before, after):
    x = channels_last(torch.randn(2, 3, *[7] * axes)).requires_grad_()
    part = crop(x, box_at([0] * axes, [7] * axes), (range(before, 7 - after),) * axes)
    weights, sliced = torch.randn(part.shape), x[(..., *[slice(before, -after)] * axes)]
    ours, wanted = (torch.autograd.grad(y, x, weights)[0] for y in (part, sliced))
    assert torch.equal(ours, wanted)
    assert ours.stride() == x.stride()


@pytest.mark.parametrize(("strides", "kernel"), [((8, 4), 2), ((8, 4, 2), 3)])
@torch.no_grad()
def test_a_head_without_detail_draws_a_ramp_with_no_grid(strides, kernel):
    levels = [LevelDesign(1, (stride, stride), (3, 3), (3, 3)) for stride in strides]
    head, box = PixelGenerator(levels, 1, kernel).head, box_at((-3, 4), (7, 6))
    head.conv.weight.zero_()
    steps = head(ramp(head.cells(box), (2, 2)).float(), box).diff().flatten()
    assert steps[0] != 0
    assert torch.allclose(steps, steps[0], atol=1e-4)


@pytest.mark.parametrize("frames", [(), (3,)])
def test_a_grid_is_penalised_and_grain_is_not(frames):
    torch.manual_seed(0)
    grain = torch.randn(2, 3, *frames, 49, 50)
    assert abs(grid_penalty(grain, 4)) < 0.02
    assert grid_penalty(grain * (1 + 2 * (torch.arange(50) % 4 == 0)), 4) > 0.3


def small_pyramid(axes):
    torch.manual_seed(0)
    return Pyramid([LevelDesign(8, (stride,) * axes, (3,) * axes, (2,) * axes) for stride in (4, 2, 1)])


@given(st.integers(1, 3), st.integers(-40, 40), st.integers(-5, 5), st.integers(1, 6))
def test_a_box_can_be_made_alone(axes, start, shift, size):
    pyramid, source = small_pyramid(axes), RandomSource([1, 2], (), torch.device("cpu"))
    box = box_at([start] * axes, [size] * axes)
    around = hull(box, box_at([start + shift] * axes, [7] * axes))
    alone = pyramid(source, {2: box})[2]
    assert alone.shape[-axes:] == shape_of(box)
    assert torch.allclose(alone, crop(pyramid(source, {2: around})[2], around, box), atol=1e-4)


@torch.no_grad()
def test_frames_as_a_batch_equal_3d_convolutions():
    pyramid, source = small_pyramid(3), RandomSource([1], (), torch.device("cpu"))
    wanted = {2: box_at((3, -2, 5), (5, 6, 7))}
    frames = pyramid(lambda slot, cells: source(slot, cells)[0].transpose(0, 1), wanted)[2]
    assert torch.allclose(frames, pyramid(source, wanted)[2][0].transpose(0, 1), atol=1e-4)


def test_moments_and_their_gradient_match_the_plain_formula():
    x = torch.randn(2, 3, 5, 4, generator=torch.Generator().manual_seed(0), requires_grad=True)
    plain = x.mean((2, 3)), torch.stack([sample.flatten(1).cov(correction=0) for sample in x])
    gradients = []
    for mean, gram in (moments(x), plain):
        gradients += torch.autograd.grad(mean.sin().sum() + (gram * torch.arange(3)).sin().sum(), x)
    assert all(torch.allclose(a, b, atol=1e-6) for a, b in zip(moments(x), plain))
    assert torch.allclose(*gradients, atol=1e-6)


def test_energy_is_zero_at_the_exemplar_and_entropy_rewards_variety():
    x = torch.randn(1, 4, 30, 30, generator=torch.Generator().manual_seed(0))

    def of(*samples, entropy=1):
        return energy(moments(torch.cat(samples)), moments(x), entropy).item()

    assert of(x, x) == pytest.approx(0, abs=1e-5)
    assert 0.1 < of(x + 0.1, x + 0.1) < of(x + 0.5, x + 0.5)
    assert of(x + 0.5, x - 0.5) < 0.5 * of(x + 0.5, x - 0.5, entropy=0)


def test_muon_steps_downhill_by_a_nearly_orthogonal_matrix():
    weight = torch.zeros(16, 8, 3, 3, requires_grad=True)
    weight.grad = (
        torch.randn(weight.shape, generator=torch.Generator().manual_seed(0))
        * torch.arange(1, 9)[:, None, None]
    )
    Muon([weight], 1.0, 0.9, torch.float32).step()
    assert np.allclose(torch.linalg.svdvals(weight.detach().flatten(1)), 0.95, atol=0.3)
    assert F.cosine_similarity(weight.flatten(), weight.grad.flatten(), 0) < -0.8


def test_energies_stay_in_fp32_while_the_networks_run_in_bf16():
    images = torch.randn(2, 2, 3, 12, 12, generator=torch.Generator().manual_seed(0))
    with torch.autocast("cpu", torch.bfloat16):
        assert unlikeness(Descriptor(3, [(8, (3, 3), (1, 1))]), *images).dtype == torch.float32
