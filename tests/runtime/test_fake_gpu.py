"""Our side of the GPU back ends, against a fake device that computes on the CPU.

Work on a fake stream is done only when it is synchronised, so a missing wait gives wrong pixels.
"""

import ctypes
import enum
import gc
import os
import sys
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from cgcnn.runtime import BackendError, load
from cgcnn.runtime.backends import ort_cuda
from cgcnn.runtime.backends.ort_cpu import CpuEngine
from cgcnn.runtime.backends.tensorrt import build as trt_build
from cgcnn.runtime.backends.tensorrt import device as cuda
from cgcnn.runtime.backends.tensorrt import run as trt_run
from cgcnn.runtime.format.engine_file import EngineFile
from cgcnn.runtime.textures import backend as choice

Error = enum.IntEnum("Error", {"cudaSuccess": 0, "cudaErrorMemoryAllocation": 2})
OK = Error.cudaSuccess


class FakeCuda:
    cudaStreamNonBlocking = 1
    cudaMemcpyKind = SimpleNamespace(
        cudaMemcpyHostToDevice=("device", "host"), cudaMemcpyDeviceToHost=("host", "device")
    )

    def __init__(self):
        self.memory, self.streams, self.full = {"device": {}, "host": {}}, {}, False

    def _allocate(self, side, size):
        block = np.full(size, 255, np.uint8)
        self.memory[side][block.ctypes.data] = block
        return Error.cudaErrorMemoryAllocation if self.full else OK, block.ctypes.data

    def cudaGetDeviceCount(self):
        return OK, 1

    def cudaGetDeviceProperties(self, device):
        return OK, SimpleNamespace(name=b"fake")

    def cudaMalloc(self, size):
        return self._allocate("device", size)

    def cudaMallocHost(self, size):
        return self._allocate("host", size)

    def cudaFree(self, devPtr):
        del self.memory["device"][devPtr]

    def cudaFreeHost(self, ptr):
        del self.memory["host"][ptr]

    def cudaStreamCreateWithFlags(self, flags):
        queue = []
        self.streams[id(queue)] = queue
        return OK, id(queue)

    def cudaStreamDestroy(self, stream):
        del self.streams[stream]

    def cudaMemcpyAsync(self, dst, src, count, kind, stream):
        assert self.memory[kind[0]][dst].size == self.memory[kind[1]][src].size == count
        self.streams[stream].append(lambda: ctypes.memmove(dst, src, count))
        return (OK,)

    def cudaStreamSynchronize(self, stream):
        while self.streams[stream]:
            self.streams[stream].pop(0)()
        return (OK,)


class FakeContext:
    def __init__(self, gpu, cpu):
        self._gpu, self._cpu, self._shapes, self._addresses = gpu, cpu, {}, {}
        self._tensors = cpu.spec.tensors(cpu.spec.tile)

    def set_input_shape(self, name, shape):
        self._shapes[name] = shape
        return True

    def get_tensor_shape(self, name):
        return self._tensors[name][0]

    def set_tensor_address(self, name, memory):
        self._addresses[name] = memory
        return True

    def execute_async_v3(self, stream_handle):
        memory = {
            name: self._gpu.memory["device"][self._addresses[name]].view(t[1])
            for name, t in self._tensors.items()
        }
        inputs = {name: memory[name].reshape(shape) for name, shape in self._shapes.items()}
        self._gpu.streams[stream_handle].append(
            lambda: np.copyto(memory["out"], self._cpu.run(inputs).ravel())
        )
        return True


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    """Its "plans" are ONNX files."""
    gpu = FakeCuda()
    gpu.calls = calls = Counter()

    def counted(name, result):
        return lambda *arguments: calls.update([name]) or result(*arguments)

    def engine(plan):
        cpu = CpuEngine(plan, "plan")
        kernels = SimpleNamespace(
            deserialize=counted("kernels read", b"kernels".__eq__), serialize=lambda: b"kernels"
        )
        config = SimpleNamespace(create_runtime_cache=lambda: kernels, set_runtime_cache=lambda cache: True)
        context = counted("contexts", lambda *config: FakeContext(gpu, cpu))
        return SimpleNamespace(
            create_runtime_config=counted("configs", lambda: config), create_execution_context=context
        )

    api = SimpleNamespace(
        __version__="1.2",
        ILogger=object,
        Runtime=lambda logger: SimpleNamespace(deserialize_cuda_engine=engine),
        DynamicShapesKernelSpecializationStrategy=SimpleNamespace(EAGER=1),
    )
    for package in trt_build.PACKAGES:
        monkeypatch.setitem(sys.modules, package, api)
    monkeypatch.setattr(trt_run, "find_tensorrt", lambda package="tensorrt_rtx": trt_build.TensorRT(package))
    build = counted("builds", lambda model, spec, trt: EngineFile(spec, trt.package, trt.version, model))
    monkeypatch.setattr(trt_run, "build_engine", build)
    monkeypatch.setattr(cuda, "cuda_runtime", lambda: gpu)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return gpu


def write_engine(path, model, package="tensorrt_rtx", version="1.2"):
    data = model.read_bytes()
    Path(path).write_bytes(EngineFile(CpuEngine(data, "m").spec, package, version, data).to_bytes())
    return path


