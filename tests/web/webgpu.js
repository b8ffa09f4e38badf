// Open a model on Chromium's software adapter, and print the results as JSON: webgpu.js URL CHROMIUM FOLDER

import { launch, visitor } from "./browser.js";

const [home, executable, folder] = process.argv.slice(2);
const browser = await launch(executable, true);
const log = { errors: [], requests: [] };
const user = await visitor(browser, home, folder, log, { viewport: { width: 320, height: 480 } });
await user.go("model=style&seed=7&zoom=4");
const unasked = await user.text("about");
await user.go("model=style&seed=7&zoom=4&backend=webgpu");
await user.says("about", "on WebGPU");
const file = await user.save({ width: 48, height: 40 });
await browser.close();
console.log(JSON.stringify({ unasked, file, ...log }));
