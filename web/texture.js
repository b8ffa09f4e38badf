// Open a cgcnn model and make boxes of its output, after docs/format.md.

import * as ort from "./node_modules/onnxruntime-web/dist/ort.wasm.min.mjs";
import { noise, volume, waves } from "./inputs.js";

const FORMAT = 1;
const METADATA_FIELD = 14; // ModelProto.metadata_props

ort.env.wasm.numThreads = 1; // more would need headers that a plain file server does not send
ort.env.wasm.proxy = true; // compute on a worker, so that the page stays responsive

/** The length-delimited fields of a protobuf message, as [number, bytes]. */
function* fields(bytes) {
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1; at < bytes.length; scale *= 128) {
      value += (bytes[at] & 127) * scale;
      if (bytes[at++] < 128) break;
    }
    return value;
  };
  while (at < bytes.length) {
    const tag = varint();
    if (tag % 8 !== 0 && tag % 8 !== 2) return;
    const length = varint();
    if (tag % 8 === 2) yield [Math.floor(tag / 8), bytes.subarray(at, (at += length))];
  }
}

/** onnxruntime-web does not show a model's metadata, so it is read from the file. */
function readSpec(bytes) {
  for (const [number, entry] of fields(bytes)) {
    if (number !== METADATA_FIELD) continue;
    const [key, value] = [...fields(entry)].map(([, text]) => new TextDecoder().decode(text));
    if (key === "cgcnn") return JSON.parse(value);
  }
  throw new Error("This is not a cgcnn model: make one with cgcnn-train.");
}

const gcd = (a, b) => (b ? gcd(b, a % b) : a);

export async function openTexture(bytes) {
  const spec = readSpec(bytes);
  if (spec.format > FORMAT) throw new Error(`This model has format ${spec.format}: get a newer player.`);
  const session = await ort.InferenceSession.create(bytes, { executionProviders: ["wasm"] });
  const block = spec.inputs[0].stride.map((_, axis) =>
    spec.inputs.reduce((lcm, { stride }) => (lcm * stride[axis]) / gcd(lcm, stride[axis]), 1),
  );

  /** The output for a box whose ends are multiples of `block`, flat, in the order (*box, channels). */
  async function render(box, seed = 0n) {
    const feeds = {};
    spec.inputs.forEach(({ name, stride, margin, channels, harmonics, guide }, index) => {
      const cells = box.map(({ start, size }, axis) => ({
        start: start / BigInt(stride[axis]) - BigInt(margin[axis][0]),
        size: size / stride[axis] + margin[axis][0] + margin[axis][1],
      }));
      let data;
      if (guide) data = new Uint8Array(volume(cells) * channels).fill(spec.guide.kind === "weights" ? 255 : 0);
      else if (harmonics.length) data = waves(seed, spec.fundamentals, harmonics, cells, stride);
      else data = noise(seed, index, cells, channels);
      feeds[name] = new ort.Tensor(data, [...cells.map(({ size }) => size), channels]);
    });
    return (await session.run(feeds)).out.data;
  }

  return { spec, block, render, release: () => session.release() };
}
