// Mouse, touch and the movement keys, turned into navigation.

import { addScaled, scale, unit } from "./vectors.js";

// By place on the keyboard, so that they suit every layout. Each is (right, up, forward).
const PUSHES = {
  KeyW: [0, 0, 1],
  ArrowUp: [0, 0, 1],
  KeyS: [0, 0, -1],
  ArrowDown: [0, 0, -1],
  KeyA: [-1, 0, 0],
  KeyD: [1, 0, 0],
  KeyE: [0, 1, 0],
  KeyQ: [0, -1, 0],
};
const SPINS = { ArrowLeft: 1, ArrowRight: -1 };
const HURRY = 3;
const TAP_PIXELS = 6;
const ORBIT_TURN = Math.PI; // for a drag across the view's height

/** Whether a key press belongs to the browser or to a control of the menu. */
export function isForOthers(event) {
  const inControl = event.target.matches?.("select") || (event.target.matches?.("input") && /^Arrow/.test(event.code));
  return Boolean(event.ctrlKey || event.metaKey || event.altKey || inControl);
}

export class Input {
  #held = new Set();
  #hurried = false;
  #pointers = new Map();
  #travel = 0;

  /** `viewer` has `canvas`, `navigation`, `frustum()` and `moved()`. */
  constructor(viewer) {
    this.viewer = viewer;
    const { canvas } = viewer;
    addEventListener("keydown", (event) => this.#press(event));
    addEventListener("keyup", (event) => {
      this.#held.delete(event.code);
      this.#hurried = event.shiftKey;
    });
    addEventListener("blur", () => this.#held.clear());
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("pointerdown", (event) => this.#touch(event));
    canvas.addEventListener("pointermove", (event) => this.#drag(event));
    canvas.addEventListener("pointerup", (event) => this.#lift(event));
    canvas.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("wheel", (event) => this.#scroll(event), { passive: false });
  }

  /** The arguments of `Navigation.advance` that come from the keys held now. */
  steering() {
    const held = [...this.#held];
    const push = held.reduce((sum, code) => addScaled(sum, PUSHES[code] ?? [0, 0, 0], 1), [0, 0, 0]);
    return [scale(unit(push), this.#hurried ? HURRY : 1), held.reduce((sum, code) => sum + (SPINS[code] ?? 0), 0)];
  }

  #press(event) {
    this.#hurried = event.shiftKey;
    if (isForOthers(event) || !(event.code in PUSHES || event.code in SPINS)) return;
    event.preventDefault();
    if (event.repeat) return;
    this.#held.add(event.code);
    // A tap shorter than a frame still takes a step.
    this.viewer.navigation.advance(1 / 60, ...this.steering());
    this.viewer.moved();
  }

  #touch(event) {
    this.viewer.canvas.setPointerCapture(event.pointerId);
    this.#travel = this.#pointers.size || event.button ? Infinity : 0;
    this.#pointers.set(event.pointerId, [event.clientX, event.clientY]);
  }

  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const { canvas, navigation } = this.viewer;
    const now = [event.clientX, event.clientY];
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    this.#travel += apart(now, before);
    this.#pointers.set(event.pointerId, now);
    if (this.#travel < TAP_PIXELS) return;

    const [right, down] = now.map((x, i) => (x - before[i]) / canvas.clientHeight);
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      const spread = Math.log(Math.max(apart(now, other), 1) / Math.max(apart(before, other), 1));
      navigation.dolly(spread);
      navigation.pan(-right / 2, down / 2);
    } else if (event.buttons > 1 || event.shiftKey) {
      navigation.pan(-right, down);
    } else if (navigation.style === "orbit") {
      navigation.turn(-right * ORBIT_TURN, -down * ORBIT_TURN);
    } else {
      // The scene follows the pointer, as in a panorama.
      const turn = 2 * Math.tan(navigation.pose.fov / 2) * Math.max(1, canvas.clientHeight / canvas.clientWidth);
      navigation.turn(right * turn, down * turn);
    }
    this.viewer.moved();
  }

  #lift(event) {
    if (!this.#pointers.delete(event.pointerId) || this.#travel >= TAP_PIXELS) return;
    const { left, top, width, height } = this.viewer.canvas.getBoundingClientRect();
    const [x, y] = [(2 * (event.clientX - left)) / width - 1, 1 - (2 * (event.clientY - top)) / height];
    this.viewer.navigation.approach(this.viewer.frustum().ray(x, y));
    this.viewer.moved();
  }

  #scroll(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    this.viewer.navigation.dolly(-pixels / (event.ctrlKey ? 100 : 600)); // a trackpad's pinch comes with ctrlKey
    this.viewer.moved();
  }
}
