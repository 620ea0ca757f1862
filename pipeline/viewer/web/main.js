// Starts the page. The body's data-state is loading, ready, lost or failed.

import { Overlay } from "./overlay.js";
import { unpackWalkthrough } from "./unpack.js";
import { Viewer } from "./viewer.js";

function announce(state, message = "") {
  if (document.body.dataset.state === state) return;
  document.body.dataset.state = state;
  document.getElementById("status").textContent = message;
}

function announceFailure(error) {
  announce("failed", `This walkthrough cannot be shown. ${error.message}`);
}

async function start() {
  const canvas = document.getElementById("picture");
  const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false, powerPreference: "high-performance" });
  if (!gl) throw new Error("It needs WebGL 2: use a current browser, with graphics acceleration turned on.");
  if (!globalThis.DecompressionStream) throw new Error("It needs a newer browser.");
  canvas.addEventListener("webglcontextlost", (event) => event.preventDefault()); // asks for it back

  const walkthrough = await unpackWalkthrough(gl.getParameter(gl.MAX_TEXTURE_SIZE) ?? 2048).catch(() => {
    throw new Error("The file is damaged or incomplete: download it again.");
  });
  const viewer = new Viewer(gl, walkthrough);
  viewer.addEventListener("drawn", () => announce("ready"));
  viewer.addEventListener("lost", () => announce("lost", "Waiting for the graphics to restart…"));
  viewer.addEventListener("failed", ({ error }) => announceFailure(error));
  new Overlay(viewer);
}

start().catch(announceFailure);
