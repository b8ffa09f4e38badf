"""Ask NVIDIA's driver for its first GPU. This needs no package, and prints nothing if there is none."""

import ctypes
import sys

_MAJOR, _MINOR = 75, 76  # the driver's numbers for the two parts of a compute capability


def compute_capability() -> int | None:
    """Return the first GPU's compute capability, such as 86 for 8.6, or None without a driver or a GPU."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None
    device, major, minor = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    failed = (
        driver.cuInit(0)
        or driver.cuDeviceGet(ctypes.pointer(device), 0)
        or driver.cuDeviceGetAttribute(ctypes.pointer(major), _MAJOR, device)
        or driver.cuDeviceGetAttribute(ctypes.pointer(minor), _MINOR, device)
    )
    return None if failed else 10 * major.value + minor.value