@pytest.mark.parametrize(
    ("medium", "package"),
    [*((medium, "tensorrt_rtx") for medium in ("image", "deep", "video", "sound")), ("image", "tensorrt")],
)
def test_an_engine_gives_the_models_output(gpu, tmp_path, models, sample, medium, package):
    texture = load(write_engine(tmp_path / "m.engine", models[medium], package), threads=2)
    assert texture.backend == "tensorrt"
    assert np.abs(sample(texture) - sample(load(models[medium]))).max() <= (1e-4 if medium == "sound" else 1)
    assert gpu.calls["configs"] == (package == "tensorrt_rtx")


def test_buffers_are_reused_and_then_freed(gpu, models):
    texture = load(models["image"], backend="tensorrt", threads=2)
    tile = texture.image(1000, 600, tile=True)
    assert np.abs(tile.astype(int) - load(models["image"]).image(1000, 600, tile=True)).max() <= 1
    assert 1 <= gpu.calls["contexts"] == len(gpu.streams) <= 2
    assert len(gpu.memory["device"]) == gpu.calls["contexts"] * (len(texture.info["inputs"]) + 1)
    del texture
    for thread in threading.enumerate():
        if thread.name.startswith("cgcnn"):
            thread.join(1)
    gc.collect()
    assert (gpu.memory, gpu.streams) == ({"device": {}, "host": {}}, {})


def test_engines_and_kernels_are_cached(gpu, models, tmp_path):
    for _ in range(2):
        load(models["image"], backend="tensorrt").image(8)
    assert (gpu.calls["builds"], gpu.calls["kernels read"]) == (1, 1)
    for path in (tmp_path / "cache/cgcnn").iterdir():
        path.write_bytes(path.read_bytes()[:-3])
    load(models["image"], backend="tensorrt").image(8)
    assert gpu.calls["builds"] == 2


def test_tensorrt_failures_name_the_cure(gpu, run, models):
    assert "built by tensorrt_rtx 0.9" in run.refuses(
        write_engine("old.engine", models["image"], version="0.9")
    )
    Path("cut.engine").write_bytes(Path(write_engine("m.engine", models["image"])).read_bytes()[:-9])
    assert "cgcnn-export" in run.refuses("cut.engine")
    gpu.full = True
    assert "cudaErrorMemoryAllocation" in run.refuses("m.engine")


def test_the_fake_has_the_real_calls():
    """Names and numbers of arguments, against the installed packages."""
    runtime, trt = pytest.importorskip("cuda.bindings.runtime"), pytest.importorskip("tensorrt_rtx")
    for fake, real in [(FakeCuda, runtime), (FakeContext, trt.IExecutionContext)]:
        for name, function in vars(fake).items():
            if not name.startswith("_"):
                signature = getattr(real, name).__doc__
                parameters = (
                    function.__code__.co_varnames[1 : function.__code__.co_argcount]
                    if callable(function)
                    else ()
                )
                assert all(parameter in signature for parameter in parameters), name
    assert {
        "create_runtime_cache",
        "set_runtime_cache",
        "dynamic_shapes_kernel_specialization_strategy",
    } <= set(dir(trt.IRuntimeConfig))
    assert trt.DynamicShapesKernelSpecializationStrategy.EAGER is not None


@pytest.fixture
def ort_gpu(monkeypatch):
    """The real ONNX Runtime, whose "cuda" buffers and session are on the CPU."""
    real, open_session = ort_cuda.onnxruntime(), ort_cuda.open_session
    state = SimpleNamespace(available=True, started=True, buffers=0)

    def allocate(shape, dtype, device, index):
        state.buffers += device == "cuda"
        return real.OrtValue.ortvalue_from_shape_and_type(shape, dtype, "cpu", index)

    def session(model, provider):
        print("a banner from Python")
        os.write(1, b"a banner from C")
        opened = open_session(model, "CPUExecutionProvider")
        opened.get_providers = lambda: [provider[0]] * state.started + ["CPUExecutionProvider"]
        return opened

    fake = SimpleNamespace(
        OrtValue=SimpleNamespace(ortvalue_from_shape_and_type=allocate),
        get_available_providers=lambda: ["CUDAExecutionProvider"] * state.available,
        preload_dlls=lambda: None,
    )
    monkeypatch.setattr(ort_cuda, "onnxruntime", lambda: fake)
    monkeypatch.setattr(ort_cuda, "open_session", session)
    for module in (ort_cuda, choice):
        monkeypatch.setattr(module, "is_installed", lambda: True)
    return state


def test_cuda_is_chosen_and_reuses_its_buffers(ort_gpu, models):
    texture = load(models["image"], threads=1)
    assert texture.backend == "cuda"
    assert np.abs(texture.image(600).astype(int) - load(models["image"], backend="cpu").image(600)).max() <= 1
    assert ort_gpu.buffers == len(texture.info["inputs"]) + 1


def test_banners_stay_out_of_the_pipe(ort_gpu, run, capfd):
    assert run("gravel", "--backend", "cuda", "--size", 8, "-o", "-").stdout_bytes.startswith(b"\x89PNG")
    assert "banner" not in capfd.readouterr().out


@pytest.mark.parametrize(("broken", "cure"), [("available", "pip uninstall"), ("started", "nvidia-smi")])
def test_only_auto_falls_back(ort_gpu, broken, cure):
    setattr(ort_gpu, broken, False)
    with pytest.raises(BackendError, match=cure):
        load("gravel", backend="cuda")
    assert load("gravel").backend == "cpu"
