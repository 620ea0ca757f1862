// The page's state, and when it draws: only after something has changed.

import { Adaptation } from "./adaptation.js";
import { readFragment, writeFragment } from "./fragment.js";
import { Input } from "./input.js";
import { Navigation } from "./navigation.js";
import { Frustum } from "./pose.js";
import { Renderer } from "./renderer.js";
import { Resolution } from "./resolution.js";
import { modesOf } from "./surfaces.js";

const MOST_PIXELS = 4.2e6; // beyond this, sharpness costs more in frame time and memory than it gives
const LONGEST_STEP_SECONDS = 0.25;
const FRAGMENT_DELAY_MS = 200; // browsers limit how often the address may change
const REST_DELAY_MS = 150; // longer than the gaps within a drag or a scroll
const WIDEST_FOV = (100 * Math.PI) / 180;

const nextFrame = () => new Promise(requestAnimationFrame);

/** Sends "change" when its settings or view change, "shown" once a renderer's first frame is done, "lost" and "failed". */
export class Viewer extends EventTarget {
  #renderer = null;
  #resolution = new Resolution();
  #framePending = false;
  #stale = true;
  #moving = false;
  #jumped = true;
  #movedAt = null; // when the last frame began, if it was a moving one
  #fragmentTimer = 0;
  #restTimer = 0;

  constructor(gl, walkthrough) {
    super();
    Object.assign(this, { gl, canvas: gl.canvas, walkthrough, modes: modesOf(walkthrough.parts, walkthrough.materials) });
    this.navigation = new Navigation(walkthrough);
    this.adaptation = new Adaptation(walkthrough, this.navigation.obstacles);
    this.input = new Input(this);
    readFragment(this, location.hash);
    addEventListener("hashchange", () => {
      readFragment(this, location.hash);
      this.jumped();
    });
    new ResizeObserver(() => this.#redraw()).observe(this.canvas);
    this.canvas.addEventListener("webglcontextlost", () => {
      this.#renderer = null;
      this.dispatchEvent(new Event("lost"));
    });
    this.canvas.addEventListener("webglcontextrestored", () => this.#redraw());
  }

  set(settings) {
    Object.assign(this.settings, settings);
    this.changed();
  }

  /** The view has moved a little, and will probably go on moving. */
  moved() {
    this.#moving = true;
    this.changed();
  }

  /** The view is somewhere else altogether, so the exposure is not eased. */
  jumped() {
    this.#jumped = true;
    this.changed();
  }

  changed() {
    this.#redraw();
    this.#announceChange();
  }

  frustum() {
    const aspect = this.canvas.clientWidth / this.canvas.clientHeight;
    const pose = { ...this.navigation.pose };
    if (aspect < 1 && this.settings.overlay) {
      // An upright phone would crop a camera's view to a slit.
      pose.fov = Math.max(pose.fov, Math.min(2 * Math.atan(Math.tan(pose.fov / 2) / aspect), WIDEST_FOV));
    }
    return new Frustum(pose, aspect, this.navigation.near());
  }

  /** `scale` is a share of the full resolution. */
  draw(scale = 1) {
    const { canvas, gl } = this;
    if (gl.isContextLost() || !canvas.clientWidth || !canvas.clientHeight) return;
    const ratio = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (canvas.clientWidth * canvas.clientHeight)));
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.ceil(side * ratio * scale));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const { mode, compare, split, stops } = this.settings;
    const panes = [{ mode, from: compare ? split : 0, to: 1 }];
    if (compare) panes.push({ mode: compare, from: 0, to: split });
    try {
      const isFirst = !this.#renderer;
      this.#renderer ??= new Renderer(gl, this.walkthrough);
      this.#renderer.draw(this.frustum(), panes, stops + this.adaptation.stops);
      if (isFirst) this.#announceWhenShown();
    } catch (error) {
      // Every call fails once the context is lost, and the frame is drawn again when it is back.
      if (!gl.isContextLost()) this.dispatchEvent(new ErrorEvent("failed", { error }));
    }
  }

  /** Drawing only queues the work, and a first frame can take seconds. */
  async #announceWhenShown() {
    const { gl } = this;
    const renderer = this.#renderer;
    const isCurrent = () => renderer === this.#renderer && !gl.isContextLost();
    const fence = gl.fenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
    gl.flush();
    do await nextFrame();
    while (isCurrent() && gl.getSyncParameter(fence, gl.SYNC_STATUS) !== gl.SIGNALED);
    if (!isCurrent()) return;
    gl.deleteSync(fence);
    this.dispatchEvent(new Event("shown"));
  }

  #announceChange() {
    clearTimeout(this.#fragmentTimer);
    const before = location.hash;
    this.#fragmentTimer = setTimeout(() => {
      if (location.hash === before) history.replaceState(null, "", writeFragment(this));
    }, FRAGMENT_DELAY_MS);
    this.dispatchEvent(new Event("change"));
  }

  #redraw() {
    this.#stale = true;
    this.#requestFrame();
  }

  #requestFrame() {
    if (this.#framePending) return;
    this.#framePending = true;
    requestAnimationFrame((now) => {
      this.#framePending = false;
      this.#frame(now);
    });
  }

  /** A moving frame is always followed by another call, which times it, whether or not there is more to draw. */
  #frame(now) {
    const { navigation } = this;
    const elapsed = this.#movedAt === null ? null : now - this.#movedAt;
    if (elapsed !== null) this.#resolution.record(elapsed);
    const seconds = elapsed === null ? 1 / 60 : Math.min(elapsed / 1000, LONGEST_STEP_SECONDS);
    const travelled = navigation.advance(seconds, ...this.input.steering());
    const stopsBefore = this.adaptation.stops;
    const adapting = this.adaptation.advance(this.#jumped ? Infinity : seconds, navigation.pose.eye, navigation.camera);
    const moving = travelled || (!this.#jumped && (this.#moving || adapting));
    const stale = this.#stale || moving || this.adaptation.stops !== stopsBefore;
    this.#stale = this.#moving = this.#jumped = false;
    this.#movedAt = moving ? now : null;
    if (!stale) return;

    const scale = moving && this.settings.rest ? this.#resolution.scale : 1;
    this.draw(scale);
    clearTimeout(this.#restTimer);
    if (scale < 1) this.#restTimer = setTimeout(() => this.#redraw(), REST_DELAY_MS);
    if (moving) this.#requestFrame();
    if (travelled) this.#announceChange();
  }
}
