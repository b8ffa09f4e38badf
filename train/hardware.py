"""Where a fit runs, in which precision, and from which random state."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from cgcnn.runtime.errors import InputError, first_line

_WITH_BF16 = ("ALL", "DEFAULT", "BF16", "FP16", "AMX", "AVX10")
_SEEDING = threading.Lock()  # torch has one random state for all threads


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """For making networks. The caller's random state is left as it was."""
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def pick_device(name: str | None) -> torch.device:
    """The device of that name; by default a CUDA GPU if there is one."""
    if name is None:
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).item()
    except Exception as error:  # each back end fails in its own way
        raise InputError(f"the device {name!r} cannot be used ({first_line(error)}): try cpu") from error
    return device


def pick_precision(device: torch.device) -> torch.dtype:
    """bf16 on a CPU that gains by it. Emulated, it is many times slower than fp32."""
    if device.type != "cpu" or torch.backends.cpu.get_cpu_capability() != "AVX512":
        return torch.float32
    limit = (os.environ.get("ONEDNN_MAX_CPU_ISA") or os.environ.get("DNNL_MAX_CPU_ISA") or "ALL").upper()
    native = torch.cpu._is_avx512_bf16_supported() and torch.backends.mkldnn.is_available()  # type: ignore[no-untyped-call]
    # Intel's cores, told by their AVX-512 FP16, are faster in bf16 only with AMX, which VMs often hide.
    features: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    pays = features.get("amx_bf16") or not features.get("avx512_fp16")
    return torch.bfloat16 if native and pays and any(word in limit for word in _WITH_BF16) else torch.float32
