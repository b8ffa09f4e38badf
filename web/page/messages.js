// The two lines over the texture: what is going on, and what went wrong.

import { PlayerError } from "../runtime/errors.js";
import { $ } from "./dom.js";

const NOTE_MILLISECONDS = 5000;
const lines = { loading: "", note: "", view: "" };
let timer;

/** Set the status line of one source. A download outranks a passing note, and that outranks the view. */
export function setStatus(source, text) {
  lines[source] = text;
  const shown = lines.loading || lines.note || lines.view;
  if ($("status").textContent !== shown) $("status").textContent = shown;
}

export function note(text) {
  setStatus("note", text);
  clearTimeout(timer);
  timer = setTimeout(setStatus, NOTE_MILLISECONDS, "note", "");
}

export function showError(error) {
  const unforeseen = `The player failed (${error.message}): reload the page.`;
  $("error").hidden = false;
  $("error-text").textContent = error instanceof PlayerError ? error.message : unforeseen;
}

export function clearError() {
  $("error").hidden = true;
  $("error-text").textContent = "";
}
