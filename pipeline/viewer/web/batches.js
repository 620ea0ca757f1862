// Joins small matte parts, so that a scene of many objects needs few draw calls.

import { isSeeThrough } from "./surfaces.js";
import { boxAround, boxCentre } from "./vectors.js";

const MOST_BATCHED_VERTICES = 2000; // a larger part is worth a call of its own
const BATCH_CELLS = 3; // along each axis: a batch stays small enough to be culled
const VERTEX_ARRAYS = ["positions", "normals", "uvs", "colors", "light", "lean"];

function endToEnd(arrays, Type) {
  const whole = new Type(arrays.reduce((sum, array) => sum + array.length, 0));
  let start = 0;
  for (const array of arrays) {
    whole.set(array, start);
    start += array.length;
  }
  return whole;
}

function joinParts(parts) {
  const [first] = parts;
  if (parts.length === 1) return first;
  let count = 0;
  const shifted = parts.map(({ positions, triangles }) => {
    const start = count;
    count += positions.length / 3;
    return Uint32Array.from(triangles, (index) => index + start);
  });
  const joined = { material: first.material, solid: first.solid, layer: first.layer, fits: {} };
  joined.triangles = endToEnd(shifted, Uint32Array);
  for (const key of VERTEX_ARRAYS.filter((name) => first[name])) {
    joined[key] = endToEnd(
      parts.map((part) => part[key]),
      first[key].constructor,
    );
  }
  return { ...joined, box: boxAround(joined.positions) };
}

/** The walkthrough's parts, with neighbours that are drawn alike made one. */
export function batchedParts({ parts, materials, box: { low, high } }) {
  const groups = new Map();
  for (const part of parts) {
    const glossy = part.meanGloss || Object.keys(part.fits).length > 0;
    const large = part.positions.length > 3 * MOST_BATCHED_VERTICES;
    const alone = glossy || large || isSeeThrough(materials[part.material]);
    const cell = boxCentre(part.box).map((x, i) => Math.floor((BATCH_CELLS * (x - low[i])) / (high[i] - low[i] || 1)));
    const arrays = VERTEX_ARRAYS.filter((name) => part[name]);
    const key = alone ? part : [part.material, part.solid, part.layer, ...arrays, ...cell].join();
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(part);
  }
  return [...groups.values()].map(joinParts);
}
