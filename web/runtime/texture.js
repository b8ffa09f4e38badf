// Open a model on ONNX Runtime, and make any box of its graph's output.

import { PlayerError } from "./errors.js";
import { readModel } from "./file.js";
import { align, copy, sizes, split, volume } from "./geometry.js";
import { graphInputs } from "./inputs.js";

let lastCall = Promise.resolve();

/** ONNX Runtime's WebAssembly module serves one call at a time, for all of its sessions. */
function inTurn(call) {
  const result = lastCall.then(call);
  lastCall = result.catch(() => {});
  return result;
}

/**
 * Open the bytes of a model file, which errors call `name`. `ort` is a module of onnxruntime-web, and
 * `provider` is "wasm" or "webgpu". The functions in pixels.js and sound.js take the result.
 */
export async function openTexture(bytes, name, { ort, provider = "wasm" }, file = readModel(bytes, name)) {
  const { spec, levels } = file;
  const mismatch = () =>
    new PlayerError(`${name} has a graph that does not match its description: copy or fit it again.`);
  const refuse = (cause) => {
    if (/no available backend/.test(cause?.message)) {
      throw new PlayerError("ONNX Runtime did not start: check the connection, and reload the page.", {
        cause,
      });
    }
    const cure = /alloc|memory/i.test(cause?.message)
      ? "needs more memory than this browser gives: use cgcnn-run"
      : "";
    throw new PlayerError(`${name} ${cure || "has a graph that does not run: copy or fit it again"}.`, {
      cause,
    });
  };
  const options = { executionProviders: [provider], logSeverityLevel: 4 };
  const session = await inTurn(() => ort.InferenceSession.create(bytes, options)).catch(refuse);
  const names = spec.inputs.map((input) => input.name);
  if (`${session.inputNames.toSorted()}` !== `${names.toSorted()}`) {
    await inTurn(() => session.release());
    throw mismatch();
  }
  const Output = spec.bitDepth === 8 ? Uint8Array : Float32Array;
  const opened = new Map();

  async function runBlocks(blocks, recipe) {
    const inputs = graphInputs(spec, blocks, recipe);
    const feeds = Object.fromEntries(
      inputs.map(({ name, data, shape }) => [name, new ort.Tensor(data, shape)]),
    );
    const { out } = await inTurn(() => session.run(feeds)).catch(refuse);
    const shape = [...sizes(blocks), spec.channels.length];
    if (!(out?.data instanceof Output) || `${out.dims}` !== `${shape}`) throw mismatch();
    return out.data;
  }

  async function openLevel(halvings) {
    const level = await openTexture(file.level(halvings), name, { ort, provider });
    const outline = ({ channels, bitDepth, wrap }, scale) =>
      `${[channels, bitDepth, wrap.map((n) => n * scale)]}`;
    if (outline(level.spec, 2 ** halvings) === outline(spec, 1)) return level;
    throw new PlayerError(`${name} has a level of detail that does not match it: fit it again.`);
  }

  return {
    spec,
    levels,

    /** Any box of the output, flat, in the order (*box, channels). `recipe` has `seed`, `period` and `steer`. */
    async run(box, recipe = {}) {
      const output = new Output(volume(box) * spec.channels.length);
      for (const part of split(box, spec.tile, spec.block)) {
        const blocks = align(part, spec.block);
        copy(part, await runBlocks(blocks, recipe), blocks, output, box);
      }
      return output;
    },

    /** The texture of one of the `levels`. */
    level(halvings) {
      if (!opened.has(halvings)) opened.set(halvings, openLevel(halvings));
      return opened.get(halvings);
    },

    async release() {
      for (const level of await Promise.allSettled(opened.values())) await level.value?.release();
      await inTurn(() => session.release());
    },
  };
}
