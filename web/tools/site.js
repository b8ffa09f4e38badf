// Build the static site, and serve it.

import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import sirv from "sirv";
import { PlayerError } from "../runtime/errors.js";
import { put, writeCatalogue } from "./catalogue.js";

const WEB = fileURLToPath(new URL("..", import.meta.url));
const MARK = "cgcnn-player.txt";
const ONNX_RUNTIME = [
  "ort.wasm.min.mjs",
  "ort-wasm-simd-threaded.mjs",
  "ort-wasm-simd-threaded.wasm",
  "ort.webgpu.min.mjs",
  "ort-wasm-simd-threaded.asyncify.mjs",
  "ort-wasm-simd-threaded.asyncify.wasm",
];
const SHIPPED_PACKAGES = ["onnxruntime-web", "fast-png", "iobuffer", "fflate", "mediabunny"];

function licences() {
  const notices = SHIPPED_PACKAGES.map((name) => {
    const folder = join(WEB, "node_modules", name);
    const { version, license, repository } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const text = existsSync(join(folder, "LICENSE")) ? readFileSync(join(folder, "LICENSE"), "utf8") : "";
    return `${name} ${version} (${license}), source at ${repository.url ?? repository}\n\n${text}`;
  });
  const own = `The cgcnn player\n\n${readFileSync(join(WEB, "..", "LICENSE"), "utf8")}`;
  return [own, ...notices].join(`\n${"-".repeat(80)}\n`);
}

/** Write the site into `out`, and return its list of models. A second build redraws only changed models. */
export async function buildSite(models, out, report) {
  if (existsSync(out) && readdirSync(out).length && !existsSync(join(out, MARK))) {
    throw new PlayerError(`${out} holds other files: give --out a new or empty folder`);
  }
  put(join(out, MARK), licences());
  const entries = await writeCatalogue(models, out, report);
  const { outputFiles } = await build({
    absWorkingDir: WEB,
    entryPoints: { page: "page/main.js", worker: "worker/main.js", style: "page/style.css" },
    outdir: out,
    preserveSymlinks: true,
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    write: false,
  });
  for (const { path, contents } of outputFiles) put(path, contents);
  for (const name of ONNX_RUNTIME) {
    const [from, to] = [join(WEB, "node_modules/onnxruntime-web/dist", name), join(out, "vendor", name)];
    if (!existsSync(to) || statSync(to).mtimeMs < statSync(from).ctimeMs) put(to, readFileSync(from));
  }
  put(join(out, "index.html"), readFileSync(join(WEB, "page/index.html")));
  return entries;
}

/** Serve a built site, and return its address. The two headers let WebAssembly use several threads. */
export function serveSite(site, host, port) {
  const setHeaders = (response) => {
    response.setHeader("Cross-Origin-Opener-Policy", "same-origin");
    response.setHeader("Cross-Origin-Embedder-Policy", "require-corp");
  };
  const server = createServer(sirv(site, { dev: true, etag: true, setHeaders }));
  return new Promise((resolve, reject) => {
    server.on("error", ({ code }) => {
      const cure = code === "EADDRINUSE" ? "it is in use, so give another --port" : "check --host and --port";
      reject(new PlayerError(`cannot listen on port ${port} of ${host}: ${cure}`));
    });
    const name = host.includes(":") ? `[${host}]` : host;
    server.listen(port, host, () => resolve(`http://${name}:${server.address().port}/`));
  });
}
