// The panel under the texture: the caption, and the fields that edit the state.

import { mapsOf } from "../runtime/spec.js";
import { DENSEST, parsers } from "./address.js";
import { $, element, showField, spoken } from "./dom.js";
import { clearError, showError } from "./messages.js";

const FIELDS = ["seed", "x", "y", "t"];
const NOUNS = { image: "an image", video: "a video", sound: "a sound" };
const HINTS = {
  image: "Drag or press the arrow keys to move. Scroll, pinch or press + and − to zoom.",
  video: "Drag or press the arrow keys to move. Scroll, pinch or press + and − to zoom. Space pauses.",
  sound: "The picture is the sound's spectrum. Drag it or press the arrow keys to seek. Space pauses.",
};

/** `change` gets the entries of the state that the user has edited. */
export function watchFields(change) {
  for (const key of FIELDS) {
    const input = $(key);
    input.oninput = () => input.classList.add("edited");
    input.onblur = () => input.classList.remove("edited");
    input.onchange = () => {
      input.classList.remove("edited");
      try {
        const value = parsers[key](input.value);
        input.ariaInvalid = null;
        clearError();
        change({ [key]: value });
      } catch (error) {
        input.ariaInvalid = "true";
        showError(error);
      }
    };
  }
}

function slider(label, { value, max = 1, step = 0.01, describe, after }, onInput) {
  const input = element("input", { type: "range", min: 0, max, step, value });
  const output = element("span", { ariaHidden: "true" });
  const show = () => {
    input.ariaValueText = describe(input.valueAsNumber);
    output.textContent = after ?? input.ariaValueText;
  };
  input.oninput = () => {
    show();
    onInput(input.valueAsNumber);
  };
  show();
  return element("label", {}, label, input, output);
}

function sliders({ guide }, state, change) {
  const percent = (share) => `${Math.round(100 * share)}%`;
  if (guide?.kind === "density") {
    const options = { value: state.density, max: DENSEST, step: 0.05, describe: (n) => `${n.toFixed(2)}×` };
    return [slider("Density", options, (density) => change({ density }))];
  }
  if (guide?.kind !== "weights") return [];
  const names = guide.names.map(spoken);
  if (names.length === 2) {
    const describe = (share) => `${percent(1 - share)} ${names[0]}, ${percent(share)} ${names[1]}`;
    const options = { value: state.mix[1] / (state.mix[0] + state.mix[1]), describe, after: names[1] };
    return [slider(names[0], options, (share) => change({ mix: [Number((1 - share).toFixed(2)), share] }))];
  }
  const weights = state.mix.map((weight) => Number((weight / Math.max(1, ...state.mix)).toFixed(2)));
  return names.map((name, index) =>
    slider(name, { value: weights[index], describe: percent }, (weight) => {
      weights[index] = weight;
      change({ mix: weights.some(Boolean) ? [...weights] : weights.map(() => 1) });
    }),
  );
}

function mapChoices(spec, state, change) {
  return mapsOf(spec).map(({ name }, index) => {
    const checked = state.map ? name === state.map : index === 0;
    const onchange = () => change({ map: name });
    return element(
      "label",
      {},
      element("input", { type: "radio", name: "map", checked, onchange }),
      spoken(name),
    );
  });
}

/** Lay the panel out for a model that has just been opened. */
export function showPanel({ spec, runsOn }, state, change) {
  const { medium, maps, generator, credit, guide } = spec;
  const title = state.file || spoken(state.model);
  const kind = `${generator === "collage" ? "Collage" : "Noise"} model of ${maps.length ? "a material" : NOUNS[medium]}`;
  document.title = `${title} · cgcnn player`;
  $("name").textContent = title;
  $("about").textContent = `${kind}, on ${runsOn}.${credit ? ` Exemplar: ${credit}.` : ""}`;
  $("hint").textContent = HINTS[medium];
  $("view").ariaLabel = `${title}, an endless ${medium}`;
  $("panel").hidden = $("tools").hidden = false;
  $("play").hidden = medium === "image";
  $("zoom").hidden = medium === "sound";
  $("choose-picture").hidden = guide?.kind !== "picture";
  $("maps").hidden = !maps.length;
  $("maps").replaceChildren(...(maps.length ? mapChoices(spec, state, change) : []));
  $("sliders").replaceChildren(...sliders(spec, state, change));
  for (const key of ["x", "y"]) showField($(key), medium !== "sound");
  showField($("t"), medium !== "image");
  for (const key of FIELDS) $(key).ariaInvalid = null;
}

/** Show the state in the fields, but leave alone what the user is typing or has to correct. */
export function showState(state, view) {
  for (const key of FIELDS) {
    const input = $(key);
    const ticking = key === "t" && view.playing && input === document.activeElement;
    if (input.ariaInvalid || input.classList.contains("edited") || ticking) continue;
    const text = key === "t" ? state.t.toFixed(1) : String(state[key]);
    if (input.value !== text) input.value = text;
  }
  const label = (id, text) => {
    if ($(id).textContent !== text) $(id).textContent = text;
  };
  label("play", view.playing ? "Pause" : "Play");
  label("zoom-reset", `${Math.round(state.zoom * 100)}%`);
  $("play").classList.toggle("primary", !view.playing);
  $("zoom-out").ariaDisabled = String(state.zoom <= view.zooms.least);
  $("zoom-in").ariaDisabled = String(state.zoom >= view.zooms.most);
}
