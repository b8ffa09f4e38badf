// The dialog that saves an image, a material, a video or a sound.

import { PlayerError } from "../runtime/errors.js";
import { roundUp, span } from "../runtime/geometry.js";
import { wrappingPeriod } from "../runtime/pixels.js";
import { $, element, showField } from "./dom.js";
import { note } from "./messages.js";

const LONGEST_SIDE = { image: 16384, video: 4096 };
const MOST_BYTES = 2 ** 28; // that are held in memory before they are encoded
const NOTICEABLE = 0.03;

const dialog = $("saving");
const form = dialog.querySelector("form");
const fields = form.elements;

/** What the form asks for, or a PlayerError. */
function readOrder({ spec }, state) {
  const { medium } = spec;
  const stem = `${(state.file || state.model).replace(/\.onnx$/i, "")}_${state.seed}`;
  const order = { stem, x: state.x, y: state.y, width: 1, height: 1, format: fields.format.value };
  for (const key of medium === "sound" ? [] : ["width", "height"]) {
    order[key] = fields[key].valueAsNumber;
    order.tile = fields.tile.checked;
    if (!Number.isInteger(order[key]) || order[key] < 1 || order[key] > LONGEST_SIDE[medium]) {
      throw new PlayerError(`The ${key} must be a whole number from 1 to ${LONGEST_SIDE[medium]}.`);
    }
  }
  if (medium !== "image") {
    const length = Math.round(fields.seconds.valueAsNumber * spec.rate);
    if (!(length >= 1))
      throw new PlayerError(`The length must be at least ${(1 / spec.rate).toPrecision(2)} s.`);
    order.time = span(Math.round(state.t * spec.rate), length);
    order.loop = fields.loop.checked;
  }
  const values = order.width * order.height * (order.time?.size ?? 1) * spec.channels.length;
  const compressed = medium === "video" && order.format === "video";
  const bytesAValue = medium === "sound" ? 4 : compressed ? 1 / 24 : spec.bitDepth / 8;
  if (values * bytesAValue <= MOST_BYTES) return order;
  throw new PlayerError("That is more than a browser can hold: ask for less, or use cgcnn-run.");
}

/** Sentences on how a tile or a loop would change the texture's scale or speed. */
function stretchNotes(spec, { tile, loop, width, height, time }) {
  if (spec.medium === "sound") return [];
  const period = [...(time ? [loop ? time.size : 0] : []), tile ? height : 0, tile ? width : 0];
  const notes = wrappingPeriod(spec, period).map((made, axis) => {
    const [ratio, wrap] = [period[axis] / made, spec.wrap[axis]];
    if (!(Math.abs(ratio - 1) > NOTICEABLE)) return "";
    return axis < period.length - 2
      ? `The loop plays at ${Math.round(100 / ratio)}% of the speed: a multiple of ${wrap} frames keeps it.`
      : `The tile is stretched to ${Math.round(100 * ratio)}%: a multiple of ${wrap} pixels is not.`;
  });
  return [...new Set(notes)].filter(Boolean);
}

function offer({ name, blob }) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  note(`Saved ${name}.`);
}

function layOut({ spec }) {
  const { medium, maps, credit } = spec;
  const about = {
    image: `${maps.length ? "A ZIP with a PNG of each map" : "A PNG"}, at 100%, from the view's top left corner.`,
    video: "A video at 100%, from the view's top left corner and the present time.",
    sound: "A WAV file, from the present time.",
  };
  $("save-about").textContent = about[medium] + (credit ? ` Its credit is: ${credit}.` : "");
  for (const key of ["width", "height", "tile"]) showField(fields[key], medium !== "sound");
  for (const key of ["seconds", "loop"]) showField(fields[key], medium !== "image");
  showField(fields.format, medium === "video");
  if (form.dataset.medium === medium) return; // the last choices stay
  form.dataset.medium = medium;
  fields.width.value = fields.height.value = medium === "video" ? 256 : 1024;
  const seconds = medium === "video" ? roundUp(2 * spec.rate, spec.wrap[0]) / spec.rate : 10;
  fields.seconds.value = Number(seconds.toFixed(3));
}

export function openSaving(model, state) {
  const stopper = new AbortController();
  const setBusy = (busy) => {
    if (busy) fields.cancel.focus();
    for (const field of fields) field.disabled = busy && field !== fields.cancel;
    $("save-progress").hidden = !busy;
    $("save-progress").removeAttribute("value");
  };
  form.oninput = () => {
    $("save-error").textContent = "";
    try {
      $("save-note").textContent = stretchNotes(model.spec, readOrder(model, state)).join(" ");
    } catch {
      $("save-note").textContent = ""; // the error is shown when the form is sent
    }
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      const order = { ...readOrder(model, state), ...model.recipe(state) };
      const progress = (share) => $("save-progress").setAttribute("value", share);
      setBusy(true);
      offer(await model.call("save", order, { signal: stopper.signal, progress }));
      dialog.close();
    } catch (error) {
      if (stopper.signal.aborted) return;
      setBusy(false);
      $("save-error").textContent = error.message;
    }
  };
  fields.cancel.onclick = () => dialog.close();
  dialog.onclose = () => dialog.open || stopper.abort();
  layOut(model);
  setBusy(false);
  form.oninput();
  dialog.showModal();
}
