// Sorts a part's triangles into clusters that lie together and face alike. A cluster that is out of view or faces
// away is not drawn, and one that is fine enough is lit at its vertices.

import { boxCentre, boxDistance, norm, subtract } from "./vectors.js";

const MOST_TRIANGLES = 768; // fewer cull better, and cost more draw calls
const MOST_IN_SLICES = 96; // where clusters are sorted by distance
const SLICES = 8;
const TURN_WORTH = 0.75; // of a cluster's length: how much a spread of 1 in its normals counts in choosing a split
const LOBE_STEP = 0.6; // of the lobe's alpha: vertices that are this close in half vector trace a highlight well
const NARROW_ANGLE = 1 / 200; // radians, about three pixels: in a narrower triangle no highlight has a shape
const FEATURES = 6; // a triangle's centre, then its unit normal

function featuresOf({ positions: p, triangles }) {
  const features = new Float32Array((FEATURES * triangles.length) / 3);
  for (let t = 0, at = 0; t < triangles.length; t += 3, at += FEATURES) {
    const a = 3 * triangles[t], b = 3 * triangles[t + 1], c = 3 * triangles[t + 2];
    for (let i = 0; i < 3; i++) {
      const j = (i + 1) % 3, k = (i + 2) % 3;
      features[at + i] = (p[a + i] + p[b + i] + p[c + i]) / 3;
      features[at + 3 + i] = (p[b + j] - p[a + j]) * (p[c + k] - p[a + k]);
      features[at + 3 + i] -= (p[b + k] - p[a + k]) * (p[c + j] - p[a + j]);
    }
    const length = Math.sqrt(features[at + 3] ** 2 + features[at + 4] ** 2 + features[at + 5] ** 2) || 1;
    for (let i = 3; i < FEATURES; i++) features[at + i] /= length;
  }
  return features;
}

/** The least and the greatest value in each column, over some rows of a table. */
function rangeOf(table, columns, rows) {
  const [low, high] = [Infinity, -Infinity].map((start) => new Array(columns).fill(start));
  for (const row of rows) {
    for (let i = 0; i < columns; i++) {
      low[i] = Math.min(low[i], table[columns * row + i]);
      high[i] = Math.max(high[i], table[columns * row + i]);
    }
  }
  return { low, high };
}

/** Halves the members along their widest feature until they are few. They keep their order, for the vertex cache. */
function split(features, members, most) {
  const { low, high } = rangeOf(features, FEATURES, members);
  const whole = [{ members, facing: { low: low.slice(3), high: high.slice(3) } }];
  if (members.length <= most) return whole;
  const spreads = high.map((x, i) => x - low[i]);
  const worths = spreads.map((spread, i) => (i < 3 ? spread : spread * TURN_WORTH * Math.max(...spreads.slice(0, 3))));
  const widest = worths.indexOf(Math.max(...worths));
  const middle = low[widest] + 0.51 * spreads[widest]; // not a half, where many normals lie exactly
  const halves = [true, false].map((side) => members.filter((t) => features[FEATURES * t + widest] < middle === side));
  return halves.some((half) => !half.length) ? whole : halves.flatMap((half) => split(features, half, most));
}

/** From how far these triangles look the same lit at their vertices: a mean, in which large ones count most. */
function vertexLitFrom({ positions, normals }, triangles, alpha) {
  const unit = normals instanceof Float32Array ? 1 : 32767;
  const apart = (values, a, b) =>
    Math.hypot(values[a] - values[b], values[a + 1] - values[b + 1], values[a + 2] - values[b + 2]);
  let [sum, total] = [0, 1e-30];
  for (let t = 0; t < triangles.length; t += 3) {
    const a = 3 * triangles[t], b = 3 * triangles[t + 1], c = 3 * triangles[t + 2];
    const ab = apart(positions, a, b), bc = apart(positions, b, c), ca = apart(positions, c, a);
    const longest = Math.max(ab, bc, ca, 1e-30), half = (ab + bc + ca) / 2;
    const area = Math.sqrt(Math.max(half * (half - ab) * (half - bc) * (half - ca), 0));
    const turn = Math.max(apart(normals, a, b), apart(normals, b, c), apart(normals, c, a)) / unit;
    const whenSmooth = longest / Math.max(2 * (LOBE_STEP * alpha - turn), 1e-9);
    sum += area * Math.min(whenSmooth, (2 * area) / longest / NARROW_ANGLE);
    total += area;
  }
  return sum / total;
}

/** Glass with a colour of its own, which the glass before it must filter. */
function isStained({ transmission, transmissionTexture, emission }) {
  return transmission > 0 && Boolean(transmissionTexture || transmission < 1 || Math.max(...emission) > 0);
}

/** Blended triangles keep their order, in one cluster. */
export function clusterSize(material) {
  if (material.alphaMode === "blend") return Infinity;
  return isStained(material) ? MOST_IN_SLICES : MOST_TRIANGLES;
}

/** Groups of the clusters, to be drawn in this order. */
export function slicesOf(clusters, material, eye) {
  if (!isStained(material)) return [clusters];
  const reach = ({ box }) => norm(subtract(boxCentre(box), eye));
  const sorted = [...clusters].sort((a, b) => reach(b) - reach(a));
  const size = Math.ceil(sorted.length / SLICES);
  return Array.from({ length: SLICES }, (_, i) => sorted.slice(i * size, (i + 1) * size).sort((a, b) => a.start - b.start));
}

export class Clusters {
  /** `alpha` is that of the virtual lights' lobes, or 0 if only pixels can be lit. `most` is from `clusterSize`. */
  constructor(part, alpha, most) {
    const all = new Uint32Array(part.triangles.length / 3).map((_, t) => t);
    this.triangles = new part.triangles.constructor(part.triangles.length);
    let end = 0;
    this.list = split(featuresOf(part), all, most).map(({ members, facing }) => {
      const start = end;
      for (const t of members) for (let i = 0; i < 3; i++) this.triangles[end++] = part.triangles[3 * t + i];
      const own = this.triangles.subarray(start, end);
      const box = rangeOf(part.positions, 3, own);
      return { start, end, box, facing, vertexLitFrom: alpha ? vertexLitFrom(part, own, alpha) : Infinity };
    });
  }

  /** Those that may show their front, or with a `side` of -1 their back. */
  inView(view, side = 1) {
    return this.list.filter(({ box, facing }) => {
      let most = 0; // of normal . (eye - point), over both boxes
      for (let i = 0; i < 3; i++) {
        const near = side * (view.eye[i] - box.low[i]), far = side * (view.eye[i] - box.high[i]);
        most += Math.max(facing.low[i] * near, facing.low[i] * far, facing.high[i] * near, facing.high[i] * far);
      }
      return most > 0 && view.sees(box);
    });
  }
}

export function isVertexLit({ box, vertexLitFrom }, eye, blurred) {
  return blurred ? vertexLitFrom < Infinity : boxDistance(box, eye) >= vertexLitFrom;
}

/** [start, end] among the indices, with neighbours joined. */
export function rangesOf(clusters) {
  const ranges = [];
  for (const { start, end } of clusters) {
    if (ranges.at(-1)?.[1] === start) ranges.at(-1)[1] = end;
    else ranges.push([start, end]);
  }
  return ranges;
}
