"""Ask Vulkan which adapters it has. On Linux, WebGPU takes the best of them without saying which."""

import ctypes
from ctypes import POINTER, byref, c_uint32, c_void_p

_CPU = 4  # VK_PHYSICAL_DEVICE_TYPE_CPU
_MOST = 16


def adapters() -> dict[str, bool]:
    """Map each adapter's name to whether it is hardware. Without Vulkan there are none."""
    try:
        vulkan = ctypes.CDLL("libvulkan.so.1")
    except OSError:
        return {}
    vulkan.vkEnumeratePhysicalDevices.argtypes = [c_void_p, POINTER(c_uint32), c_void_p]
    vulkan.vkGetPhysicalDeviceProperties.argtypes = vulkan.vkDestroyInstance.argtypes = [c_void_p, c_void_p]
    # A VkInstanceCreateInfo that asks for nothing is its type, 1, and then zeros.
    request, instance = (c_uint32 * 16)(1), c_void_p()
    if vulkan.vkCreateInstance(request, None, byref(instance)):
        return {}
    try:
        count, handles, found = c_uint32(_MOST), (c_void_p * _MOST)(), {}
        if vulkan.vkEnumeratePhysicalDevices(instance, byref(count), handles) < 0:
            return {}
        for handle in handles[: count.value]:
            # VkPhysicalDeviceProperties has 824 bytes. Its fifth word is the type, and the name follows.
            properties = (c_uint32 * 256)()
            vulkan.vkGetPhysicalDeviceProperties(handle, properties)
            name = bytes(properties)[20:].partition(b"\0")[0].decode(errors="replace")
            found[name] = properties[4] != _CPU
        return found
    finally:
        vulkan.vkDestroyInstance(instance, None)
