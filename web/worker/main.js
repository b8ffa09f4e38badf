// The worker that holds one model, so that the page stays responsive. page/model.js calls it.

import { PlayerError } from "../runtime/errors.js";
import { span } from "../runtime/geometry.js";
import { constant, premultiplied, stretched } from "../runtime/guide.js";
import { pixels, wrappingPeriod } from "../runtime/pixels.js";
import { samples } from "../runtime/sound.js";
import { spectrogram } from "../runtime/spectrogram.js";
import { openOnBackend } from "./backend.js";

const SPECTROGRAM = { samplesAColumn: 256, rows: 256 };

let texture;
let picture;
/** Whether a failure may have left ONNX Runtime unfit for another model. */
let spoiled = false;
const running = new Map();
const cancelled = new Set();

const guideStride = () => texture.spec.inputs.find(({ kind }) => kind === "guide").stride;

/** The seed and the steer of a request. On a tile, a style's picture covers just the tile. */
function recipeOf({ seed, guide, pictures }, tile) {
  if (!pictures) return { seed, steer: guide && constant(guide) };
  if (!tile) return { seed, steer: picture.steer };
  const made = wrappingPeriod(texture.spec, [tile.height, tile.width]);
  const area = made.map((n) => span(0, n));
  return { seed, steer: stretched(picture.image, area, guideStride(), true) };
}

const calls = {
  async open({ bytes, name, backend, cores }) {
    const opened = await openOnBackend(bytes, name, backend, cores);
    texture = opened.texture;
    return { spec: texture.spec, levels: texture.levels, runsOn: opened.runsOn };
  },

  async close() {
    await Promise.allSettled(running.values());
    await texture?.release();
    texture = picture = undefined;
    cancelled.clear();
    return !spoiled;
  },

  setPicture({ rgba, width, height, area }) {
    const image = { data: premultiplied(rgba), width, height };
    picture = { image, steer: stretched(image, area, guideStride(), false) };
  },

  pixels: ({ box, lod, ...request }) => pixels(texture, box, { ...recipeOf(request), lod }),

  async sound({ time, ...request }) {
    const data = await samples(texture, time, recipeOf(request));
    const width = Math.ceil(time.size / SPECTROGRAM.samplesAColumn);
    return { data, picture: new ImageData(spectrogram(data, texture.spec, width, SPECTROGRAM.rows), width) };
  },

  async save(order, id) {
    const { save } = await import("./save.js");
    const progress = async (share) => {
      postMessage({ id, share });
      await new Promise((resolve) => setTimeout(resolve)); // a message that cancels can arrive only now
      if (cancelled.delete(id)) throw new PlayerError("Saving was cancelled.");
    };
    return save(texture, order, { ...recipeOf(order, order.tile && order), progress });
  },
};

addEventListener("message", async ({ data: { id, call, request } }) => {
  if (call === "cancel") {
    cancelled.add(id);
    return;
  }
  try {
    running.set(id, calls[call](request, id));
    const result = await running.get(id);
    postMessage({ id, result }, ArrayBuffer.isView(result) ? [result.buffer] : []);
  } catch (error) {
    spoiled ||= !(error instanceof PlayerError) || Boolean(error.cause);
    const unforeseen = `The player failed (${error?.message ?? error}): ask for less, or reload the page.`;
    postMessage({ id, error: error instanceof PlayerError ? error.message : unforeseen });
  }
  running.delete(id);
});
