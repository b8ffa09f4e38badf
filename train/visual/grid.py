"""Keep the cells of a generator's finest level from showing as a grid."""

from torch import Tensor

_WEIGHT = 10  # at 50, its noise ruins a short fit


def _by_place(x: Tensor, side: int) -> Tensor:
    """Return the mean of (2, channels, *axes) at each place (y, x) within a cell, less their mean."""
    rows, columns = (n // side for n in x.shape[-2:])
    cells = x[..., : rows * side, : columns * side].reshape(*x.shape[:2], -1, side, columns, side)
    means = cells.mean((2, 4))
    return means - means.mean((2, 3), keepdim=True)


def grid_penalty(pair: Tensor, side: int) -> Tensor:
    """Return how much the values, slopes and curvatures of two samples depend on their place in a cell.

    The samples cover one box. In the product of their deviations, what is only chance cancels.
    """
    x = pair.float()
    slopes = {dim: x.diff(dim=dim) for dim in (-2, -1)}
    changes = [*slopes.values(), *(slope.diff(dim=dim) for dim, slope in slopes.items())]
    deviations = [_by_place(x, side) / (changes[0].detach().abs().mean() + 1e-4)]
    deviations += [_by_place(size, side) / (size.detach().mean() + 1e-4) for size in map(Tensor.abs, changes)]
    return _WEIGHT * sum(((a * b).mean() for a, b in deviations), x.new_zeros(())) / len(deviations)
