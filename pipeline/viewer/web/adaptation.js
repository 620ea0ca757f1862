// The exposure that suits where the visitor stands, in stops from the bake's own.

import { UP, norm, subtract, unit } from "./vectors.js";

const ADAPTING_SECONDS = 0.35; // to cover all but 1/e of a change
const SETTLED_STOPS = 0.01;
const TRIED_METERS = 10; // the nearest: each costs a ray
const BLENDED_METERS = 3;
const AT_CAMERA_METRES = 1e-3; // so that turning on the spot keeps a view's exposure

export class Adaptation {
  stops = 0;
  #wanted = { eye: null, stops: 0 };

  constructor({ display, cameras, guide }, obstacles) {
    const reading = (eye, exposure) => ({ eye, stops: Math.log2(exposure / display.exposure) });
    this.obstacles = obstacles;
    this.views = new Map(cameras.filter((one) => one.exposure).map((one) => [one, reading(one.position, one.exposure)]));
    const meters = guide.meters.map(({ eye, exposure }) => reading(eye, exposure));
    this.meters = meters.length ? [...meters, ...this.views.values()] : [];
  }

  /** Lets time pass; Infinity adapts at once. `camera` is the named view, if any. Says whether there is more to do. */
  advance(seconds, eye, camera) {
    if (!camera && eye !== this.#wanted.eye) this.#wanted = { eye, stops: this.#stopsAt(eye) };
    if (camera) this.#wanted = { eye, stops: this.views.get(camera)?.stops ?? this.#metered(camera.position) };
    const gap = (this.#wanted.stops - this.stops) * Math.exp(-seconds / ADAPTING_SECONDS);
    const unsettled = Math.abs(gap) > SETTLED_STOPS;
    this.stops = this.#wanted.stops - (unsettled ? gap : 0);
    return unsettled;
  }

  #stopsAt(eye) {
    const view = [...this.views.values()].find((one) => norm(subtract(one.eye, eye)) < AT_CAMERA_METRES);
    return view?.stops ?? this.#metered(eye);
  }

  /** The nearest meters in sight, by inverse square distance. */
  #metered(eye) {
    if (!this.meters.length) return 0;
    const byDistance = this.meters.map((meter) => ({ meter, distance: norm(subtract(meter.eye, eye)) }));
    byDistance.sort((a, b) => a.distance - b.distance);
    const chosen = [];
    for (const entry of byDistance.slice(0, TRIED_METERS)) {
      if (!this.obstacles.look(eye, unit(subtract(entry.meter.eye, eye)), entry.distance)) chosen.push(entry);
      if (chosen.length === BLENDED_METERS) break;
    }
    if (!chosen.length) return this.#nearestAlike(eye, byDistance.map(({ meter }) => meter)).stops;
    const weights = chosen.map(({ distance }) => 1 / (distance ** 2 + 1e-9));
    const sum = (values) => values.reduce((a, b) => a + b);
    return sum(chosen.map(({ meter }, i) => weights[i] * meter.stops)) / sum(weights);
  }

  /** Behind a house, a far meter in the open serves better than a near one indoors. */
  #nearestAlike(eye, meters) {
    const isRoofed = (point) => Boolean(this.obstacles.look(point, UP));
    const roofed = isRoofed(eye);
    return meters.find((meter) => (meter.roofed ??= isRoofed(meter.eye)) === roofed) ?? meters[0];
  }
}
