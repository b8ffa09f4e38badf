"""Our side of the GPU back ends, against a fake device that computes on the CPU.

Work on a fake stream is done only when it is synchronised, so a missing wait gives wrong pixels.
"""

import ctypes
import enum
import gc
import lzma
import os
import sys
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from cgcnn.runtime import BackendError, load
from cgcnn.runtime.backends import nvidia, ort_cuda, ort_webgpu
from cgcnn.runtime.backends.ort_cpu import CpuEngine, open_session
from cgcnn.runtime.backends.tensorrt import build as trt_build
from cgcnn.runtime.backends.tensorrt import device as cuda
from cgcnn.runtime.backends.tensorrt import run as trt_run
from cgcnn.runtime.format.engine_file import EngineFile

Error = enum.IntEnum("Error", {"cudaSuccess": 0, "cudaErrorMemoryAllocation": 2})
OK = Error.cudaSuccess


class FakeCuda:
    cudaStreamNonBlocking = 1
    cudaMemcpyKind = SimpleNamespace(
        cudaMemcpyHostToDevice=("device", "host"), cudaMemcpyDeviceToHost=("host", "device")
    )

    def __init__(self):
        self.memory, self.streams, self.full = {"device": {}, "host": {}}, {}, False
        self.thread = threading.local()

    def cudaSetDevice(self, device):
        self.thread.device = device
        return (OK,)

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
        assert self._gpu.thread.device == 0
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
    monkeypatch.setattr(trt_run, "build_engine", lambda *arguments, this_gpu_only: build(*arguments))
    monkeypatch.setattr(cuda, "cuda_runtime", lambda: gpu)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return gpu


@pytest.fixture(scope="module")
def collage(tmp_path_factory):
    path = tmp_path_factory.mktemp("collage") / "collage.onnx"
    path.write_bytes(
        lzma.decompress((Path(__file__).parents[1] / "conformance/models/collage.onnx.xz").read_bytes())
    )
    return path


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


@pytest.mark.parametrize(("capability", "package"), [(None, "tensorrt_rtx"), (90, "tensorrt")])
def test_plain_tensorrt_is_preferred_where_it_can_build(monkeypatch, capability, package):
    monkeypatch.setattr(nvidia, "compute_capability", lambda: capability)
    monkeypatch.setattr(trt_build.importlib.util, "find_spec", lambda package: True)
    monkeypatch.setattr(trt_build, "_opened", str)
    assert trt_build.find_tensorrt() == package


@pytest.mark.parametrize(("answer", "capability"), [(0, 75), (100, None)])
def test_the_driver_is_asked_for_its_gpu(monkeypatch, answer, capability):
    def attribute(result, number, device):
        result[0] = {75: 7, 76: 5}[number]
        return 0

    driver = SimpleNamespace(
        cuInit=lambda _: answer, cuDeviceGet=lambda *_: 0, cuDeviceGetAttribute=attribute
    )
    monkeypatch.setattr(ctypes, "CDLL", lambda name: driver)
    assert nvidia.compute_capability() == capability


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
    """The real ONNX Runtime, whose "cuda" session is on the CPU."""
    open_session = ort_cuda.open_session
    state = SimpleNamespace(available=True, driver=True, started=True, kernels=True, right=True, options=None)

    def session(model, provider):
        print("a banner from Python")
        os.write(1, b"a banner from C")
        real, state.options = open_session(model, "CPUExecutionProvider"), provider[1]

        def run(*arguments):
            if not state.kernels:
                raise RuntimeError("no kernel image is available")
            return [x * state.right for x in real.run(*arguments)]

        providers = [provider[0]] * state.started + ["CPUExecutionProvider"]
        return SimpleNamespace(get_providers=lambda: providers, run=run)

    fake = SimpleNamespace(
        get_available_providers=lambda: ["CUDAExecutionProvider"] * state.available, preload_dlls=lambda: None
    )
    monkeypatch.setattr(ort_cuda, "onnxruntime", lambda: fake)
    monkeypatch.setattr(ort_cuda, "open_session", session)
    monkeypatch.setattr(ort_cuda, "is_installed", lambda: True)
    monkeypatch.setattr(nvidia, "compute_capability", lambda: 86 if state.driver else None)
    monkeypatch.setattr(ort_webgpu, "is_worth_trying", lambda: False)
    return state


