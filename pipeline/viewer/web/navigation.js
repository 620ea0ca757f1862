// Walking, orbiting and flying. Lengths are in metres.

import { Obstacles } from "./obstacles.js";
import { anglesToward, axesOf, mixPoses, poseOf } from "./pose.js";
import { DOWN, UP, addScaled, boxAround, boxCentre, boxDistance, clamp, dot, level, norm, scale, subtract, unit } from "./vectors.js";

export const STYLES = ["walk", "orbit", "fly"];

const EYE_HEIGHT = 1.6;
const STEP_HEIGHT = 0.3; // anything lower is stepped onto
const BODY_RADIUS = 0.25;
// Up to this height the body is narrower than a tread, or the next step but one would block a stair.
const [SHIN_HEIGHT, SHIN_SHARE] = [0.5, 0.3];
const WALKING_SPEED = 1.5;
const SMALLEST_ROOM = 2.5; // a smaller scene is a model on a table: speeds and margins shrink with it
const STEEPEST = Math.PI / 2 - 0.01;
const GLIDE_SECONDS = 0.8;
const BEARINGS = 24; // tried when choosing which way to face
const NARROWEST_ROOM_FOV = (55 * Math.PI) / 180;

const diagonal = ({ low, high }) => norm(subtract(high, low));

export class Navigation {
  style = "orbit";
  /** The named camera that the view is at, until it moves. */
  camera = null;
  #pivot = null;
  #glide = null;
  #destination = null;

  constructor({ parts, box, cameras, guide }) {
    this.obstacles = new Obstacles(parts, guide.doors);
    this.kind = guide.kind;
    this.box = box;
    this.size = diagonal(box) || 1;
    // A guided scene may stand on a ground or a backdrop far larger than what there is to see.
    const sights = [...cameras.flatMap(({ position, target }) => [position, target]), ...guide.rooms.map(({ eye }) => eye)];
    this.range = guide.kind ? Math.min(diagonal(boxAround(sights.flat())), this.size) : this.size;
    this.margin = BODY_RADIUS * Math.min(1, this.size / (4 * SMALLEST_ROOM));
    this.goTo(cameras[0]);
  }

  /** Orbiting an object, or a building from the air. Else walking, if there is a floor to stand on. */
  naturalStyle(eye = this.pose.eye) {
    if (this.kind === "object") return "orbit";
    const floor = this.obstacles.cast(eye, DOWN, 1.5 * EYE_HEIGHT);
    if (this.kind === "building") return floor || this.obstacles.cast(eye, UP) || this.#isBetweenWalls(eye) ? "walk" : "orbit";
    return this.size > SMALLEST_ROOM && floor?.distance > EYE_HEIGHT / 2 ? "walk" : "orbit";
  }

  setStyle(style) {
    if (style === this.style) return;
    this.style = style;
    this.#pivot = this.#destination = null;
  }

  place(pose) {
    this.pose = pose;
    this.camera = this.#pivot = this.#glide = this.#destination = null;
  }

  /** With `smoothly`, glides there unless something is in the way. Says whether it glides. */
  goTo(camera, smoothly = false) {
    const glides = this.#travel(poseOf(camera), smoothly);
    this.camera = camera;
    return glides;
  }

  /** As `goTo`, but to walk on from `eye`, facing the way that shows most of the room. */
  standAt(eye, smoothly) {
    const bearings = Array.from({ length: BEARINGS }, (_, i) => ({ yaw: (2 * Math.PI * i) / BEARINGS, pitch: 0, roll: 0 }));
    // A gap to the outside counts for little: it shows nothing of the building.
    const depths = bearings.map((angles) => this.obstacles.look(eye, axesOf(angles).forward)?.distance ?? EYE_HEIGHT);
    const openness = depths.map((_, i) => [-2, -1, 0, 1, 2].reduce((sum, j) => sum + Math.sqrt(depths.at((i + j) % BEARINGS)), 0));
    const facing = bearings[openness.indexOf(Math.max(...openness))];
    this.setStyle("walk");
    return this.#travel({ eye, ...facing, fov: Math.max(this.pose.fov, NARROWEST_ROOM_FOV) }, smoothly);
  }

  /** Where the eye is when standing on a point of the floor. */
  eyeOver(floor) {
    const knee = addScaled(floor, UP, STEP_HEIGHT);
    const headroom = (this.obstacles.cast(knee, UP, EYE_HEIGHT)?.distance ?? Infinity) - this.margin;
    return addScaled(knee, UP, clamp(headroom, 0, EYE_HEIGHT - STEP_HEIGHT));
  }

