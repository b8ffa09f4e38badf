"""A simulated GPU, on which torch refuses what it would refuse on CUDA or on Apple's MPS.

Its tensors compute on the CPU, and claim to be on the "meta" device. So it finds a tensor on the wrong
device, but says nothing of a real GPU's kernels, speed or memory.
"""

import sys
from collections import Counter
from contextlib import contextmanager

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing

DEVICE, CPU = torch.device("meta"), torch.device("cpu")
aten = torch.ops.aten
_INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
operations = Counter()
"""How often each operation has run on the device."""


def _mapped(function, x):
    if type(x) in (list, tuple):
        return type(x)([_mapped(function, item) for item in x])
    return function(x) if isinstance(x, torch.Tensor) else x


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, values):
        if values.dtype in (torch.float64, torch.complex128):
            raise TypeError("MPS has no float64")
        x = cls._make_wrapper_subclass(
            cls, values.shape, values.stride(), values.storage_offset(), dtype=values.dtype, device=DEVICE
        )
        x.held = values.resolve_conj() if values.is_conj() else values
        return x

    def __repr__(self):
        return f"OnDevice({self.held})"

    def tolist(self):
        return self.held.tolist()

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments=(), options=None):
        return _run(operation, arguments, options or {})


def _run(operation, arguments, options):
    """Run an operation that reads or makes a tensor on the device."""
    kind, wrappers, strangers = operation.overloadpacket, {}, []

    def unwrapped(x):
        if isinstance(x, OnDevice):
            wrappers[id(x.held)] = x
            return x.held
        strangers.append(x)
        return x

    plain = _mapped(unwrapped, arguments)
    keywords = {name: _mapped(unwrapped, value) for name, value in options.items()}
    # A GPU takes from the CPU single numbers, indices, and the source of a copy, and it writes only copies.
    written = kind.__name__.endswith("_") and any(x is arguments[0] for x in strangers)
    indices = arguments[1] if kind in _INDEXING and isinstance(arguments[0], OnDevice) else ()
    mixed = [x for x in strangers if x.ndim and not any(x is index for index in indices)]
    if wrappers and (mixed or written) and kind is not aten.copy_:
        raise RuntimeError(f"{operation} mixes devices")
    leaves = options.get("device") == CPU
    if "device" in keywords:
        keywords["device"] = CPU
    operations[kind.__name__] += 1
    result = operation(*plain, **keywords)
    if torch.Tag.inplace_view in operation.tags:
        return return_and_correct_aliasing(operation, arguments, options, OnDevice(result))
    if kind.__name__.endswith("_") and isinstance(result, torch.Tensor):
        return arguments[0]
    return (
        result if leaves else _mapped(lambda x: wrappers[id(x)] if id(x) in wrappers else OnDevice(x), result)
    )


class _Factories(TorchDispatchMode):
    """Catches the operations that make a tensor on the device from none that is there."""

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        if OnDevice in types or (options and options.get("device") == DEVICE):
            return _run(operation, arguments, options or {})
        return operation(*arguments, **options or {})


class _Generator(torch.Generator):
    def __new__(cls, device=CPU):
        generator = super().__new__(cls)
        generator.claimed = torch.device(device)
        return generator

    def __init__(self, device=CPU):
        pass


class _Literals(TorchFunctionMode):
    """Keeps the values of Python's lists, which torch drops on their way to the "meta" device."""

    def __torch_function__(self, function, types, arguments=(), options=None):
        options = options or {}
        if (generator := options.get("generator")) and generator.claimed != options.get("device", CPU):
            raise RuntimeError(f"{function.__name__} mixes devices: its generator is on another")
        if function in (torch.tensor, torch.as_tensor) and options.get("device") == DEVICE:
            return function(*arguments, **options | {"device": CPU}).to(DEVICE)
        if arguments and isinstance(arguments[0], OnDevice):
            if function is torch.Tensor.new_tensor:
                return OnDevice(arguments[0].held.new_tensor(*arguments[1:], **options))
            if function is torch.Tensor.__getitem__ and isinstance(arguments[1], tuple):
                index = tuple(torch.tensor(i) if isinstance(i, list) else i for i in arguments[1])
                return function(arguments[0], index)
        return function(*arguments, **options)


@contextmanager
def second_device():
    """Within this, the device "meta" is the simulated GPU."""
    autocast, swapped = torch.autocast, torch.__future__.get_swap_module_params_on_conversion()
    operations.clear()
    with pytest.MonkeyPatch.context() as patch, _Literals(), _Factories():
        patch.setattr(torch, "Generator", _Generator)
        patch.setattr(torch, "autocast", lambda _, *rest, **options: autocast("cpu", *rest, **options))
        patch.setattr(sys.modules["torch.optim.adam"], "_device_dtype_check_for_fused", lambda *_, **__: None)
        # As on a real GPU, a parameter that is moved stays the object that an optimiser holds.
        torch.__future__.set_swap_module_params_on_conversion(True)
        try:
            yield DEVICE.type
        finally:
            torch.__future__.set_swap_module_params_on_conversion(swapped)
