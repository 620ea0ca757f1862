// The menus over the picture. Names from the scene only ever become text nodes.

import { isForOthers } from "./input.js";
import { STYLES } from "./navigation.js";
import { Plan } from "./plan.js";
import { clamp } from "./vectors.js";

const MODE_LABELS = {
  extended: "Full gloss",
  refined: "Refined OpenGL fit",
  paper: "Original 1997 fit",
  diffuse: "Diffuse only",
};
const HINTS = {
  walk: ["Drag to look around. Click the floor, or use W A S D, to walk.", "Drag to look around. Tap the floor to walk."],
  orbit: ["Drag to orbit. Scroll to come closer.", "Drag to orbit. Pinch to come closer."],
  fly: ["Drag to look around. W A S D to fly, Q and E for height.", "Drag to look around. Pinch to fly."],
};

const byId = (id) => document.getElementById(id);
const after = (choices, current) => choices[(choices.indexOf(current) + 1) % choices.length];

export class Overlay {
  #hintedStyle = null;
  #shownCamera = null;

  constructor(viewer) {
    this.viewer = viewer;
    const { cameras } = viewer.walkthrough;
    this.cameraButtons = cameras.map((camera, i) => {
      const button = document.createElement("button");
      button.textContent = button.title = camera.name || `View ${i + 1}`;
      button.addEventListener("click", () => this.#visit(camera));
      return button;
    });
    byId("cameras").append(...this.cameraButtons);
    // A mouse has no other way to reach the views that do not fit.
    byId("cameras").addEventListener("wheel", ({ deltaY }) => byId("cameras").scrollBy(deltaY, 0), { passive: true });
    for (const style of STYLES) byId(style).addEventListener("click", () => this.#moveBy(style));
    for (const [id, key] of Object.entries({ mode: "mode", "compare-mode": "compare" })) {
      byId(id).append(...viewer.modes.map((mode) => new Option(MODE_LABELS[mode], mode)));
      byId(id).addEventListener("change", ({ target }) => viewer.set({ [key]: target.value || null }));
    }
    for (const element of document.querySelectorAll(".needs-gloss")) element.hidden = viewer.modes.length < 2;
    byId("fullscreen").hidden = !document.fullscreenEnabled;

    byId("stops").addEventListener("input", ({ target }) => viewer.set({ stops: target.valueAsNumber }));
    byId("compare").addEventListener("click", () => this.#toggleComparison());
    byId("save").addEventListener("click", () => this.#savePicture());
    byId("fullscreen").addEventListener("click", () =>
      document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen(),
    );
    for (const id of ["settings", "help"]) byId(`open-${id}`).addEventListener("click", () => this.#togglePanel(id));
    viewer.canvas.addEventListener("pointerdown", () => this.#togglePanel(null));
    this.#wireDivider();
    this.plan = new Plan(viewer, (move) => this.#travel(move));
    byId("open-plan").addEventListener("click", () => this.#togglePanel(null));
    addEventListener("keydown", (event) => {
      if (!isForOthers(event)) this.#shortcut(event.key.toLowerCase());
    });
    viewer.addEventListener("change", () => this.#refresh());
    this.#refresh();
  }

  #wireDivider() {
    const { viewer } = this;
    const divider = byId("divider");
    divider.addEventListener("pointerdown", (event) => divider.setPointerCapture(event.pointerId));
    divider.addEventListener("pointermove", (event) => {
      if (divider.hasPointerCapture(event.pointerId)) viewer.set({ split: clamp(event.clientX / innerWidth, 0, 1) });
    });
    divider.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -0.02, ArrowRight: 0.02 }[event.key];
      if (!step) return;
      event.stopPropagation();
      viewer.set({ split: clamp(viewer.settings.split + step, 0, 1) });
    });
  }

  #shortcut(key) {
    const { viewer } = this;
    const { settings, navigation, walkthrough } = viewer;
    const brighten = (stops) => viewer.set({ stops: clamp(settings.stops + stops, +byId("stops").min, +byId("stops").max) });
    const actions = {
      r: () => this.#visit(this.#shownCamera ?? walkthrough.cameras[0]),
      n: () => this.#visit(after(walkthrough.cameras, this.#shownCamera)),
      t: () => this.#moveBy(after(STYLES, navigation.style)),
      m: () => viewer.set({ mode: after(viewer.modes, settings.mode) }),
      c: () => this.#toggleComparison(),
      f: () => this.plan.toggle(),
      p: () => this.#savePicture(),
      u: () => viewer.set({ overlay: !settings.overlay }),
      h: () => this.#togglePanel("help"),
      escape: () => this.#togglePanel(null),
      "+": () => brighten(0.5),
      "=": () => brighten(0.5),
      "-": () => brighten(-0.5),
      0: () => viewer.set({ stops: 0 }),
    };
    actions[key]?.();
  }

  #visit(camera) {
    this.#travel((navigation, smoothly) => {
      // A building's views are walked from inside, and orbited from the air.
      if (navigation.kind === "building" && navigation.style !== "fly") navigation.setStyle(navigation.naturalStyle(camera.position));
      return navigation.goTo(camera, smoothly);
    });
  }

  /** `move` takes the navigation and whether to glide, and says whether it does. */
  #travel(move) {
    const { viewer } = this;
    if (move(viewer.navigation, !matchMedia("(prefers-reduced-motion: reduce)").matches)) viewer.moved();
    else viewer.jumped();
  }

