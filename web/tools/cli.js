// The commands `npm run build` and `npm run serve` (docs/web.md).

import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const options = {
  models: { type: "string", default: fileURLToPath(new URL("../../models", import.meta.url)) },
  out: { type: "string", default: fileURLToPath(new URL("../dist", import.meta.url)) },
  host: { type: "string", default: "127.0.0.1" },
  port: { type: "string", default: "8000" },
  help: { type: "boolean" },
};
const USAGE = `npm run build -- [--models FOLDER] [--out FOLDER]
npm run serve -- [--models FOLDER] [--out FOLDER] [--host ADDRESS] [--port NUMBER]`;

async function main([command, ...args]) {
  const { values } = parseArgs({ args, options });
  if (values.help) return USAGE;
  if (!/^\d+$/.test(values.port) || values.port > 65535) throw new Error("--port must be from 0 to 65535");
  // npm runs a script in web/, and INIT_CWD is where the user typed the command.
  const [models, out] = [values.models, values.out].map((path) => resolve(process.env.INIT_CWD ?? "", path));
  const { buildSite, serveSite } = await import("./site.js");
  const { length } = await buildSite(models, out, console.error);
  console.error(`wrote ${out}, with ${length} ${length === 1 ? "model" : "models"}`);
  if (command === "serve")
    return `Open ${await serveSite(out, values.host, Number(values.port))} (Ctrl-C stops)`;
}

try {
  const message = await main(process.argv.slice(2));
  if (message) console.log(message);
} catch (error) {
  const missing = error.code === "ERR_MODULE_NOT_FOUND";
  console.error(
    `error: ${missing ? "packages are missing: run npm install in web/" : error.message.split("\n")[0]}`,
  );
  process.exitCode = 1;
}
