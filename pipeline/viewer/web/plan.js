// The floor plan's panel: a tab for each storey, the rooms' names, and the visitor. Names only become text nodes.

import { PlanDrawing } from "./plan-drawing.js";
import { norm, subtract } from "./vectors.js";

const ROOMY_WINDOW = "(min-width: 1000px) and (min-height: 600px)"; // where it can stay open without hiding much

const byId = (id) => document.getElementById(id);
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

function textButton(text, action) {
  const button = document.createElement("button");
  button.textContent = button.title = text;
  button.addEventListener("click", action);
  return button;
}

function placeAt(element, [across, down]) {
  Object.assign(element.style, { left: `${100 * across}%`, top: `${100 * down}%` });
}

export class Plan {
  #drawings = [];
  #shownStorey = null;
  #visitedStorey = null;

  /** `travel` takes a function that moves the navigation, as `Navigation.standAt` does. */
  constructor(viewer, travel) {
    Object.assign(this, { viewer, travel, guide: viewer.walkthrough.guide });
    const { storeys } = this.guide;
    this.tabs = storeys.map(({ name }, i) => textButton(name, () => this.#show(i)));
    byId("storeys").append(...this.tabs);
    byId("open-plan").hidden = !storeys.length;
    byId("open-plan").addEventListener("click", () => this.toggle());
    byId("plan-picture").addEventListener("click", (event) => this.#click(event));
    viewer.canvas.addEventListener("pointerdown", () => this.giveWay());
    viewer.addEventListener("change", () => this.#refresh());
    viewer.addEventListener("shown", () => this.toggle(matchMedia(ROOMY_WINDOW).matches), { once: true });
    new ResizeObserver(() => this.#thinNames()).observe(byId("plan-picture"));
  }

  toggle(open = byId("plan").hidden) {
    byId("plan").hidden = !(open && this.guide.storeys.length);
    byId("open-plan").setAttribute("aria-expanded", !byId("plan").hidden);
    this.#visitedStorey = null;
    this.#refresh();
  }

  /** Closes it if it covers much of the window. */
  giveWay() {
    if (!matchMedia(ROOMY_WINDOW).matches) this.toggle(false);
  }

  #refresh() {
    const { navigation, settings } = this.viewer;
    if (byId("plan").hidden || !settings.overlay) return;
    const { eye, yaw } = navigation.pose;
    const storey = Math.max(this.guide.storeys.findLastIndex(({ floor }) => floor < eye[1]), 0);
    if (storey !== this.#visitedStorey) {
      this.#visitedStorey = storey;
      return this.#show(storey);
    }
    const shares = this.#drawings[this.#shownStorey].shares(eye);
    const visitor = byId("visitor");
    visitor.hidden = storey !== this.#shownStorey || shares.some((share) => share < 0 || share > 1);
    visitor.style.rotate = `${-yaw}rad`;
    placeAt(visitor, shares);
  }

  #rooms() {
    return this.guide.rooms.filter(({ storey }) => storey === this.#shownStorey);
  }

  #show(storey) {
    this.#shownStorey = storey;
    const places = this.#rooms().map(({ eye }) => eye);
    const drawing = (this.#drawings[storey] ??= new PlanDrawing(this.viewer.walkthrough, this.guide.storeys[storey], places));
    this.tabs.forEach((tab, i) => tab.setAttribute("aria-pressed", i === storey));
    byId("plan-picture").replaceChildren(drawing.canvas);
    byId("plan-sheet").style.setProperty("--aspect", drawing.width / drawing.height);
    const names = this.#rooms().map(({ name, eye }) => {
      const button = textButton(name, () => this.#go(eye));
      placeAt(button, drawing.shares(eye));
      return button;
    });
    byId("rooms").replaceChildren(...names);
    this.#thinNames();
    this.#refresh();
  }

  /** A name that would cover an earlier one shrinks to a dot. */
  #thinNames() {
    const buttons = [...byId("rooms").children];
    for (const button of buttons) button.classList.remove("dot");
    const kept = [];
    buttons.map((button) => button.getBoundingClientRect()).forEach((box, i) => {
      if (kept.some((other) => overlap(box, other))) buttons[i].classList.add("dot");
      else kept.push(box);
    });
  }

  #click({ clientX, clientY }) {
    const drawing = this.#drawings[this.#shownStorey];
    const { left, top, width, height } = drawing.canvas.getBoundingClientRect();
    const shares = [(clientX - left) / width, (clientY - top) / height];
    const floor = drawing.floorNear(shares);
    const apart = ({ eye }) => norm(subtract(drawing.shares(eye), shares));
    const eye = floor ? this.viewer.navigation.eyeOver(floor) : this.#rooms().sort((a, b) => apart(a) - apart(b))[0]?.eye;
    if (eye) this.#go(eye);
  }

  #go(eye) {
    this.travel((navigation, smoothly) => navigation.standAt(eye, smoothly));
    this.giveWay();
  }
}