def test_cuda_is_chosen_for_a_noise_model(ort_gpu, models):
    texture = load(models["image"], threads=1)
    assert texture.backend == "cuda"
    assert np.abs(texture.image(600).astype(int) - load(models["image"], backend="cpu").image(600)).max() <= 1


def test_sound_and_collages_stay_on_the_cpu(ort_gpu, models, collage):
    assert [load(model).backend for model in (models["sound"], collage)] == ["cpu", "cpu"]
    assert ort_gpu.options is None


def test_cuda_uses_tf32_only_for_8_bit_noise_models(ort_gpu, models, collage):
    for model, tf32 in [
        (models["image"], "1"),
        (models["deep"], "0"),
        (models["sound"], "0"),
        (collage, "0"),
    ]:
        load(model, backend="cuda")
        assert ort_gpu.options["use_tf32"] == tf32


def test_banners_stay_out_of_the_pipe(ort_gpu, run, models, capfd):
    result = run(models["image"], "--backend", "cuda", "--size", 8, "-o", "-")
    assert result.stdout_bytes.startswith(b"\x89PNG")
    assert "banner" not in capfd.readouterr().out


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        ("available", "force-reinstall"),
        ("driver", "no NVIDIA GPU"),
        ("started", "did not start"),
        ("kernels", "no kernel image"),
        ("right", "differ from the CPU"),
    ],
)
def test_only_auto_falls_back_and_it_says_why(ort_gpu, models, caplog, broken, cause):
    setattr(ort_gpu, broken, False)
    assert load(models["image"]).backend == "cpu"
    (line,) = caplog.messages
    assert cause in line
    if broken != "right":
        with pytest.raises(BackendError, match=cause):
            load(models["image"], backend="cuda").image(8)


@pytest.fixture
def webgpu(monkeypatch):
    """A machine with a display adapter and a Vulkan driver, whose WebGPU sessions are on the CPU."""
    state = SimpleNamespace(kind="GPU", maker=0x1002, adapters={"llvmpipe": False, "Radeon": True})

    def devices():
        hardware = SimpleNamespace(type=SimpleNamespace(name=state.kind), vendor_id=state.maker)
        return [SimpleNamespace(device=hardware)]

    runtime = SimpleNamespace(
        InferenceSession=lambda model, *_, **__: open_session(model, "CPUExecutionProvider")
    )
    options = SimpleNamespace(add_provider_for_devices=lambda devices, options: None)
    monkeypatch.setattr(ort_webgpu, "onnxruntime", lambda: runtime)
    monkeypatch.setattr(ort_webgpu, "session_options", lambda: options)
    monkeypatch.setattr(ort_webgpu, "_devices", devices)
    monkeypatch.setattr(ort_webgpu, "_is_installed", lambda: True)
    monkeypatch.setattr(ort_webgpu, "sys", SimpleNamespace(platform="linux"))
    monkeypatch.setattr(ort_webgpu.vulkan, "adapters", lambda: state.adapters)
    monkeypatch.setattr(ort_cuda, "is_installed", lambda: False)
    return state


def test_webgpu_is_chosen_on_hardware(webgpu, models, collage):
    assert [load(model).backend for model in (models["image"], collage)] == ["webgpu", "cpu"]


@pytest.mark.parametrize(
    ("machine", "cause", "warns"),
    [
        ({"kind": "CPU"}, "no GPU", False),
        ({"maker": 0x1414}, "no GPU", False),  # Microsoft's Basic Render Driver
        ({"adapters": {"llvmpipe": False}}, "software adapter llvmpipe", True),
        ({"adapters": {}}, "libvulkan1", True),
    ],
)
def test_auto_never_takes_a_software_adapter(webgpu, models, monkeypatch, caplog, machine, cause, warns):
    vars(webgpu).update(machine)
    monkeypatch.delenv("ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER", raising=False)
    with pytest.raises(BackendError, match=cause):
        load(models["image"], backend="webgpu")
    monkeypatch.setenv("ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER", "1")
    assert [load(models["image"], backend=name).backend for name in ("auto", "webgpu")] == ["cpu", "webgpu"]
    assert [cause in line for line in caplog.messages] == [True] * warns
