"""Where a fit runs, in which precision, and from which random state."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
import torch.nn.functional as F
from torch import Tensor

from cgcnn.runtime.errors import InputError, first_line

_log = logging.getLogger("cgcnn")
_TOLERANCE = 0.05  # of the trial's gradient. TF32 stays far below it.
_WITH_BF16 = ("ALL", "DEFAULT", "BF16", "FP16", "AMX", "AVX10")
_SEEDING = threading.Lock()  # torch has one random state for all threads


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch while networks are made, and then restore the caller's random state."""
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def pick_device(name: str | None) -> torch.device:
    """Return the device of that name, or by default a CUDA or Apple GPU that works, or else the CPU."""
    if name is None:
        return _default_device()
    if fault := _fault_of(name):
        raise InputError(f"the device {name!r} cannot be used ({fault}): try cpu")
    return torch.device(name)


@cache
def _default_device() -> torch.device:
    for name, is_available in (("cuda", torch.cuda.is_available), ("mps", torch.backends.mps.is_available)):
        if is_available():
            if not (fault := _fault_of(name)):
                return torch.device(name)
            _log.warning(
                f"using the CPU, since {name} failed a trial ({fault}): install a torch that suits this GPU"
            )
    return torch.device("cpu")


def _fault_of(name: str) -> str | None:
    """Say why a device cannot be used. One that torch calls available may lack some kernels, or all."""
    try:
        with warnings.catch_warnings(action="ignore"):  # torch explains an old GPU in many lines
            if (device := torch.device(name)).type == "cpu":
                return None
            got = _trial(device)
    except Exception as error:  # each kind of device fails in its own way
        return first_line(error)
    wanted = _trial(torch.device("cpu"))
    return None if (got - wanted).norm() <= _TOLERANCE * wanted.norm() else "its results are not the CPU's"


@torch.enable_grad()
def _trial(device: torch.device) -> Tensor:
    """Take a step through the operations that devices most often lack, and return its gradient."""
    video = torch.randn(2, 4, 4, 10, 10, generator=torch.Generator().manual_seed(0)).to(device)
    weight = (video[0, :, :, None, :3, :3] / 6).contiguous().requires_grad_()
    x = F.avg_pool3d(F.conv3d(video, weight), (1, 2, 2))[:, :, 0]
    x = F.interpolate(F.conv2d(x, weight[:, :, 0], padding=1), scale_factor=2.0, mode="bilinear")
    rows = torch.fft.irfft2(torch.fft.rfft2(x)).movedim(1, -1).reshape(-1, 4)
    rows = rows.index_select(0, torch.arange(0, len(rows), 2, device=device)).sort(0).values
    eye = torch.eye(4, device=device)
    factor, _ = torch.linalg.cholesky_ex(rows.detach().T @ rows.detach() + eye)
    whitened = rows @ torch.linalg.solve_triangular(factor, eye, upper=False).T
    torch.autograd.backward(whitened.square().sum())
    torch.optim.Adam([weight], fused=True).step()
    torch.randn(1, generator=torch.Generator(device), device=device)
    assert weight.grad is not None
    return weight.grad.cpu()


def pick_precision(device: torch.device) -> torch.dtype:
    """Choose bf16 on a CPU that gains by it. Emulated, it is many times slower than fp32."""
    if device.type != "cpu" or torch.backends.cpu.get_cpu_capability() != "AVX512":
        return torch.float32
    limit = (os.environ.get("ONEDNN_MAX_CPU_ISA") or os.environ.get("DNNL_MAX_CPU_ISA") or "ALL").upper()
    native = torch.cpu._is_avx512_bf16_supported() and torch.backends.mkldnn.is_available()  # type: ignore[no-untyped-call]
    # Intel's cores, told by their AVX-512 FP16, are faster in bf16 only with AMX, which VMs often hide.
    features: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    pays = features.get("amx_bf16") or not features.get("avx512_fp16")
    return torch.bfloat16 if native and pays and any(word in limit for word in _WITH_BF16) else torch.float32
