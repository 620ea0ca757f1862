// Rays against the walkthrough's front faces: for walls, floors and what lies under the pointer.

import { cross, dot, subtract, unit } from "./vectors.js";

const LEAF_TRIANGLES = 8;
const CELLS = 512; // 27 bits of Morton code, and 26 of index, fill a double exactly
const INDEX_RANGE = 2 ** 26;

function spreadBits(cell) {
  let x = (cell | (cell << 16)) & 0x030000ff;
  x = (x | (x << 8)) & 0x0300f00f;
  x = (x | (x << 4)) & 0x030c30c3;
  return (x | (x << 2)) & 0x09249249;
}

/** Whether the ray meets the box of six numbers at `at`, low corner first. */
function meetsBox(boxes, at, origin, direction, reach) {
  let [enter, leave] = [0, reach];
  for (let axis = 0; axis < 3; axis++) {
    if (boxes[at + axis] > boxes[at + 3 + axis]) return false;
    const inverse = 1 / (direction[axis] || 1e-30);
    const a = (boxes[at + axis] - origin[axis] - 1e-9) * inverse;
    const b = (boxes[at + 3 + axis] - origin[axis] + 1e-9) * inverse;
    enter = Math.max(enter, Math.min(a, b));
    leave = Math.min(leave, Math.max(a, b));
  }
  return enter <= leave;
}

/** A complete binary tree of boxes over triangles in Morton order. Node i has children 2i and 2i + 1. */
class BoxTree {
  constructor({ positions, triangles, box }) {
    Object.assign(this, { positions, triangles });
    const count = triangles.length / 3;
    const cellsPerMetre = (CELLS - 1) / (Math.max(...subtract(box.high, box.low)) || 1);
    const keys = new Float64Array(count).map((_, triangle) => {
      let code = 0;
      for (let axis = 0; axis < 3; axis++) {
        code |= spreadBits((positions[3 * triangles[3 * triangle] + axis] - box.low[axis]) * cellsPerMetre) << axis;
      }
      return code * INDEX_RANGE + triangle;
    });
    this.order = new Uint32Array(keys.sort().map((key) => key % INDEX_RANGE));

    this.firstLeaf = 2 ** Math.ceil(Math.log2(Math.ceil(count / LEAF_TRIANGLES)));
    const boxes = new Float32Array(12 * this.firstLeaf).map((_, i) => (i % 6 < 3 ? Infinity : -Infinity));
    const grow = (node, source, low, high) => {
      for (let axis = 0; axis < 3; axis++) {
        boxes[6 * node + axis] = Math.min(boxes[6 * node + axis], source[low + axis]);
        boxes[6 * node + 3 + axis] = Math.max(boxes[6 * node + 3 + axis], source[high + axis]);
      }
    };
    this.order.forEach((triangle, place) => {
      for (let corner = 0; corner < 3; corner++) {
        const at = 3 * triangles[3 * triangle + corner];
        grow(this.firstLeaf + Math.floor(place / LEAF_TRIANGLES), positions, at, at);
      }
    });
    for (let node = 2 * this.firstLeaf - 1; node > 1; node--) grow(node >> 1, boxes, 6 * node, 6 * node + 3);
    this.boxes = boxes;
  }

  /** Puts any hit nearer than `hit.distance` into `hit`. */
  cast(origin, direction, hit, node = 1) {
    if (!meetsBox(this.boxes, 6 * node, origin, direction, hit.distance)) return;
    if (node < this.firstLeaf) {
      this.cast(origin, direction, hit, 2 * node);
      this.cast(origin, direction, hit, 2 * node + 1);
      return;
    }
    const first = (node - this.firstLeaf) * LEAF_TRIANGLES;
    for (const triangle of this.order.subarray(first, first + LEAF_TRIANGLES)) {
      const corners = [0, 1, 2].map((corner) => {
        const at = 3 * this.triangles[3 * triangle + corner];
        return origin.map((x, axis) => this.positions[at + axis] - x);
      });
      const normal = cross(subtract(corners[1], corners[0]), subtract(corners[2], corners[0]));
      const approach = dot(normal, direction);
      const distance = dot(normal, corners[0]) / approach;
      if (!(approach < 0 && distance >= 0 && distance < hit.distance)) continue;
      // Neighbours work out the same product for the edge that they share, so no ray slips between them.
      if (corners.every((corner, i) => dot(cross(corner, corners[(i + 1) % 3]), direction) <= 0)) {
        Object.assign(hit, { distance, normal: unit(normal) });
      }
    }
  }
}

export class Obstacles {
  #all;
  #solid;

  /** `doors` are names of parts. */
  constructor(parts, doors) {
    const passable = new Set(doors);
    this.#all = parts.map((part) => ({ part, box: [...part.box.low, ...part.box.high], tree: null }));
    this.#solid = this.#all.filter(({ part }) => !passable.has(part.name));
  }

  /** The nearest { distance, normal } along a unit direction that stops a visitor, or null. */
  cast(origin, direction, reach = Infinity) {
    return this.#nearest(this.#solid, origin, direction, reach);
  }

  /** The same for a line of sight, which doors stop too. */
  look(origin, direction, reach = Infinity) {
    return this.#nearest(this.#all, origin, direction, reach);
  }

  /** A part's tree is built when first needed. */
  #nearest(entries, origin, direction, reach) {
    const hit = { distance: reach, normal: null };
    for (const entry of entries) {
      if (!meetsBox(entry.box, 0, origin, direction, hit.distance)) continue;
      entry.tree ??= new BoxTree(entry.part);
      entry.tree.cast(origin, direction, hit);
    }
    return hit.normal && hit;
  }
}
