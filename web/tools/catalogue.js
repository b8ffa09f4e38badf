// The site's list of models, with a thumbnail of each. Everything in it comes from the model files.

import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { encode } from "fast-png";
import * as ort from "onnxruntime-web";
import { PlayerError } from "../runtime/errors.js";
import { readModel } from "../runtime/file.js";
import { clamp, span } from "../runtime/geometry.js";
import { pixels, toRgba } from "../runtime/pixels.js";
import { samples } from "../runtime/sound.js";
import { mapsOf } from "../runtime/spec.js";
import { spectrogram } from "../runtime/spectrogram.js";
import { openTexture } from "../runtime/texture.js";

const [WIDTH, HEIGHT] = [160, 128];

ort.env.wasm.numThreads = 1;

/** Write a file beside its target and rename it into place, so that a build cut short leaves no half. */
export function put(path, data) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.part`, data);
  renameSync(`${path}.part`, path);
}

async function thumbnail(texture) {
  const { spec } = texture;
  if (spec.medium === "sound")
    return spectrogram(await samples(texture, span(0, 2 ** 16)), spec, WIDTH, HEIGHT);
  const box = [...(spec.medium === "video" ? [span(0, 1)] : []), span(0, HEIGHT), span(0, WIDTH)];
  const most = spec.generator === "collage" ? 3 : 1;
  const lod = clamp(Math.round(Math.log2(spec.exemplarWidth / 400)), 0, most); // about 40% of the exemplar
  return toRgba(await pixels(texture, box, { lod }), spec.channels.length, mapsOf(spec)[0]);
}

async function addModel(folder, fileName, site, report) {
  const bytes = readFileSync(join(folder, fileName));
  const file = readModel(bytes, fileName);
  const name = fileName.slice(0, -".onnx".length);
  // A changed model gets a new address, so neither a browser's cache nor the next build takes it for the old.
  const hash = createHash("sha256").update(bytes).digest("hex").slice(0, 12);
  const stem = `models/${name.replace(/[^\w-]/g, "_")}.${hash}`;
  if (!existsSync(join(site, `${stem}.png`))) {
    report(`drawing ${name}`);
    const texture = await openTexture(bytes, fileName, { ort }, file);
    put(join(site, `${stem}.png`), encode({ width: WIDTH, height: HEIGHT, data: await thumbnail(texture) }));
    await texture.release();
  }
  if (!existsSync(join(site, `${stem}.onnx`))) put(join(site, `${stem}.onnx`), bytes);
  const { medium, maps, guide, credit } = file.spec;
  const kind = medium === "image" && maps.length ? "material" : medium;
  return {
    name,
    kind,
    guide: guide?.kind,
    credit,
    size: bytes.length,
    url: `${stem}.onnx`,
    thumbnail: `${stem}.png`,
  };
}

/** Copy the folder's models into the site, and remove those that an earlier build put there and are gone. */
export async function writeCatalogue(folder, site, report) {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith(".onnx")) : [];
  if (!names.length) throw new PlayerError(`${folder} holds no .onnx file: give --models a folder of models`);
  const entries = [];
  for (const name of names.sort()) entries.push(await addModel(folder, name, site, report));
  put(join(site, "models.json"), JSON.stringify(entries));
  const kept = new Set(entries.flatMap((entry) => [entry.url, entry.thumbnail]));
  for (const name of readdirSync(join(site, "models"))) {
    if (/\.[0-9a-f]{12}\.(onnx|png)$/.test(name) && !kept.has(`models/${name}`))
      rmSync(join(site, "models", name));
  }
  return entries;
}
