// One storey cut through at chest height and seen from above, with -Z at the top.

import { boxAround, clamp } from "./vectors.js";

const CUT_HEIGHT = 1.25; // over tables and sills, under the tops of windows
const FLOOR_RANGE = 0.35; // a surface this near the storey's level is its floor
const LONGEST_SIDE = 720; // pixels: twice what the panel shows
const MARGIN = 0.05; // of the longer side
const STRAY_SHARE = 0.015; // of the walls' length, at each side, that may lie off the plan
const STEEP_COSINE = 0.2; // a face whose normal rises more than this is no wall
const CLEARANCE = 0.3; // metres from a visitor to walls and furniture
const FARTHEST_NUDGE = 2.5; // metres from a click to the free place that it stands for
const OUTLINED_STEP = 0.12; // metres: a jump in height that is drawn as an edge

const [FLOOR_INK, FURNITURE_INK, OUTLINE_INK] = [30, 62, 120]; // opacities of white, of 255
const WALL_STYLE = { strokeStyle: "#f5f3ef", lineWidth: 3.5 };
const LIGHT_STYLE = { strokeStyle: "rgb(245 243 239 / 50%)", lineWidth: 2 };
const GLASS_STYLE = { strokeStyle: "#8ec5ee", lineWidth: 3 };
const DOOR_STYLE = { strokeStyle: "#d9a55b", lineWidth: 3.5 };

/** Calls `visit` with the nine coordinates of each triangle that reaches between two heights. The array is reused. */
function eachTriangle({ positions, triangles, box }, bottom, top, visit) {
  if (box.high[1] < bottom || box.low[1] > top) return;
  const corners = new Float64Array(9);
  for (let at = 0; at < triangles.length; at += 3) {
    for (let i = 0; i < 9; i++) corners[i] = positions[3 * triangles[at + ((i / 3) | 0)] + (i % 3)];
    const reaches = Math.max(corners[1], corners[4], corners[7]) >= bottom && Math.min(corners[1], corners[4], corners[7]) <= top;
    if (reaches) visit(corners);
  }
}

function isUpright([ax, ay, az, bx, by, bz, cx, cy, cz]) {
  const [ux, uy, uz, vx, vy, vz] = [bx - ax, by - ay, bz - az, cx - ax, cy - ay, cz - az];
  const rise = uz * vx - ux * vz;
  return Math.abs(rise) <= STEEP_COSINE * Math.hypot(uy * vz - uz * vy, rise, ux * vy - uy * vx);
}

/** Where a level plane cuts the part, as { ends: [x, z, x, z], upright }. */
function section(part, height) {
  const lines = [];
  eachTriangle(part, height, height, (corners) => {
    const ends = [];
    for (let from = 0; from < 9; from += 3) {
      const to = (from + 3) % 9;
      if (corners[from + 1] < height === corners[to + 1] < height) continue;
      const share = (height - corners[from + 1]) / (corners[to + 1] - corners[from + 1]);
      for (const axis of [0, 2]) ends.push(corners[from + axis] + share * (corners[to + axis] - corners[from + axis]));
    }
    if (ends.length) lines.push({ ends, upright: isUpright(corners) });
  });
  return lines;
}

/** The box around the lines, but for strays such as a lamp post or a forgotten object; or null if there are none. */
function wallBounds(lines) {
  if (!lines.length) return null;
  const lengths = lines.map(({ ends }) => Math.hypot(ends[2] - ends[0], ends[3] - ends[1]));
  const strayLength = STRAY_SHARE * lengths.reduce((a, b) => a + b);
  const outermost = (axis, sign) => {
    const reaches = lines.map(({ ends }, i) => [Math.max(sign * ends[axis], sign * ends[axis + 2]), lengths[i]]);
    let passed = 0;
    return sign * reaches.sort((a, b) => b[0] - a[0]).find(([, length]) => (passed += length) >= strayLength)[0];
  };
  const [low, high] = [-1, 1].map((sign) => [outermost(0, sign), 0, outermost(1, sign)]);
  return { low, high };
}

