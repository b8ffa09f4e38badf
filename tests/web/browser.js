// A page of the player in Chromium, and the things that a person does with it.

import { readFileSync } from "node:fs";
import { chromium } from "../../web/node_modules/playwright-core/index.mjs";

const FLAGS = [
  "--disable-quic",
  "--autoplay-policy=document-user-activation-required",
  "--js-flags=--liftoff-only", // the models are tiny, so optimising WebAssembly would cost more than it saves
];
const SOFTWARE_WEBGPU = [
  ...["--disable-gpu-compositing", "--disable-accelerated-2d-canvas"],
  ...["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"],
  ...["--enable-unsafe-swiftshader", "--use-angle=swiftshader"],
];
const AXE = readFileSync(new URL("../../web/node_modules/axe-core/axe.min.js", import.meta.url), "utf8");
export const TAP = `registerProcessor("tap", class extends AudioWorkletProcessor {
  process([[left = new Float32Array(128)]]) { this.port.postMessage(left); return true; }
});`;

/** This runs in the page. It logs the status line, and records the first channel that reaches the speakers. */
function instrument() {
  const cores = Number(new URLSearchParams(location.search).get("cores") ?? 1); // four cores give two threads
  Object.defineProperty(navigator, "hardwareConcurrency", { value: cores });
  addEventListener("DOMContentLoaded", () => {
    const status = document.getElementById("status");
    new MutationObserver(() => console.info(status.textContent)).observe(status, { childList: true });
  });
  window.heard = [];
  window.AudioContext = class extends AudioContext {
    #tap = new GainNode(this);
    constructor(options) {
      super(options);
      this.audioWorklet.addModule("tap.js").then(() => {
        const recorder = new AudioWorkletNode(this, "tap");
        recorder.port.onmessage = ({ data }) => window.heard.push(...data);
        this.#tap.connect(recorder).connect(super.destination);
        window.tapped = true;
      });
    }
    get destination() {
      return this.#tap;
    }
  };
}

/** With `webGpu`, the browser has a software adapter. */
export const launch = (executablePath, webGpu) =>
  chromium.launch({ executablePath, args: [...FLAGS, ...(webGpu ? SOFTWARE_WEBGPU : ["--disable-gpu"])] });

/** `log` collects the page's `errors` and `requests`. Saved files go to `folder`. */
export async function visitor(browser, home, folder, log, options) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(90_000);
  page.on("pageerror", (error) => log.errors.push(error.message));
  page.on("console", (line) => /Content Security/.test(line.text()) && log.errors.push(line.text()));
  page.context().on("request", (request) => log.requests.push(request.url()));
  await page.addInitScript(instrument);
  const until = (condition, argument) => page.waitForFunction(condition, argument);
  const text = (id) => page.textContent(`#${id}`);
  const button = (name) => page.getByRole("button", { name, exact: true });
  const frames = () =>
    page.evaluate(() => new Promise((r) => requestAnimationFrame(() => requestAnimationFrame(r))));

  const user = {
    ...{ page, until, text, button },
    link: (name) => page.locator(`nav a[href="#model=${name}"]`),
    says: (id, words) =>
      until(([id, words]) => document.getElementById(id).textContent.includes(words), [id, words]),
    address: (words) =>
      until((words) => location.hash.includes(words), words).then(() => page.url().split("#")[1]),

    async go(hash, query = "") {
      await page.goto(`${home}${query}#${hash}`);
      await until(
        (name) => document.title.startsWith(`${name} `),
        /model=(\w+)/.exec(hash)[1].replaceAll("_", " "),
      );
    },

    /** The canvas, once it is complete. */
    async picture() {
      await frames();
      await until(() => document.getElementById("view").ariaBusy === "false");
      return page.evaluate(() => document.getElementById("view").toDataURL());
    },

    async type(label, value) {
      await page.getByLabel(label, { exact: true }).fill(value);
      await page.keyboard.press("Enter");
    },

    async fillSaving(values) {
      for (const [name, value] of Object.entries(values)) {
        const field = page.locator(`dialog [name=${name}]`);
        if (name === "format") await field.selectOption(value);
        else await (typeof value === "boolean" ? field.setChecked(value) : field.fill(String(value)));
      }
    },

    /** Returns the path of the saved file. */
    async save(values) {
      await button("Save…").click();
      await user.fillSaving(values);
      const [download] = await Promise.all([page.waitForEvent("download"), button("Save").click()]);
      await download.saveAs(`${folder}/${download.suggestedFilename()}`);
      return `${folder}/${download.suggestedFilename()}`;
    },

    /** The rules of accessibility that the page breaks. */
    async violations() {
      await page.evaluate(`window.axe || (() => { ${AXE} })(); 0`);
      const rules = { "skip-link": { enabled: false } }; // it takes the gallery's links for links to anchors
      const { violations } = await page.evaluate((rules) => window.axe.run({ preload: false, rules }), rules);
      return violations.map(({ id, nodes }) => `${id}: ${nodes.map(({ target }) => target)}`);
    },
  };
  return user;
}
