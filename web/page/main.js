// The page: open what the address, the gallery or a file names, and connect the controls to its view.

import { PlayerError } from "../runtime/errors.js";
import { defaults, fromAddress, toAddress } from "./address.js";
import { showPanel, showState, watchFields } from "./controls.js";
import { $, spoken } from "./dom.js";
import { fillGallery, markGallery, megabytes } from "./gallery.js";
import { watchGestures } from "./gestures.js";
import { clearError, note, setStatus, showError } from "./messages.js";
import { download, Model, readFile } from "./model.js";
import { readPicture } from "./picture.js";
import { openSaving } from "./saving.js";
import { ImageView } from "./views/image.js";
import { SoundView } from "./views/sound.js";
import { VideoView } from "./views/video.js";

const VIEWS = { image: ImageView, video: VideoView, sound: SoundView };
const ADDRESS_MILLISECONDS = 400; // browsers limit how often a page may change its address

let entries = [];
/** The view on show, which has the `model` and the `state`. It stays until its successor has opened. */
let view = null;
/** The AbortController of the model that is being opened. */
let opening = null;
/** The user's own file, so that the browser's Back button can return to it. */
let ownFile = null;
let addressTimer = 0;

function address() {
  const { state } = view;
  const zoom = state.zoom === view.zooms.usual ? 0 : state.zoom;
  return toAddress({ ...state, zoom, mix: new Set(state.mix).size > 1 ? state.mix : [] });
}

function writeAddress() {
  clearTimeout(addressTimer);
  addressTimer = 0;
  if (view && !opening && location.hash !== address()) history.replaceState(null, "", address());
}

const page = {
  changed() {
    showState(view.state, view);
    addressTimer ||= setTimeout(writeAddress, ADDRESS_MILLISECONDS);
  },
  say: (text) => setStatus("view", text),
  fail: showError,
};

function change({ t, ...rest }) {
  Object.assign(view.state, rest);
  for (const axis of ["x", "y"]) if (axis in rest) view.state.rest[axis] = 0;
  if (t === undefined) view.refresh();
  else view.seek(t);
}

function show(model, state) {
  const { medium, guide, maps } = model.spec;
  const weights = guide?.kind === "weights" ? guide.names.length : 0;
  if (state.mix.length !== weights) state.mix = Array(weights).fill(1);
  if (!maps.some(({ name }) => name === state.map)) state.map = "";
  $("saving").close();
  view?.close();
  if (view?.model !== model) view?.model.close();
  showPanel(model, state, change);
  view = new VIEWS[medium]($("view"), model, state, page);
  $("view").ariaBusy = "true";
  view.refresh();
  view.setPlaying(true, true);
}

async function bytesOf(state, signal) {
  if (state.file) {
    if (ownFile?.name === state.file) return readFile(ownFile);
    throw new PlayerError(`This address is for a file of your own: open ${state.file} again.`);
  }
  const entry = entries.find(({ name }) => name === state.model);
  if (!entry)
    throw new PlayerError(`This site has no model named “${state.model}”: choose one from the gallery.`);
  setStatus("loading", `Downloading ${spoken(entry.name)} (${megabytes(entry.size)})…`);
  Object.assign($("download"), { hidden: false, value: 0 });
  return download(entry, signal, (share) => signal.aborted || $("download").setAttribute("value", share));
}

/** Open the model that a state names. A later choice cancels this one. Returns whether it is on show. */
async function open(state, { file, remember = false } = {}) {
  opening?.abort();
  opening = new AbortController();
  const { signal } = opening;
  const name = state.file || state.model;
  clearError();
  markGallery(view?.state.model, state.model);
  try {
    const same = !file && view && ["model", "file", "backend"].every((key) => view.state[key] === state[key]);
    let model = view?.model;
    if (!same) {
      const bytes = await (file ? readFile(file) : bytesOf(state, signal));
      signal.throwIfAborted();
      setStatus("loading", `Opening ${state.file || spoken(name)}…`);
      $("download").removeAttribute("value");
      model = await Model.open(bytes, name, state.backend, signal);
    }
    const before = view && address();
    show(model, state);
    ownFile = file ?? ownFile;
    if (remember && before && before !== address()) history.pushState(null, "", address());
    return true;
  } catch (error) {
    if (!signal.aborted) showError(error);
    return false;
  } finally {
    if (!signal.aborted) {
      opening = null;
      setStatus("loading", "");
      $("download").hidden = true;
      markGallery(view?.state.model);
      writeAddress();
    }
  }
}

/** A new choice keeps the seed and the back end. */
function choose(names, file) {
  writeAddress();
  const asked = fromAddress(location.hash).state;
  const { seed, backend } = view?.state ?? asked;
  const resumed = !view && file?.name === asked.file; // the address was waiting for this file
  return open(resumed ? asked : { ...defaults(), seed, backend, ...names }, { file, remember: true });
}

async function followAddress(hash) {
  const { state, problems } = fromAddress(hash);
  if (!state.file) state.model ||= entries[0]?.name;
  if (!state.file && !state.model) return;
  if ((await open(state)) && problems.length) showError(new PlayerError(problems.join(" ")));
}

async function usePicture(file) {
  const { model, state } = view;
  try {
    await model.call("setPicture", await readPicture(file, state, view));
    clearError();
    state.pictures++;
    view.refresh();
    note(`Restyling ${file.name}.`);
  } catch (error) {
    showError(error);
  }
}

function useFile(file) {
  if (file.type.startsWith("image/") && view?.spec.guide?.kind === "picture") usePicture(file);
  else choose({ file: file.name }, file);
}

function watchPicker(button, input, use) {
  button.onclick = () => input.click();
  input.onchange = () => {
    if (input.files.length) use(input.files[0]);
    input.value = ""; // or the same file could not be chosen twice
  };
}

const actions = {
  pan: (right, down) => view?.pan(right, down),
  zoom: (...values) => view?.zoom(...values),
  reset: () => view?.zoom(view.zooms.usual / view.state.zoom),
  toggle: () => view?.setPlaying(!view.playing),
  shuffle() {
    $("seed").ariaInvalid = null;
    if (view) change({ seed: BigInt(crypto.getRandomValues(new Uint32Array(1))[0]) });
  },
};

watchGestures($("view"), actions);
watchFields(change);
watchPicker($("open"), $("file"), useFile);
watchPicker($("choose-picture"), $("picture"), usePicture);
$("skip").onclick = () => $("view").focus();
$("dismiss").onclick = () => {
  clearError();
  $("view").focus();
};
$("play").onclick = actions.toggle;
$("shuffle").onclick = actions.shuffle;
$("zoom-in").onclick = () => actions.zoom(2);
$("zoom-out").onclick = () => actions.zoom(0.5);
$("zoom-reset").onclick = actions.reset;
$("save").onclick = () => {
  view.setPlaying(false);
  openSaving(view.model, view.state);
};
new ResizeObserver(() => view?.refresh()).observe($("view"));
addEventListener("resize", () => view?.refresh()); // a move to another screen changes only the pixel ratio
// The event has the address that was asked for, even if a playing view has since written its own.
addEventListener("hashchange", ({ newURL }) => followAddress(new URL(newURL).hash));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  if (event.dataTransfer.files.length) useFile(event.dataTransfer.files[0]);
});

setStatus("loading", "");
entries = await fillGallery((model) => choose({ model })).catch((error) => {
  showError(error);
  return [];
});
if (!view && !opening) await followAddress(location.hash);
