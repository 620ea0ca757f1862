// Starts the page. The body's data-state is loading, ready, lost or failed.

import { Overlay } from "./overlay.js";
import { unpackWalkthrough } from "./unpack.js";
import { Viewer } from "./viewer.js";

const UNPACKED_SHARE = 0.9; // of the progress bar; the first frame takes the rest
const LONGEST_WORK_MS = 50; // between chances for the browser to paint

function announce(state, message = "") {
  document.body.dataset.state = state;
  document.getElementById("status").textContent = message;
}

function announceFailure(error) {
  announce("failed", `This walkthrough cannot be shown. ${error.message}`);
}

/** Unlike a timer, a message is not held back in a tab that is out of sight. */
function letBrowserWork() {
  const { port1, port2 } = new MessageChannel();
  port2.postMessage(null);
  return new Promise((resolve) => (port1.onmessage = resolve));
}

/** A function that carries the progress bar on from where the download left it. */
function progressReporter() {
  const bar = document.getElementById("progress");
  const downloaded = bar.value;
  let lastPause = 0;
  return async (share) => {
    bar.value = downloaded + share * (UNPACKED_SHARE - downloaded);
    if (share < 1 && performance.now() - lastPause < LONGEST_WORK_MS) return;
    await letBrowserWork();
    lastPause = performance.now();
  };
}

async function start() {
  const canvas = document.getElementById("picture");
  const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false, powerPreference: "high-performance" });
  if (!gl) throw new Error("It needs WebGL 2: use a current browser, with graphics acceleration turned on.");
  if (!globalThis.DecompressionStream) throw new Error("It needs a newer browser.");
  canvas.addEventListener("webglcontextlost", (event) => event.preventDefault()); // asks for it back

  const report = progressReporter();
  announce("loading", "Unpacking…");
  const walkthrough = await unpackWalkthrough(gl.getParameter(gl.MAX_TEXTURE_SIZE) ?? 2048, report).catch((cause) => {
    throw new Error("The file is damaged or incomplete: download it again.", { cause });
  });
  announce("loading", "Lighting…");
  await report(1);
  const viewer = new Viewer(gl, walkthrough);
  viewer.addEventListener("shown", () => announce("ready"));
  viewer.addEventListener("lost", () => announce("lost", "Waiting for the graphics to restart…"));
  viewer.addEventListener("failed", ({ error }) => announceFailure(error));
  new Overlay(viewer);
}

start().catch(announceFailure);
