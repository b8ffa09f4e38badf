// Choose what runs a model: WebGPU on a real graphics card, and otherwise WebAssembly.

import { PlayerError } from "../runtime/errors.js";
import { readModel } from "../runtime/file.js";
import { span } from "../runtime/geometry.js";
import { openTexture } from "../runtime/texture.js";

const SOFTWARE = /swiftshader|llvmpipe|lavapipe|software|basic render|\bwarp\b/i;
const MOST_THREADS = 4;

/** Whether a WebGPU adapter computes on the processor, which is far slower than WebAssembly. */
export function isSoftware({ info = {}, isFallbackAdapter }) {
  const words = [info.vendor, info.architecture, info.device, info.description].join(" ");
  return Boolean(info.isFallbackAdapter || isFallbackAdapter || SOFTWARE.test(words));
}

/** Unless it is asked for, WebGPU runs only the convolutions of a noise model's images and video. */
export async function usesWebGpu(spec, backend, gpu) {
  const suits = spec.generator === "noise" && spec.medium !== "sound";
  if (backend === "wasm" || (backend === "auto" && !suits)) return false;
  const adapter = await gpu?.requestAdapter({ powerPreference: "high-performance" }).catch(() => null);
  if (backend === "auto") return Boolean(adapter) && !isSoftware(adapter);
  if (adapter) return true;
  throw new PlayerError("This browser offers no WebGPU: remove backend=webgpu from the address.");
}

async function loadRuntime(build, cores) {
  const ort = await import(new URL(`vendor/ort.${build}.min.mjs`, location.href).href).catch((cause) => {
    throw new PlayerError("ONNX Runtime did not load: check the connection, and reload the page.", { cause });
  });
  // Threads need shared memory, which a browser grants only if the server isolates the page.
  ort.env.wasm.numThreads = crossOriginIsolated ? Math.min(MOST_THREADS, Math.ceil(cores / 2)) : 1;
  ort.env.webgpu.powerPreference = "high-performance";
  return ort;
}

/** Open a model and make one block of it. The graphics card is used only if its block is the processor's. */
export async function openOnBackend(bytes, name, backend, cores) {
  const file = readModel(bytes, name);
  const webGpu = await usesWebGpu(file.spec, backend, navigator.gpu);
  const ort = await loadRuntime(webGpu ? "webgpu" : "wasm", cores);
  const block = file.spec.block.map((n) => span(0, n));
  const texture = await openTexture(bytes, name, { ort }, file);
  const wanted = await texture.run(block).catch(async (error) => {
    await texture.release();
    throw error;
  });
  if (webGpu) {
    const tolerance = file.spec.bitDepth === 8 ? 2 : 1e-3;
    const onGpu = await openTexture(bytes, name, { ort, provider: "webgpu" }, file).catch(() => null);
    const made = await onGpu?.run(block).catch(() => null);
    if (made?.every((value, i) => Math.abs(value - wanted[i]) <= tolerance)) {
      await texture.release();
      return { texture: onGpu, runsOn: "WebGPU" };
    }
    await onGpu?.release().catch(() => {});
    if (backend === "webgpu") {
      await texture.release();
      throw new PlayerError(
        `${name} does not run right on WebGPU here: remove backend=webgpu from the address.`,
      );
    }
  }
  return { texture, runsOn: "WebAssembly" };
}