  /** As far out as is safe, since depth is most precise just beyond it. */
  near() {
    const outside = boxDistance(this.box, this.pose.eye);
    const focus = this.#pivot ? norm(subtract(this.#pivot, this.pose.eye)) : Infinity;
    return Math.max(0.3 * outside, Math.min(this.margin / 8, focus / 20));
  }

  /** Turns the view by angles to the left and up. An orbit carries the eye round with it. */
  turn(left, up) {
    const pivot = this.style === "orbit" && this.#findPivot();
    const { eye, yaw, pitch } = this.pose;
    const turned = { yaw: yaw + left, pitch: clamp(pitch + up, -STEEPEST, STEEPEST), roll: 0 };
    if (!pivot) return this.#change(turned);
    const wanted = addScaled(pivot, axesOf(turned).forward, -norm(subtract(pivot, eye)));
    const reached = this.#slide(eye, subtract(wanted, eye));
    this.#change({ eye: reached, ...anglesToward(subtract(pivot, reached)) });
  }

  /** Moves right and up, by shares of the view's height. */
  pan(right, up) {
    const span = 2 * Math.tan(this.pose.fov / 2) * (this.style === "orbit" ? this.#orbitRadius() : this.#speed());
    this.#move(this.style === "walk" ? [right * span, 0, 0] : [right * span, up * span, 0]);
  }

  /** Moves forward. In an orbit, an `amount` of 1 divides the distance by e. */
  dolly(amount) {
    if (this.style !== "orbit") return this.#move([0, 0, amount * this.#speed()]);
    const radius = this.#orbitRadius();
    const wanted = clamp(radius * Math.exp(-amount), Math.min(radius, this.margin), Math.max(radius, 10 * this.size));
    const direction = scale(axesOf(this.pose).forward, Math.sign(radius - wanted));
    const length = Math.abs(radius - wanted);
    const wall = this.obstacles.cast(this.pose.eye, direction, length + this.margin);
    this.#change({ eye: addScaled(this.pose.eye, direction, wall ? Math.max(wall.distance - this.margin, 0) : length) });
  }

  /** Goes to what lies along a ray from the eye, or makes it the centre of the orbit. */
  approach(direction) {
    const hit = this.obstacles.cast(this.pose.eye, direction);
    if (!hit) return;
    const { pose } = this;
    const point = addScaled(pose.eye, direction, hit.distance);
    this.place(pose);
    if (this.style === "walk") {
      this.#destination = point;
    } else if (this.style === "orbit") {
      this.#pivot = point;
      this.#glide = { from: pose, to: { ...pose, ...anglesToward(direction) }, share: 0 };
    } else {
      this.#glide = { from: pose, to: { ...pose, eye: addScaled(pose.eye, direction, hit.distance / 2) }, share: 0 };
    }
  }

  /** Lets time pass. `push` is (right, up, forward) and `spin` leftward, from the keys. Says whether anything moved. */
  advance(seconds, push, spin) {
    const steered = spin !== 0 || norm(push) > 0;
    if (steered) this.#steer(seconds, push, spin);
    const travelling = Boolean(this.#glide ?? this.#destination);
    if (this.#glide) {
      const { from, to } = this.#glide;
      const share = (this.#glide.share += seconds / GLIDE_SECONDS);
      this.pose = share < 1 ? mixPoses(from, to, share * share * (3 - 2 * share)) : to;
      if (share >= 1) this.#glide = null;
    } else if (this.#destination) {
      const way = level(subtract(this.#destination, this.pose.eye));
      const stride = Math.min(norm(way), seconds * WALKING_SPEED * clamp(norm(way), 0.4, 2));
      const eye = this.#walk(scale(unit(way), stride));
      if (dot(subtract(eye, this.pose.eye), unit(way)) < 0.3 * stride || norm(way) < 0.01) this.#destination = null;
      this.pose = { ...this.pose, eye };
    }
    return steered || travelling;
  }

  #isBetweenWalls(eye) {
    return [[1, 0, 0], [-1, 0, 0], [0, 0, 1], [0, 0, -1]].every((direction) => this.obstacles.look(eye, direction));
  }

  #travel(to, smoothly) {
    const from = this.pose;
    const way = smoothly && subtract(to.eye, from.eye);
    const glides = smoothly && !this.obstacles.look(from.eye, unit(way), norm(way));
    this.place(glides ? from : to);
    if (glides) this.#glide = { from, to, share: 0 };
    return glides;
  }

  #steer(seconds, push, spin) {
    if (this.style === "orbit") {
      this.turn(seconds * (push[0] - spin), -seconds * push[1]);
      this.dolly(seconds * push[2]);
      return;
    }
    if (spin) this.turn(1.5 * seconds * spin, 0);
    if (norm(push)) this.#move(scale(push, seconds * this.#speed()));
  }

  #change(changes) {
    this.pose = { ...this.pose, ...changes };
    this.camera = this.#glide = this.#destination = null;
  }

  #speed() {
    const walking = (WALKING_SPEED * this.margin) / BODY_RADIUS;
    return this.style === "fly" ? Math.max(walking, this.range / 10) : walking;
  }

