// A pinhole view. It may be skewed or mirrored, as the pictures in reflections are.

import { addScaled, cross, dot, norm, scale, subtract, unit } from "./vectors.js";

const FARTHEST_DEPTH = 1 - 2 ** -21; // no far plane, with room for rounding

/** Columns end to end, from four rows. */
export const matrixOfRows = (rows) => [0, 1, 2, 3].flatMap((column) => rows.map((row) => row[column]));

export class View {
  /**
   * The ray through (x, y) of the window, both in [-1, 1], is x * spans[0] + y * spans[1] + spans[2].
   * The view starts at `near`, in lengths of that ray; or with `normal`, that far from the eye along it.
   */
  constructor(eye, spans, near, normal = null) {
    Object.assign(this, { eye, spans, near, normal });
    const [right, up, forward] = spans;
    const volume = dot(cross(right, up), forward);
    this.mirrored = volume > 0;
    // These take an offset from the eye to x w, y w and w.
    this.rows = [cross(up, forward), cross(forward, right), cross(right, up)].map((row) => scale(row, 1 / volume));
    const [x, y, w] = this.rows;
    const sides = [-1, 1].flatMap((side) => [addScaled(w, x, side), addScaled(w, y, side)]);
    this.planes = [...sides, w].map((inward) => [...inward, -dot(inward, eye)]);
    if (normal) this.planes.push([...normal, -dot(normal, eye) - near]);
    this.uniforms = {
      eye,
      modelViewMatrix: [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, ...scale(eye, -1), 1],
      projectionMatrix: matrixOfRows([[...x, 0], [...y, 0], this.#depthRow(), [...w, 0]]),
      rayFromScreen: spans.flat(),
    };
  }

  #depthRow() {
    const { normal, near, spans } = this;
    if (!normal) return [...scale(this.rows[2], FARTHEST_DEPTH), -(1 + FARTHEST_DEPTH) * near];
    // An oblique near plane. The window's steepest ray just reaches the far one.
    const [x, y, w] = spans.map((span) => dot(span, normal));
    const slope = (2 * FARTHEST_DEPTH) / Math.max(Math.abs(x) + Math.abs(y) + w, 1e-6 * norm(spans[2]));
    return [...subtract(scale(normal, slope), this.rows[2]), -slope * near];
  }

  /** The unit direction through a point of the window, with y up. */
  ray(x, y) {
    return unit(addScaled(addScaled(this.spans[2], this.spans[0], x), this.spans[1], y));
  }

  /** As `rayFromScreen`, for the pixels of a viewport. */
  rayFromPixel([left, bottom, width, height]) {
    const [right, up] = [scale(this.spans[0], 2 / width), scale(this.spans[1], 2 / height)];
    const corner = addScaled(addScaled(this.spans[2], right, -left - width / 2), up, -bottom - height / 2);
    return [...right, ...up, ...corner];
  }

  sees({ low, high }) {
    for (const [x, y, z, offset] of this.planes) {
      const deepest = x * (x > 0 ? high : low)[0] + y * (y > 0 ? high : low)[1] + z * (z > 0 ? high : low)[2];
      if (deepest + offset < 0) return false;
    }
    return true;
  }

  /** What of a flat convex outline is in view, as [x, y] in the window. */
  outline(corners) {
    let kept = corners;
    for (const plane of this.planes) {
      const heights = kept.map((corner) => dot(plane, corner) + plane[3]);
      kept = kept.flatMap((corner, i, all) => {
        const next = (i + 1) % all.length;
        const crossing = addScaled(corner, subtract(all[next], corner), heights[i] / (heights[i] - heights[next]));
        return [...(heights[i] > 0 ? [corner] : []), ...(heights[i] > 0 !== heights[next] > 0 ? [crossing] : [])];
      });
    }
    return kept.map((corner) => {
      const [x, y, w] = this.rows.map((row) => dot(row, subtract(corner, this.eye)));
      return [x / w, y / w];
    });
  }

  /** The view in a mirror `depth` ahead of the eye, through part of the window. It starts `clearance` beyond it. */
  inMirror(normal, depth, clearance, [left, bottom, right, top]) {
    const [x, y, forward] = this.spans.map((span) => addScaled(span, normal, -2 * dot(span, normal)));
    const centre = addScaled(addScaled(forward, x, (left + right) / 2), y, (bottom + top) / 2);
    const spans = [scale(x, (right - left) / 2), scale(y, (top - bottom) / 2), centre];
    return new View(addScaled(this.eye, normal, -2 * depth), spans, depth + clearance, normal);
  }
}
