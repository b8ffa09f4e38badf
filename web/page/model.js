// Fetch a model, and talk to the worker that runs it.

import { PlayerError } from "../runtime/errors.js";
import { densityBytes, mixBytes } from "../runtime/guide.js";

const LARGEST_FILE = 2 ** 30;
const CLOSING_MILLISECONDS = 10_000;

/** The worker of a closed model. ONNX Runtime has started in it, so the next model opens sooner there. */
let spare = null;
let calls = 0;

function takeWorker() {
  const worker = spare ?? new Worker("worker.js", { type: "module" });
  spare = null;
  return worker;
}

/** The bytes of an entry of the gallery. `progress` gets the share that has arrived. */
export async function download({ name, url, size }, signal, progress) {
  const failed = (cause) => {
    throw new PlayerError(`${name} could not be downloaded: check the connection, and choose it again.`, {
      cause,
    });
  };
  const response = await fetch(url, { signal }).catch(failed);
  if (!response.ok) {
    const problem = response.status === 404 ? "is missing from this site" : "was refused by the server";
    throw new PlayerError(
      `${name} ${problem} (HTTP ${response.status}): reload the page, or choose another.`,
    );
  }
  let arrived = 0;
  const counter = new TransformStream({
    transform(chunk, stream) {
      arrived += chunk.length;
      progress(arrived / size);
      stream.enqueue(chunk);
    },
  });
  const buffer = await new Response(response.body.pipeThrough(counter)).arrayBuffer().catch(failed);
  if (buffer.byteLength === size) return new Uint8Array(buffer);
  throw new PlayerError(`${name} arrived cut short or changed: reload the page, and choose it again.`);
}

export async function readFile(file) {
  if (file.size > LARGEST_FILE) {
    throw new PlayerError(`${file.name} is too large to be a cgcnn model: open a file made by cgcnn-train.`);
  }
  const buffer = await file.arrayBuffer().catch((cause) => {
    throw new PlayerError(`${file.name} cannot be read: open an .onnx file that is still in place.`, {
      cause,
    });
  });
  return new Uint8Array(buffer);
}

/** One model in a worker of its own. A model that is slow or broken therefore holds up no other. */
export class Model {
  #worker = takeWorker();
  #pending = new Map();

  /** The result has the model's `spec` and `levels`, and what it `runsOn`. */
  static async open(bytes, name, backend, signal) {
    signal.throwIfAborted();
    const model = new Model();
    const request = { bytes, name, backend, cores: navigator.hardwareConcurrency || 1 };
    try {
      return Object.assign(model, await model.call("open", request, { signal, transfer: [bytes.buffer] }));
    } catch (error) {
      model.close();
      throw error;
    }
  }

  constructor() {
    this.#worker.onmessage = ({ data: { id, share, result, error } }) => {
      const caller = this.#pending.get(id);
      if (share !== undefined) return caller?.progress?.(share);
      this.#pending.delete(id);
      return error ? caller?.reject(new PlayerError(error)) : caller?.resolve(result);
    };
    this.#worker.onerror = () => {
      const error = new PlayerError("The player's worker failed: check the connection, and reload the page.");
      for (const { reject } of this.#pending.values()) reject(error);
    };
  }

  /** Call one of the functions of worker/main.js. */
  call(call, request, { signal, progress, transfer = [] } = {}) {
    const id = calls++;
    return new Promise((resolve, reject) => {
      this.#pending.set(id, { resolve, reject, progress });
      signal?.addEventListener("abort", () => {
        if (this.#pending.delete(id)) this.#worker.postMessage({ id, call: "cancel" });
        reject(signal.reason);
      });
      this.#worker.postMessage({ id, call, request }, transfer);
    });
  }

  /** What the worker needs of the state. `key` changes whenever the output does. */
  recipe({ seed, mix, density, pictures }) {
    const kind = this.spec.guide?.kind;
    const guide = kind === "weights" ? mixBytes(mix) : kind === "density" ? densityBytes(density) : undefined;
    return { seed, guide, pictures, key: `${seed} ${guide} ${pictures}` };
  }

  /** Calls that are under way never return. */
  close() {
    for (const id of this.#pending.keys()) this.#worker.postMessage({ id, call: "cancel" });
    this.#pending.clear();
    const end = () => this.#worker.terminate();
    const timer = setTimeout(end, CLOSING_MILLISECONDS);
    this.call("close").then((reusable) => {
      clearTimeout(timer);
      if (reusable && !spare) spare = this.#worker;
      else end();
    }, end);
  }
}
