// The list of models, from the models.json that the build writes.

import { PlayerError } from "../runtime/errors.js";
import { toAddress } from "./address.js";
import { $, element, spoken } from "./dom.js";

const HEADINGS = { image: "Images", material: "Materials", video: "Video", sound: "Sound" };
const GUIDES = { weights: "blend", picture: "style" };
const links = new Map();

export const megabytes = (size) => `${(size / 1e6).toFixed(size < 1e7 ? 1 : 0)} MB`;

function card(entry, choose) {
  const link = element(
    "a",
    { href: toAddress({ model: entry.name }), title: entry.credit },
    element("img", { loading: "lazy", src: entry.thumbnail, alt: "" }),
    `${spoken(entry.name)} `,
    element("small", {}, [GUIDES[entry.guide], megabytes(entry.size)].filter(Boolean).join(", ")),
  );
  link.onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    choose(entry.name);
  };
  links.set(entry.name, link);
  return element("li", {}, link);
}

/** Fill the gallery, and return its entries in the order shown. `choose` gets a model's name. */
export async function fillGallery(choose) {
  const entries = await fetch("models.json", { cache: "no-cache" })
    .then((response) => response.json())
    .catch((cause) => {
      throw new PlayerError("The list of models did not load: reload the page, or open a file.", { cause });
    });
  return Object.entries(HEADINGS).flatMap(([kind, heading]) => {
    const group = entries.filter((entry) => entry.kind === kind);
    const list = element("ul", {}, ...group.map((entry) => card(entry, choose)));
    if (group.length) $("gallery").append(element("div", {}, element("h2", {}, heading), list));
    return group;
  });
}

/** Mark the model on show and the one that is loading. A file of the user's own marks nothing. */
export function markGallery(shown, loading) {
  for (const [name, link] of links) {
    link.ariaCurrent = name === shown ? "true" : null;
    link.classList.toggle("loading", name === loading);
  }
  links.get(loading ?? shown)?.scrollIntoView({ block: "nearest", inline: "nearest" });
}
