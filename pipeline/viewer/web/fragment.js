// The view as a URL fragment, so that a link or a reload shows the same picture. docs/web-viewer.md lists the keys.

import { STYLES } from "./navigation.js";
import { clamp } from "./vectors.js";

const DEGREE = Math.PI / 180;
const MOST_STOPS = 4;

/** Anything missing or malformed takes its default. */
export function readFragment(viewer, fragment) {
  const values = new URLSearchParams(fragment.slice(1));
  const { navigation, modes, walkthrough } = viewer;
  const oneOf = (key, choices) => choices.find((choice) => choice === values.get(key));
  const number = (key, fallback) => (Number.isFinite(parseFloat(values.get(key))) ? parseFloat(values.get(key)) : fallback);

  const view = (values.get("view") ?? "").split(",").map(parseFloat);
  if (view.length === 7 && view.every(Number.isFinite)) {
    const [yaw, pitch, roll] = view.slice(3).map((angle) => angle * DEGREE);
    navigation.place({ eye: view.slice(0, 3), yaw, pitch, roll, fov: clamp(view[6], 1, 170) * DEGREE });
  } else {
    // In a link typed by hand, the plus sign of a name is not escaped.
    const names = [values, new URLSearchParams(fragment.slice(1).replaceAll("+", "%2B"))].map((v) => v.get("camera"));
    navigation.goTo(walkthrough.cameras.find(({ name }) => names.includes(name)) ?? walkthrough.cameras[0]);
  }
  navigation.setStyle(oneOf("move", STYLES) ?? navigation.naturalStyle());
  viewer.settings = {
    mode: oneOf("mode", modes) ?? modes[0],
    compare: oneOf("compare", modes) ?? null,
    split: clamp(number("split", 0.5), 0, 1),
    stops: clamp(number("stops", 0), -MOST_STOPS, MOST_STOPS),
    overlay: values.get("ui") !== "0",
    rest: values.get("rest") !== "0",
  };
}

export function writeFragment({ navigation, settings }) {
  const { eye, yaw, pitch, roll, fov } = navigation.pose;
  const angles = [yaw, pitch, roll, fov].map((angle) => +((angle / DEGREE) % 360).toFixed(2));
  const view = [...eye.map((x) => +x.toPrecision(6)), ...angles].join(",");
  const values = new URLSearchParams(navigation.camera ? { camera: navigation.camera.name } : { view });
  values.set("mode", settings.mode);
  values.set("move", navigation.style);
  if (settings.compare) {
    values.set("compare", settings.compare);
    values.set("split", +settings.split.toFixed(3));
  }
  if (settings.stops) values.set("stops", settings.stops);
  if (!settings.overlay) values.set("ui", 0);
  if (!settings.rest) values.set("rest", 0);
  return `#${values.toString().replaceAll("%2C", ",")}`;
}
