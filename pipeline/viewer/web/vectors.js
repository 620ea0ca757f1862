// Three-vectors as plain arrays, and boxes as { low, high }.

export const UP = [0, 1, 0];
export const DOWN = [0, -1, 0];

export const scale = (a, factor) => a.map((x) => x * factor);
export const addScaled = (a, b, factor) => a.map((x, i) => x + b[i] * factor);
export const subtract = (a, b) => addScaled(a, b, -1);
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
export const norm = (a) => Math.hypot(...a);
export const unit = (a) => scale(a, 1 / (norm(a) || 1));
export const level = (a) => [a[0], 0, a[2]];
export const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

/** The box around points whose coordinates lie end to end. */
export function boxAround(coordinates) {
  const low = [Infinity, Infinity, Infinity];
  const high = [-Infinity, -Infinity, -Infinity];
  for (let i = 0; i < coordinates.length; i++) {
    low[i % 3] = Math.min(low[i % 3], coordinates[i]);
    high[i % 3] = Math.max(high[i % 3], coordinates[i]);
  }
  return { low, high };
}

export const boxCentre = ({ low, high }) => low.map((x, i) => (x + high[i]) / 2);
export const boxDistance = ({ low, high }, point) => norm(point.map((x, i) => x - clamp(x, low[i], high[i])));