  /** What the middle of the view rests on, kept until the orbit is moved. */
  #findPivot() {
    if (!this.#pivot) {
      const { eye } = this.pose;
      const { forward } = axesOf(this.pose);
      const toMiddle = Math.max(dot(subtract(boxCentre(this.box), eye), forward), this.size / 10);
      this.#pivot = addScaled(eye, forward, this.obstacles.cast(eye, forward)?.distance || toMiddle);
    }
    return this.#pivot;
  }

  #orbitRadius() {
    return norm(subtract(this.#findPivot(), this.pose.eye));
  }

  #move([right, up, forward]) {
    const from = this.pose.eye;
    const axes = axesOf(this.style === "walk" ? { ...this.pose, pitch: 0, roll: 0 } : this.pose);
    const along = addScaled(scale(axes.right, right), axes.forward, forward);
    if (this.style === "walk") return this.#change({ eye: this.#walk(along) });
    if (this.style === "fly") return this.#change({ eye: addScaled(addScaled(from, along, 1), UP, up) });
    const eye = this.#slide(from, addScaled(along, axes.up, up));
    this.#pivot = addScaled(this.#findPivot(), subtract(eye, from), 1);
    this.#change({ eye });
  }

  /** Where a level step ends. The eye eases to its height over the floor as it goes; with no floor it stays level. */
  #walk(step) {
    const { eye } = this.pose;
    const height = Math.min(this.obstacles.cast(eye, DOWN)?.distance ?? EYE_HEIGHT, EYE_HEIGHT);
    const body = Math.max(height - STEP_HEIGHT, 0);
    const drops = Array.from({ length: 9 }, (_, i) => (body * i) / 8);
    const feelers = drops.map((drop) => ({ drop, margin: this.margin * (height - drop < SHIN_HEIGHT ? SHIN_SHARE : 1) }));
    const reached = this.#slide(eye, step, feelers, level);
    const floor = this.obstacles.cast(reached, DOWN);
    if (!floor) return reached;
    const headroom = (this.obstacles.cast(reached, UP, EYE_HEIGHT)?.distance ?? Infinity) - this.margin;
    const rise = Math.min(EYE_HEIGHT - floor.distance, Math.max(headroom, 0));
    return addScaled(reached, UP, rise * (1 - Math.exp(-4 * norm(step))));
  }

  /** Where a step ends if it slides along what it meets. Each feeler runs `drop` under the eye, and keeps its `margin`. */
  #slide(start, step, feelers = [{ drop: 0, margin: this.margin }], flatten = (normal) => normal) {
    let [eye, rest] = [start, step];
    for (let bounce = 0; bounce < 3 && norm(rest) > 1e-6 * this.margin; bounce++) {
      const direction = unit(rest);
      let [free, wall] = [norm(rest), null];
      for (const { drop, margin } of feelers) {
        // Far enough to feel a wall that is approached at a shallow angle.
        const hit = this.obstacles.cast(addScaled(eye, DOWN, drop), direction, norm(rest) + 10 * this.margin);
        if (!hit || norm(flatten(hit.normal)) < 0.7) continue; // a ramp is no wall
        const normal = unit(flatten(hit.normal));
        const approach = -dot(normal, direction);
        const room = Math.max(hit.distance - margin / Math.max(approach, 0.1), 0);
        if (room < free) [free, wall] = [room, normal];
      }
      eye = addScaled(eye, direction, free);
      if (!wall) break;
      rest = addScaled(rest, direction, -free);
      rest = addScaled(rest, wall, -dot(rest, wall));
    }
    return eye;
  }
}