export class PlanDrawing {
  /** `places` are points that the plan must include. */
  constructor({ parts, materials, guide, box }, { floor, ceiling }, places) {
    this.floor = floor;
    const cut = floor + Math.min(CUT_HEIGHT, (ceiling - floor) / 2);
    const doors = new Set(guide.doors);
    const lines = parts.flatMap((part) => {
      const { transmission, alphaMode } = materials[part.material];
      const special = doors.has(part.name) ? DOOR_STYLE : (transmission > 0 || alphaMode === "blend") && GLASS_STYLE;
      return section(part, cut).map((line) => ({ ...line, style: special || (line.upright ? WALL_STYLE : LIGHT_STYLE) }));
    });
    // Hills and trees are cut too, but only walls say how large the building is.
    const { low, high } = wallBounds(lines.filter(({ upright }) => upright)) ?? box;
    this.#frame(boxAround([low, high, ...places].flat()));

    this.heights = new Float32Array(this.width * this.height).fill(-Infinity);
    for (const part of parts.filter(({ name }) => !doors.has(name))) {
      eachTriangle(part, floor - FLOOR_RANGE, cut, (corners) => this.#raise(corners, cut));
    }
    this.canvas = this.#paint(lines);
    for (const { ends, style } of lines) if (style !== DOOR_STYLE) this.#block(ends, cut);
  }

  /** A point's place on the plan, as shares of its width and height. */
  shares([x, , z]) {
    return [((x - this.left) * this.scale) / this.width, ((z - this.top) * this.scale) / this.height];
  }

  /** The point of free floor nearest to a place on the plan, or null if there is none near it. */
  floorNear([across, down]) {
    const stride = CLEARANCE / 3;
    for (let radius = 0; radius <= FARTHEST_NUDGE; radius += stride) {
      for (let turn = 0; turn < 2 * Math.PI; turn += stride / radius) {
        const x = this.left + (across * this.width) / this.scale + radius * Math.cos(turn);
        const z = this.top + (down * this.height) / this.scale + radius * Math.sin(turn);
        if (this.#isFree(x, z)) return [x, this.heights[this.#cell(x, z)], z];
      }
    }
    return null;
  }

  #frame(box) {
    const [low, high] = [box.low, box.high].map(([x, , z]) => [x, z]);
    const longest = Math.max(high[0] - low[0], high[1] - low[1], 1);
    // A corridor's plan is widened to half its length, to leave room for names.
    const sides = [0, 1].map((i) => Math.max(high[i] - low[i], longest / 2) + 2 * MARGIN * longest);
    this.scale = LONGEST_SIDE / Math.max(...sides); // pixels for each metre
    [this.left, this.top] = sides.map((side, i) => (low[i] + high[i] - side) / 2);
    [this.width, this.height] = sides.map((side) => Math.round(side * this.scale));
  }

  #cell(x, z) {
    const column = clamp(Math.floor((x - this.left) * this.scale), 0, this.width - 1);
    return clamp(Math.floor((z - this.top) * this.scale), 0, this.height - 1) * this.width + column;
  }

  #isFloor(cell) {
    return Math.abs(this.heights[cell] - this.floor) <= FLOOR_RANGE;
  }

  #isFree(x, z) {
    for (let across = -CLEARANCE; across <= CLEARANCE; across += 1 / this.scale) {
      for (let down = -CLEARANCE; down <= CLEARANCE; down += 1 / this.scale) {
        if (!this.#isFloor(this.#cell(x + across, z + down))) return false;
      }
    }
    return true;
  }

  /** Lifts `heights` to a triangle, where it lies under the cut. */
  #raise(corners, cut) {
    const { scale, width, heights } = this;
    const ax = (corners[0] - this.left) * scale - 0.5, az = (corners[2] - this.top) * scale - 0.5;
    const ux = (corners[3] - corners[0]) * scale, uz = (corners[5] - corners[2]) * scale;
    const vx = (corners[6] - corners[0]) * scale, vz = (corners[8] - corners[2]) * scale;
    const area = ux * vz - uz * vx;
    if (!area) return;
    const lastRow = Math.min(az + Math.max(0, uz, vz), this.height - 1);
    const lastColumn = Math.min(ax + Math.max(0, ux, vx), width - 1);
    for (let row = Math.max(Math.ceil(az + Math.min(0, uz, vz)), 0); row <= lastRow; row++) {
      for (let column = Math.max(Math.ceil(ax + Math.min(0, ux, vx)), 0); column <= lastColumn; column++) {
        const u = ((column - ax) * vz - (row - az) * vx) / area;
        const v = ((row - az) * ux - (column - ax) * uz) / area;
        if (Math.min(u, v, 1 - u - v) < -1e-6) continue;
        const height = corners[1] + u * (corners[4] - corners[1]) + v * (corners[7] - corners[1]);
        if (height <= cut && height > heights[row * width + column]) heights[row * width + column] = height;
      }
    }
  }

  /** Walls have no top under the cut, so they are raised along their lines. */
  #block([fromX, fromZ, toX, toZ], cut) {
    const steps = Math.ceil(2 * this.scale * Math.hypot(toX - fromX, toZ - fromZ)) || 1;
    for (let step = 0; step <= steps; step++) {
      this.heights[this.#cell(fromX + ((toX - fromX) * step) / steps, fromZ + ((toZ - fromZ) * step) / steps)] = cut;
    }
  }

  #paint(lines) {
    const { width, height, heights } = this;
    const picture = new ImageData(width, height);
    picture.data.fill(255);
    heights.forEach((own, cell) => {
      const lowest = Math.min(...[-1, 1, -width, width].map((offset) => heights[cell + offset] ?? own));
      const ink = this.#isFloor(cell) ? FLOOR_INK : own - lowest > OUTLINED_STEP ? OUTLINE_INK : FURNITURE_INK;
      picture.data[4 * cell + 3] = own < this.floor - FLOOR_RANGE ? 0 : ink;
    });
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    const context = canvas.getContext("2d");
    context.putImageData(picture, 0, 0);
    for (const style of [LIGHT_STYLE, WALL_STYLE, GLASS_STYLE, DOOR_STYLE]) {
      Object.assign(context, style, { lineCap: "round" }).beginPath();
      for (const { ends } of lines.filter((line) => line.style === style)) {
        context.moveTo((ends[0] - this.left) * this.scale, (ends[1] - this.top) * this.scale);
        context.lineTo((ends[2] - this.left) * this.scale, (ends[3] - this.top) * this.scale);
      }
      context.stroke();
    }
    return canvas;
  }
}
