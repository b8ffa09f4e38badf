// Make the file that the user saves: PNG, a ZIP of PNGs, a video or WAV.

import { encode } from "fast-png";
import { zipSync } from "fflate";
import { cut, mod, span, volume } from "../runtime/geometry.js";
import { pixels, takeMap } from "../runtime/pixels.js";
import { samples } from "../runtime/sound.js";
import { mapsOf } from "../runtime/spec.js";
import { wav } from "./wav.js";

const file = (name, type, ...parts) => ({ name, blob: new Blob(parts, { type }) });
const zip = (stem, files) => file(`${stem}.zip`, "application/zip", zipSync(files, { level: 0 }));

function png(data, stride, map, { width, height }) {
  return encode({
    width,
    height,
    data: takeMap(data, stride, map),
    channels: map.channels,
    depth: map.depth,
  });
}

function windowOf({ x, y, width, height, tile }) {
  if (!tile) return { box: [span(y, height), span(x, width)], period: [0, 0] };
  return { box: [span(mod(y, height), height), span(mod(x, width), width)], period: [height, width] };
}

async function image(texture, order, recipe) {
  const { spec } = texture;
  const { box, period } = windowOf(order);
  const data = await pixels(texture, box, { ...recipe, period });
  const files = mapsOf(spec).map((map) => [
    `${order.stem}_${map.name}.png`,
    png(data, spec.channels.length, map, order),
  ]);
  return spec.maps.length
    ? zip(order.stem, Object.fromEntries(files))
    : file(`${order.stem}.png`, "image/png", files[0][1]);
}

/** Yield the frames of an order, which are made a few at a time. */
async function* frames(texture, order, recipe) {
  const { spec } = texture;
  const { box, period } = windowOf(order);
  const length = volume(box) * spec.channels.length;
  const longest = Math.min(spec.tile[0], 2 ** 26 / length);
  for (const time of cut(order.time, longest, spec.block[0])) {
    const done = Number(time.start - order.time.start);
    const data = await pixels(texture, [time, ...box], {
      ...recipe,
      period: [order.loop ? order.time.size : 0, ...period],
      progress: (share) => recipe.progress((done + share * time.size) / order.time.size),
    });
    for (let i = 0; i < time.size; i++) yield data.subarray(i * length, (i + 1) * length);
  }
}

async function video(texture, order, recipe) {
  const { spec } = texture;
  if (order.format === "video") {
    const { encodeVideo } = await import("./video.js");
    const { bytes, extension, type } = await encodeVideo(frames(texture, order, recipe), spec, order);
    return file(order.stem + extension, type, bytes);
  }
  const files = {};
  let count = 0;
  for await (const frame of frames(texture, order, recipe)) {
    const name = `${order.stem}_${String(count++).padStart(4, "0")}.png`;
    files[name] = png(frame, spec.channels.length, mapsOf(spec)[0], order);
  }
  return zip(order.stem, files);
}

async function sound(texture, order, recipe) {
  const data = await samples(texture, order.time, { ...recipe, loop: order.loop });
  return file(`${order.stem}.wav`, "audio/wav", wav(data, texture.spec));
}

/** The `name` and the `blob` of the file for an order from page/saving.js. */
export const save = (texture, order, recipe) =>
  ({ image, video, sound })[texture.spec.medium](texture, order, recipe);
