// The model file: its spec, its checksum and its levels of detail (docs/format.md).

import { PlayerError } from "./errors.js";
import { all, concat, field, texts } from "./protobuf.js";
import { parseSpec } from "./spec.js";

// These field numbers are those of onnx.proto.
const MODEL = { graph: 7, metadata: 14 };
const GRAPH = { node: 1, weight: 5, input: 11 };
const NODE = { input: 1, output: 2 };
const WEIGHT_NAME = 8;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let x = byte;
  for (let bit = 0; bit < 8; bit++) x = (x >>> 1) ^ (x & 1 ? 0xedb88320 : 0);
  return x;
});

function crc32(arrays) {
  let x = -1;
  for (const bytes of arrays) {
    for (let i = 0; i < bytes.length; i++) x = CRC_TABLE[(x ^ bytes[i]) & 255] ^ (x >>> 8);
  }
  return ~x >>> 0;
}

const decoded = (bytes) => new TextDecoder().decode(bytes);

function readParts(bytes, name) {
  if (decoded(bytes.subarray(0, 13)) === "cgcnn engine\n") {
    throw new PlayerError(`${name} is a TensorRT engine: open the .onnx file that it was made from.`);
  }
  try {
    const entries = all(bytes, MODEL.metadata).map((entry) => [texts(entry, 1)[0] ?? "", all(entry, 2)[0]]);
    const graphs = all(bytes, MODEL.graph);
    if (graphs.length === 1) return { graph: graphs[0], metadata: new Map(entries.filter(([, v]) => v)) };
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  throw new PlayerError(`${name} is not a whole ONNX file: copy it again, or make a model with cgcnn-train.`);
}

/** Complete a model with the weights that it lacks, from another model's graph. */
function withBorrowedWeights(model, lender) {
  const [graph] = all(model, MODEL.graph);
  const names = (part, number) => all(graph, part).flatMap((entry) => texts(entry, number));
  const lacking = new Set(names(GRAPH.node, NODE.input));
  const own = [names(GRAPH.input, 1), names(GRAPH.weight, WEIGHT_NAME), names(GRAPH.node, NODE.output)];
  for (const name of own.flat()) lacking.delete(name);
  const borrowed = all(lender, GRAPH.weight).filter((weight) => lacking.has(texts(weight, WEIGHT_NAME)[0]));
  const whole = concat([graph, ...borrowed.map((weight) => field(GRAPH.weight, weight))]);
  const start = graph.byteOffset - model.byteOffset;
  const header = field(MODEL.graph, graph).length - graph.length;
  const [before, after] = [model.subarray(0, start - header), model.subarray(start + graph.length)];
  return concat([before, field(MODEL.graph, whole), after]);
}

function fromBase64(bytes) {
  const text = atob(decoded(bytes));
  const result = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) result[i] = text.charCodeAt(i);
  return result;
}

/**
 * Check a model file, which errors call `name`. `levels` lists the numbers of halvings for which the file
 * holds a level of detail, and `level` gives one of them as a model file of its own.
 */
export function readModel(bytes, name) {
  const { graph, metadata } = readParts(bytes, name);
  if (!metadata.has("cgcnn")) {
    throw new PlayerError(`${name} is an ONNX file, but not a cgcnn model: make one with cgcnn-train.`);
  }
  const spec = parseSpec(decoded(metadata.get("cgcnn")), name);
  const keys = [...metadata.keys()].filter((key) => key.startsWith("cgcnn.")).sort();
  if (spec.checksum !== null && spec.checksum !== crc32([graph, ...keys.map((key) => metadata.get(key))])) {
    throw new PlayerError(`${name} is damaged, since its checksum is wrong: copy it again.`);
  }
  const levels = keys.filter((key) => /^cgcnn\.lod[1-9]$/.test(key)).map((key) => Number(key.at(-1)));
  const level = (halvings) => {
    try {
      return withBorrowedWeights(fromBase64(metadata.get(`cgcnn.lod${halvings}`)), graph);
    } catch (cause) {
      throw new PlayerError(`${name} has a damaged level of detail: copy it again.`, { cause });
    }
  };
  return { spec, levels, level };
}
