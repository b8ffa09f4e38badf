// Use the player as a person would, and save what it shows and plays: drive.mjs URL CHROMIUM FOLDER MODEL

import { readFileSync, writeFileSync } from "node:fs";
import { chromium } from "../../web/node_modules/playwright-core/index.mjs";

const [url, executablePath, folder, dropped] = process.argv.slice(2);
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
const page = await browser.newPage({ viewport: { width: 900, height: 400 } });
const seen = { errors: [], requests: [] };
page.on("pageerror", (error) => seen.errors.push(error.message));
page.on("request", (request) => seen.requests.push(request.url()));
await page.addInitScript(() => {
  [window.played, window.drawn] = [[], []];
  const { start } = AudioBufferSourceNode.prototype;
  AudioBufferSourceNode.prototype.start = function (when) {
    played.push({ when, left: [...this.buffer.getChannelData(0)], right: [...this.buffer.getChannelData(1)] });
    start.call(this, when);
  };
  const { putImageData } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.putImageData = function (...values) {
    putImageData.apply(this, values);
    if (this.canvas.width === 256 && drawn.length < 14) drawn.push(this.canvas.toDataURL());
  };
});

const status = (text) => page.locator("#status", { hasText: text }).waitFor();
const settled = () => page.locator('canvas[aria-busy="false"]').waitFor();
const picture = () => page.evaluate(() => document.querySelector("canvas").toDataURL());
const drop = (name, bytes) =>
  page.evaluate(
    ([name, text]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], name));
      dispatchEvent(new DragEvent("drop", { dataTransfer }));
    },
    [name, bytes.toString("base64")],
  );

await page.goto(url);
await settled();
await page.fill("#seed", "7");
await page.press("#seed", "Enter");
await page.selectOption("#models", "brick");
await status("brick");
await settled();
await page.mouse.move(100, 100);
await page.mouse.down();
await page.mouse.move(400, 150);
await page.mouse.up();
await page.waitForTimeout(100);
await settled();
seen.panned = await picture();
await page.screenshot({ path: `${folder}/screenshot.png` });

await page.selectOption("#models", "caustics");
await page.waitForFunction(() => drawn.length === 14);
seen.frames = await page.evaluate(() => drawn);

await drop("notes.onnx", Buffer.from("not a model"));
await status("not a cgcnn model");
await drop("hum.onnx", readFileSync(dropped));
await page.waitForFunction(() => played.length >= 2);
seen.played = await page.evaluate(() => played.slice(0, 2));

seen.far = await page.evaluate(async () => {
  const { openTexture } = await import("./texture.js");
  const texture = await openTexture(new Uint8Array(await (await fetch("../models/brick.onnx")).arrayBuffer()));
  return [...(await texture.render([-(2n ** 60n), 2n ** 40n].map((start) => ({ start, size: 32 })), 2n ** 64n - 1n))];
});
writeFileSync(`${folder}/seen.json`, JSON.stringify(seen));
await browser.close();
