// Use the player as a person would, and print what it showed as JSON: visit.js URL CHROMIUM SITE FOLDER OWN

import { readFileSync, writeFileSync } from "node:fs";
import { launch, TAP, visitor } from "./browser.js";

const [home, executable, site, folder, ownModel] = process.argv.slice(2);
const log = { errors: [], requests: [] };
const browser = await launch(executable);
const desktop = await visitor(browser, home, folder, log, { viewport: { width: 820, height: 450 } });
const marked = ({ page }) =>
  page.locator("nav [aria-current]").evaluateAll((links) => links.map((a) => a.hash));

// The scenes run in this order, and most begin where the one before has ended.
const scenes = {
  async autoplay(user) {
    const { page } = user;
    // Playwright's queries count as a user's gesture, so only the console is watched until Play is due.
    const blocked = page.waitForEvent("console", (line) => line.text().includes("Press Play"));
    await page.goto(`${home}#model=sound_blend&seed=7&t=3.8&mix=1,3`);
    await blocked;
    await user.until(() => window.tapped);
    const before = await page.evaluate(() => window.heard.length);
    await user.button("Play").click();
    await user.until(() => document.getElementById("t").value >= 4.4);
    return { before, heard: await page.evaluate(() => window.heard) };
  },

  async sound(user) {
    const { page } = user;
    await page.getByRole("slider").fill("0");
    await user.picture();
    const changed = await page.evaluate(() => window.heard.length);
    await user.until((length) => window.heard.length > length + 6400, changed);
    const remixed = await page.evaluate(() => window.heard);
    await user.button("Pause").click();
    await user.until(() => window.heard.slice(-1600).every((x) => Math.abs(x) < 1e-6));
    await user.type("Time (s)", "2");
    return { remixed, file: await user.save({ seconds: 0.7, loop: true }) };
  },

  async moving(user) {
    const { page } = user;
    await user.link("collage").click();
    await user.says("name", "collage");
    await user.type("Seed", "18446744073709551616");
    const refusal = await user.text("error-text");
    await user.type("Seed", "18446744073709551615");
    await user.type("X", "4611686018427387000");
    await page.mouse.move(500, 120);
    await page.mouse.down();
    await page.mouse.move(530, 170);
    await page.mouse.up();
    await page.keyboard.press("ArrowRight");
    const [moved, address] = [await user.picture(), await user.address("387034&y=-50")];
    const file = await user.save({ width: 70, height: 100, tile: true });
    await page.setViewportSize({ width: 860, height: 480 });
    return { refusal, moved, address, file, resized: await user.picture() };
  },

  async zooming(user) {
    await user.page.goto(`${home}#model=collage&seed=7&x=800&y=-160&zoom=0.125`);
    await user.says("zoom-reset", "13%");
    const far = await user.picture();
    await user.button("Zoom in").click();
    const address = await user.address("zoom=0.25");
    await user.page.locator("#view").press("0");
    return { far, address, label: await user.text("zoom-reset") };
  },

  async failures(user) {
    const { page } = user;
    const failure = async (words) => {
      await user.says("error-text", words);
      return [await user.text("error-text"), await user.text("name"), await marked(user)];
    };
    await page.setInputFiles("#file", {
      name: "notes.onnx",
      mimeType: "text/plain",
      buffer: Buffer.from("notes"),
    });
    const seen = { bad: await failure("notes") };
    await user.type("X", "5");
    await user.type("Y", "9");
    seen.alive = await user.picture();
    const answers = {
      missing: (route) => route.fulfill({ status: 404 }),
      short: (route) => route.fulfill({ body: "half" }),
      connection: (route) => route.abort(),
    };
    for (const [word, answer] of Object.entries(answers)) {
      await page.route("**/style.*.onnx", answer, { times: 1 });
      await user.link("style").click();
      seen[word] = await failure(word);
    }
    await page.goto(`${home}#model=nothing`);
    seen.unknown = await failure("nothing");
    return seen;
  },

  async stalled(user) {
    await user.page.route("**/style.*.onnx", () => {}, { times: 1 });
    await user.link("style").click();
    const status = await user.text("status");
    await user.link("material").click();
    await user.says("name", "material");
    return { status, marked: await marked(user), error: await user.text("error-text") };
  },

  async material(user) {
    await user.page.getByLabel("normal").check();
    const seen = { normal: await user.picture(), address: await user.address("map=normal") };
    return { ...seen, file: await user.save({ width: 40, height: 24, tile: false }) };
  },

  async own(user) {
    const { page } = user;
    await page.evaluate(
      (text) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], "mine.onnx"));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
      },
      readFileSync(ownModel, "base64"),
    );
    await user.says("name", "mine.onnx");
    await page.getByRole("slider").fill("0.8");
    const seen = {
      blend: await user.picture(),
      marked: await marked(user),
      address: await user.address("mix"),
    };
    await page.goBack();
    await user.says("name", "material");
    return { ...seen, back: await user.address("model") };
  },

  async style(user) {
    await user.go("model=style");
    await user.page.setInputFiles("#picture", `${folder}/guide.png`);
    await user.says("status", "guide.png");
    return { styled: await user.picture() };
  },

  async video(user) {
    await user.go("model=collage_video&seed=7&zoom=1");
    await user.until(() => document.getElementById("t").value > 0.2);
    await user.page.locator("#view").press(" ");
    const frame = await user.picture();
    await user.page.waitForTimeout(500); // the address follows within that time
    const seen = { frame, later: await user.picture(), address: await user.address("t=") };
    await user.type("Time (s)", "0");
    seen.frames = await user.save({
      width: 64,
      height: 32,
      seconds: 2,
      tile: true,
      loop: true,
      format: "frames",
    });
    seen.file = await user.save({ format: "video" });

    await user.button("Save…").click();
    await user.fillSaving({ width: 0 });
    await user.button("Save").click();
    seen.refusal = await user.text("save-error");
    await user.fillSaving({ width: 100, seconds: 600 });
    seen.note = await user.text("save-note");
    seen.violations = await user.violations();
    await user.button("Save").click();
    await user.until(() => document.getElementById("save-progress").value > 0);
    await user.button("Cancel").click();
    await user.type("Seed", "8");
    return { ...seen, afterCancel: await user.picture() };
  },

  async phone() {
    const options = { viewport: { width: 320, height: 640 }, isMobile: true, hasTouch: true };
    const user = await visitor(browser, home, folder, log, options);
    const { page } = user;
    await user.go("model=material&seed=many&zoom=2", "?cores=4");
    await user.says("error-text", "seed");
    const touch = await page.context().newCDPSession(page);
    const y = (await user.button("Zoom in").boundingBox()).y - 12;
    const fingers = (type, ...xs) =>
      touch.send("Input.dispatchTouchEvent", { type, touchPoints: xs.map((x, id) => ({ x, y, id })) });
    await fingers("touchStart", 130, 190);
    await fingers("touchMove", 100, 220);
    await fingers("touchEnd");
    await user.says("zoom-reset", "400%");
    await user.picture();
    const layout = await page.evaluate(() => ({
      widths: [innerWidth, document.documentElement.scrollWidth, document.getElementById("view").width],
      outside: [...document.querySelectorAll("header *, main *")]
        .filter((element) => element.getBoundingClientRect().right > 320.5)
        .map((element) => element.outerHTML),
    }));
    return { ...layout, workers: page.workers().length, violations: await user.violations() };
  },
};

writeFileSync(`${site}/tap.js`, TAP);
const seen = { log };
for (const [name, scene] of Object.entries(scenes)) {
  try {
    seen[name] = await scene(desktop);
  } catch (error) {
    seen.failure = `${name}: ${error.stack}\nThe page said: ${await desktop.text("messages").catch(() => "")}`;
    break;
  }
}
await browser.close();
console.log(JSON.stringify(seen));
