// Play the conformance set and some damaged files, and print the results as JSON: runtime.js MODELS

import { readFileSync } from "node:fs";
import * as ort from "../../web/node_modules/onnxruntime-web/dist/ort.node.min.mjs";
import { PlayerError } from "../../web/runtime/errors.js";
import { readModel } from "../../web/runtime/file.js";
import { cut, mod, span } from "../../web/runtime/geometry.js";
import { constant, densityBytes, mixBytes, premultiplied, stretched } from "../../web/runtime/guide.js";
import { noise, phases, positions, waves } from "../../web/runtime/inputs.js";
import { pixels } from "../../web/runtime/pixels.js";
import { samples } from "../../web/runtime/sound.js";
import { cellsOf } from "../../web/runtime/spec.js";
import { openTexture } from "../../web/runtime/texture.js";
import { usesWebGpu } from "../../web/worker/backend.js";

ort.env.wasm.numThreads = 1;
const read = (name) => readFileSync(new URL(`../conformance/${name}`, import.meta.url));
const model = (name) => new Uint8Array(readFileSync(`${process.argv[2]}/${name}.onnx`));
const boxOf = ([x, y, width, height]) => [span(y, Number(height)), span(x, Number(width))];
const textures = {};

function steerOf({ mix, density, guide, tile }, spec, box) {
  if (mix) return constant(mixBytes(mix));
  if (density !== undefined) return constant(densityBytes(density));
  if (!guide) return undefined;
  const data = guide.channels === "rgba" ? premultiplied(read(guide.file)) : read(guide.file);
  const image = { data, width: guide.size[0], height: guide.size[1] };
  const { stride } = spec.inputs.find(({ kind }) => kind === "guide");
  return stretched(image, guide.area ? boxOf(guide.area) : box, stride, tile);
}

async function play(item) {
  const { origin, size, start, count, tile, loop, lod } = item;
  textures[item.model] ??= await openTexture(model(item.model), item.model, { ort });
  const [texture, seed] = [textures[item.model], BigInt(item.seed)];
  const { spec } = texture;
  if (spec.medium === "sound") {
    return samples(texture, span(start, count), { seed, loop, steer: steerOf(item, spec) });
  }
  const box = boxOf([...origin, ...size]).map((a) => (tile ? span(mod(a.start, a.size), a.size) : a));
  const [period, steer] = [box.map((axis) => (tile ? axis.size : 0)), steerOf(item, spec, box)];
  if (spec.medium === "image") return pixels(texture, box, { seed, steer, period, lod });
  return pixels(texture, [span(start, count), ...box], { seed, lod, period: [loop ? count : 0, ...period] });
}

function compute(kind, vector) {
  const { fundamentals, stride, period = [] } = vector;
  const box = vector.first.map((first, axis) => span(first, vector.count[axis]));
  const wrap = period.map((length, axis) => Math.ceil(length / stride[axis]));
  const seed = BigInt(vector.seed ?? 0);
  return {
    noise: () => noise(seed, vector.index, box, vector.channels, wrap),
    waves: () => waves(seed, fundamentals, vector, box, period),
    phases: () => phases(fundamentals, vector, box, period),
    position: () => positions(box, stride, vector.wrap),
    cells: () => cellsOf(vector, vector, box).flatMap(({ start, size }) => [Number(start), size]),
  }[kind]();
}

const results = { cases: {}, vectors: {}, refusals: {}, mutants: [], cuts: [], webGpu: {} };
for (const item of JSON.parse(read("cases.json")).cases) {
  const kept = (values) => [...values.filter((_, i) => i % item.every === 0)];
  results.cases[item.name] = await play(item).then(kept, (error) => `${error.stack} ${error.cause}`);
}
for (const [kind, vectors] of Object.entries(JSON.parse(read("vectors.json")))) {
  results.vectors[kind] = vectors.map((vector) => [...compute(kind, vector)]);
}

const replaced = (name, from, to) =>
  Buffer.from(Buffer.from(model(name)).toString("latin1").replace(from, to), "latin1");
const damaged = {
  empty: new Uint8Array(),
  page: Buffer.from("<!doctype html><title>Not found</title>"),
  short: model("image").subarray(0, 5000),
  engine: Buffer.from("cgcnn engine\n{}\n"),
  foreign: replaced("image", "\x05cgcnn\x12", "\x05other\x12"),
  newer: replaced("image", '"format": 1', '"format": 9'),
  description: replaced("image", '"medium": "image"', '"medium": "smell"'),
  flipped: model("collage").map((byte, i) => (i === 50_000 ? byte ^ 1 : byte)),
  renamed: replaced("image", '"name": "noise0"', '"name": "noisy0"'),
  operator: replaced("image", '"\x04Conv', '"\x04Cone'),
};
for (const [name, bytes] of Object.entries(damaged)) {
  const message = (error) => (error instanceof PlayerError ? error.message : `raw: ${error}`);
  results.refusals[name] = await openTexture(new Uint8Array(bytes), "a.onnx", { ort }).then(
    () => "",
    message,
  );
}

const draws = new Uint32Array(noise(1n, 0, [span(0, 1000)], 8).buffer).values();
const draw = (below) => draws.next().value % below;
const original = Buffer.from(model("blend"));
const description = original.lastIndexOf('{"format"') - 12;
for (let i = 0; i < 300; i++) {
  const bytes = Uint8Array.from(original);
  bytes[description + draw(bytes.length - description)] = '0189-[]{},"e'.charCodeAt(draw(12));
  try {
    results.mutants.push(readModel(bytes, "a.onnx") && "read");
  } catch (error) {
    results.mutants.push(error instanceof PlayerError ? "refused" : String(error));
  }
}
for (let i = 0; i < 100; i++) {
  const [start, size, longest, block] = [draw(2000) - 1000, 1 + draw(900), 1 + draw(300), 1 + draw(64)];
  const pieces = cut(span(start, size), longest, block).map((piece) => [Number(piece.start), piece.size]);
  results.cuts.push({ start, size, longest, block, pieces });
}

const adapters = {
  card: { info: { vendor: "intel", architecture: "gen-12lp" } },
  fallback: { info: { isFallbackAdapter: true } },
  mesa: { info: { vendor: "mesa", description: "llvmpipe (LLVM 15)" } },
  none: null,
};
for (const [name, adapter] of Object.entries(adapters)) {
  const gpu = { requestAdapter: async () => adapter };
  const choices = ["auto", "wasm", "webgpu"].map((backend) => usesWebGpu(textures.image.spec, backend, gpu));
  results.webGpu[name] = await Promise.all(choices.map((choice) => choice.catch(() => "refused")));
}
console.log(JSON.stringify(results));
