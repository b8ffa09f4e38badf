// The page: pick a shipped model or drop a file, and show it.

import { openTexture } from "./texture.js";
import { views } from "./views.js";

const HINTS = { image: "Drag to pan.", video: "", sound: "Click the page if you hear nothing." };
const [models, file, seed, status, canvas] = ["#models", "#file", "#seed", "#status", "canvas"].map((selector) =>
  document.querySelector(selector),
);
let [current, stopper, running] = [null, new AbortController(), Promise.resolve()];

/** `read` gives the model's bytes. The view before it ends first, since they share the canvas. */
function show(name, read) {
  current = [name, read];
  stopper.abort();
  const { signal } = (stopper = new AbortController());
  canvas.ariaBusy = "true";
  running = running.then(async () => {
    let texture;
    try {
      texture = await openTexture(new Uint8Array(await read()));
      const { medium, exemplar } = texture.spec;
      status.textContent = `${name}${exemplar.credit ? `, after ${exemplar.credit}` : ""}. ${HINTS[medium]}`;
      await views[medium](texture, canvas, BigInt(Math.trunc(seed.valueAsNumber) || 0), signal);
    } catch (error) {
      status.textContent = `${name}: ${error.message ?? error}`;
    } finally {
      await texture?.release();
    }
  });
}

const showShipped = (name) => show(name, async () => (await fetch(`../models/${name}.onnx`)).arrayBuffer());
const showFile = (chosen) => chosen && show(chosen.name, () => chosen.arrayBuffer());

models.onchange = () => showShipped(models.value);
file.onchange = () => showFile(file.files[0]);
seed.onchange = () => current && show(...current);
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  showFile(event.dataTransfer.files[0]);
});

const table = await (await fetch("../models/README.md")).text();
for (const [, name] of table.matchAll(/^\| `(\w+)`/gm)) models.add(new Option(name));
if (models.value) showShipped(models.value);
