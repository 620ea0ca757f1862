// Draws a walkthrough's probes with the page's own code, in a context of their own.

import { Gpu } from "../gpu.js";
import { Painter } from "../painter.js";
import { Reflections } from "../reflections.js";
import { boxAround } from "../vectors.js";

/** For each probe, its uniforms, with `cubeOf(faces, size)` as its map. Arrays and images are decoded. */
export function drawProbes(walkthrough, cubeOf) {
  const gl = document.createElement("canvas").getContext("webgl2", { antialias: false, depth: false });
  if (!gl) throw new Error("The browser gives no WebGL 2 context to draw the walkthrough's reflections in.");
  const parts = walkthrough.parts.map((part) => ({ ...part, box: boxAround(part.positions) }));
  const box = boxAround(parts.flatMap((part) => [...part.box.low, ...part.box.high]));
  const reflections = new Reflections(new Painter(new Gpu(gl), { ...walkthrough, parts, box }));
  const probes = walkthrough.probes.map(({ size }, index) => {
    const uniforms = reflections.probe(index);
    return { ...uniforms, probeMap: cubeOf(reflections.pictures.readCube(uniforms.probeMap, size), size) };
  });
  gl.getExtension("WEBGL_lose_context")?.loseContext();
  return probes;
}
