// The page's state, and when it draws: only after something has changed.

import { readFragment, writeFragment } from "./fragment.js";
import { Input } from "./input.js";
import { Navigation } from "./navigation.js";
import { Frustum } from "./pose.js";
import { Renderer } from "./renderer.js";
import { modesOf } from "./surfaces.js";

const MOST_PIXELS = 4.2e6; // beyond this, sharpness costs more in frame time and memory than it gives
const LONGEST_STEP_SECONDS = 0.25;
const FRAGMENT_DELAY_MS = 200; // browsers limit how often the address may change
const WIDEST_FOV = (100 * Math.PI) / 180;

/** Sends "change" when its settings or view change, "drawn" after a frame, "lost" and "failed". */
export class Viewer extends EventTarget {
  #renderer = null;
  #framePending = false;
  #lastMoved = null;
  #fragmentTimer = 0;

  constructor(gl, walkthrough) {
    super();
    Object.assign(this, { gl, canvas: gl.canvas, walkthrough, modes: modesOf(walkthrough.parts) });
    this.navigation = new Navigation(walkthrough);
    this.input = new Input(this);
    readFragment(this, location.hash);
    addEventListener("hashchange", () => {
      readFragment(this, location.hash);
      this.changed();
    });
    new ResizeObserver(() => this.#requestFrame()).observe(this.canvas);
    this.canvas.addEventListener("webglcontextlost", () => {
      this.#renderer = null;
      this.dispatchEvent(new Event("lost"));
    });
    this.canvas.addEventListener("webglcontextrestored", () => this.#requestFrame());
  }

  set(settings) {
    Object.assign(this.settings, settings);
    this.changed();
  }

  changed() {
    this.#requestFrame();
    clearTimeout(this.#fragmentTimer);
    const before = location.hash;
    this.#fragmentTimer = setTimeout(() => {
      if (location.hash === before) history.replaceState(null, "", writeFragment(this));
    }, FRAGMENT_DELAY_MS);
    this.dispatchEvent(new Event("change"));
  }

  frustum() {
    const aspect = this.canvas.width / this.canvas.height;
    const pose = { ...this.navigation.pose };
    if (aspect < 1 && this.settings.overlay) {
      // An upright phone would crop a camera's view to a slit.
      pose.fov = Math.max(pose.fov, Math.min(2 * Math.atan(Math.tan(pose.fov / 2) / aspect), WIDEST_FOV));
    }
    return new Frustum(pose, aspect, this.navigation.near());
  }

  draw() {
    const { canvas, gl } = this;
    if (gl.isContextLost() || !canvas.clientWidth || !canvas.clientHeight) return;
    const ratio = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (canvas.clientWidth * canvas.clientHeight)));
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.ceil(side * ratio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const { mode, compare, split, stops } = this.settings;
    const panes = [{ mode, from: compare ? split : 0, to: 1 }];
    if (compare) panes.push({ mode: compare, from: 0, to: split });
    try {
      this.#renderer ??= new Renderer(gl, this.walkthrough);
      this.#renderer.draw(this.frustum(), panes, stops);
      this.dispatchEvent(new Event("drawn"));
    } catch (error) {
      // Every call fails once the context is lost, and the frame is drawn again when it is back.
      if (!gl.isContextLost()) this.dispatchEvent(new ErrorEvent("failed", { error }));
    }
  }

  #requestFrame() {
    if (this.#framePending) return;
    this.#framePending = true;
    requestAnimationFrame((now) => {
      this.#framePending = false;
      const seconds = this.#lastMoved === null ? 1 / 60 : (now - this.#lastMoved) / 1000;
      const moved = this.navigation.advance(Math.min(seconds, LONGEST_STEP_SECONDS), ...this.input.steering());
      this.#lastMoved = moved ? now : null;
      this.draw();
      if (moved) this.changed();
    });
  }
}
