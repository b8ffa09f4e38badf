"""Muon (Jordan et al., 2024) for convolution kernels, which torch's own does not take."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn


def _orthogonalise(x: Tensor) -> Tensor:
    """Bring all singular values near 1 by five Newton-Schulz steps."""
    if x.shape[0] > x.shape[1]:
        return _orthogonalise(x.T).T
    x = x / (x.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


class Muon(torch.optim.Optimizer):
    """Nesterov momentum whose update is made nearly orthogonal, in the precision `dtype`."""

    def __init__(self, params: Iterable[Tensor], lr: float, momentum: float, dtype: torch.dtype) -> None:
        super().__init__(params, {"lr": lr})
        self._momentum, self._dtype = momentum, dtype

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in (w for w in group["params"] if w.grad is not None):
                state = self.state[weight]
                if not state:
                    state["momentum"] = torch.zeros_like(weight)
                state["momentum"].lerp_(weight.grad, 1 - self._momentum)
                ahead = weight.grad.lerp(state["momentum"], self._momentum).movedim(1, -1)
                update = _orthogonalise(ahead.flatten(1).to(self._dtype))
                weight.sub_(update.reshape(ahead.shape).movedim(-1, 1), alpha=group["lr"])


def step_all(optimisers: Iterable[torch.optim.Optimizer], pace: float = 1) -> None:
    """Apply the gradients at that share of each optimiser's own rate, and clear them."""
    for optimiser in optimisers:
        (group,) = optimiser.param_groups
        group["lr"] = pace * group["initial_lr"]
        optimiser.step()
        optimiser.zero_grad()


def optimisers_for(
    network: nn.Module, muon: float, adam: float, betas: tuple[float, float], dtype: torch.dtype | None
) -> list[torch.optim.Optimizer]:
    """Muon for the matrices and Adam for the rest, or for all if there is no `dtype`.

    A negative rate climbs.
    """
    weights = list(network.parameters())
    is_matrix = [bool(dtype) and w.ndim > 1 and min(len(w), w[0].numel()) >= 16 for w in weights]
    matrices, others = ([w for w, m in zip(weights, is_matrix) if m == kind] for kind in (True, False))
    found: list[torch.optim.Optimizer] = [Muon(matrices, muon, betas[0], dtype)] if dtype and matrices else []
    if others:
        found.append(torch.optim.Adam(others, abs(adam), betas, maximize=adam < 0, fused=True))
    for optimiser in found:
        optimiser.param_groups[0]["initial_lr"] = optimiser.param_groups[0]["lr"]
    return found