  #moveBy(style) {
    this.viewer.navigation.setStyle(style);
    this.viewer.changed();
  }

  #toggleComparison() {
    const { modes, settings } = this.viewer;
    const other = settings.mode === "diffuse" ? modes[0] : "diffuse";
    this.viewer.set({ compare: settings.compare || modes.length < 2 ? null : other, split: 0.5 });
  }

  #togglePanel(chosen) {
    if (chosen) this.plan.giveWay();
    for (const id of ["settings", "help"]) {
      byId(id).hidden = id !== chosen || !byId(id).hidden;
      byId(`open-${id}`).setAttribute("aria-expanded", !byId(id).hidden);
    }
  }

  #savePicture() {
    const { viewer } = this;
    viewer.draw(); // the canvas keeps no picture between frames
    viewer.canvas.toBlob((blob) => {
      const link = document.createElement("a");
      Object.assign(link, { href: URL.createObjectURL(blob), download: `${viewer.walkthrough.name}.png` }).click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    });
  }

  #refresh() {
    const { settings, navigation, walkthrough } = this.viewer;
    const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);
    byId("overlay").hidden = !settings.overlay;
    this.cameraButtons.forEach((button, i) => {
      const current = walkthrough.cameras[i] === navigation.camera;
      press(button, current);
      if (current && navigation.camera !== this.#shownCamera) button.scrollIntoView({ inline: "nearest" });
    });
    this.#shownCamera = navigation.camera ?? this.#shownCamera;
    for (const style of STYLES) press(byId(style), style === navigation.style);
    press(byId("compare"), Boolean(settings.compare));
    byId("mode").value = settings.mode;
    byId("compare-mode").value = settings.compare ?? "";
    byId("stops").value = settings.stops;
    byId("stops-value").textContent = `${settings.stops > 0 ? "+" : ""}${settings.stops.toFixed(1)} EV`;

    byId("divider").hidden = !settings.compare;
    byId("divider").style.left = `${100 * settings.split}%`;
    byId("divider").setAttribute("aria-valuenow", Math.round(100 * settings.split));
    byId("left-label").textContent = MODE_LABELS[settings.compare] ?? "";
    byId("right-label").textContent = MODE_LABELS[settings.mode];

    if (navigation.style !== this.#hintedStyle) {
      this.#hintedStyle = navigation.style;
      byId("hint").textContent = HINTS[navigation.style][+matchMedia("(pointer: coarse)").matches];
      byId("hint").animate({ opacity: [0, 1, 1, 0], offset: [0, 0.04, 0.9, 1] }, 7000);
    }
  }
}
