// Which mirrors a frame draws, and through what window.

import { CLEAR_ROUGHNESS } from "./surfaces.js";
import { addScaled, clamp, dot, norm, scale, subtract } from "./vectors.js";
import { matrixOfRows } from "./view.js";

const MOST_DRAWN = 6; // each is another pass over what it shows: enough for a bevelled mirror and a floor
const LEAST_SHOWING = 3e-4; // share of the window times strength; under it, the probe will do
const FULLY_SHOWING = 1.6; // times the showing of the first mirror left out: between the two, a mirror fades in
const BLUR_REACH = 10; // radians for each unit of alpha, that the picture reaches past the mirror's outline
const MOST_BLUR_REACH = 0.6;
const MOST_MIRROR_PIXELS = 2.1e6;
const TEXEL_ANGLE = 0.6; // radians for each unit of alpha: the blur, a third of the way to what is seen, hides this
const GRAZING_GAIN = 4; // strength is the root of a reflectance, which for varnish rises from 0.04 to 1
const FAINT_STRENGTH = 0.12; // satin varnish: too dim and blurred to show the gloss of what it reflects
const DEPTH_CLEARANCE = 2e-4; // of the eye's distance: more than surfaces are nudged by

/** How far the eye is in front of the mirror. */
export const depthBefore = ({ normal, corners }, eye) => dot(normal, subtract(eye, corners[0]));

/** Its area times its strength. */
export const weightOf = ({ corners: [a, b, c], strength }) => norm(subtract(b, a)) * norm(subtract(c, b)) * strength;

/** At a slant, a dull mirror reflects much more. */
function strengthFrom(eye, mirror) {
  const [a, , c] = mirror.corners;
  const cosine = depthBefore(mirror, eye) / norm(subtract(scale(addScaled(a, c, 1), 0.5), eye));
  return Math.min(mirror.strength * (1 + GRAZING_GAIN * (1 - cosine) ** 5), 1);
}

function areaOf(outline) {
  const doubled = outline.map(([x, y], i) => x * outline.at(i - 1)[1] - y * outline.at(i - 1)[0]);
  return Math.abs(doubled.reduce((sum, term) => sum + term, 0)) / 2;
}

/** The few that show most, as { index, outline, share }. A share falls to 0 before its mirror is left out. */
export function chooseMirrors(mirrors, view) {
  const ranked = mirrors
    .map((mirror, index) => {
      const outline = depthBefore(mirror, view.eye) > 0 ? view.outline(mirror.corners) : [];
      return { index, outline, showing: (areaOf(outline) / 4) * strengthFrom(view.eye, mirror) };
    })
    .filter(({ showing }) => showing > LEAST_SHOWING)
    .sort((a, b) => b.showing - a.showing);
  const cut = ranked[MOST_DRAWN]?.showing ?? LEAST_SHOWING;
  return ranked
    .slice(0, MOST_DRAWN)
    .map((chosen) => ({ ...chosen, share: Math.min((chosen.showing / cut - 1) / (FULLY_SHOWING - 1), 1) }))
    .filter(({ share }) => share > 0);
}

/**
 * The mirrored view, the size of its picture, the viewport in that, and the uniforms that read it.
 * A clear mirror's texels are the canvas's pixels. A blurred one fills its picture, so that mipmaps hold nothing else.
 * If it is evenly rough and coarser than the canvas, `preblurred` likewise frames its outline alone, for blur.frag.
 */
export function frameMirror(mirror, outline, view, canvasSize) {
  const [least, most] = mirror.roughness;
  const blurred = most > CLEAR_ROUGHNESS;
  const hiddenPixels = (TEXEL_ANGLE * least ** 2 * canvasSize[1]) / 2 / norm(view.spans[1]);
  const coarseness = 2 ** clamp(Math.round(Math.log2(hiddenPixels)), 0, 2);
  const shrink = Math.max(coarseness, Math.sqrt((canvasSize[0] * canvasSize[1]) / MOST_MIRROR_PIXELS));
  const size = canvasSize.map((side) => Math.ceil(side / shrink));
  const depth = depthBefore(mirror, view.eye);

  const frame = (reach) => {
    const [[left, right], [bottom, top]] = size.map((side, axis) => {
      const margin = reach / norm(view.spans[axis]) + 2 / side;
      const places = outline.map((corner) => corner[axis]);
      const [low, high] = [Math.min(...places) - margin, Math.max(...places) + margin].map((x) => (side * (x + 1)) / 2);
      return reach ? [low, high] : [Math.floor(low), Math.ceil(high)].map((texel) => clamp(texel, 0, side));
    });
    const window = [left, bottom, right, top].map((texel, i) => (2 * texel) / size[i % 2] - 1);
    const mirrored = view.inMirror(mirror.normal, depth, mirror.clearance + DEPTH_CLEARANCE * depth, window);
    const viewport = reach ? [0, 0, ...size] : [left, bottom, right - left, top - bottom];
    return { view: mirrored, size, viewport, depth, ...readingOf(mirrored, size, viewport) };
  };
  const framed = frame(blurred ? Math.min(BLUR_REACH * most ** 2, MOST_BLUR_REACH) : 0);
  const preblurred = blurred && coarseness > 1 && least === most ? frame(0) : null;
  return { ...framed, blurred, faint: blurred && mirror.strength < FAINT_STRENGTH, preblurred };
}

function readingOf({ eye, rows, spans }, size, viewport) {
  const [u, v] = size.map((side, i) => {
    const half = viewport[2 + i] / 2 / side;
    return addScaled(scale(rows[i], half), rows[2], half + viewport[i] / side);
  });
  const ends = [viewport[0] + 0.5, viewport[1] + 0.5, viewport[0] + viewport[2] - 0.5, viewport[1] + viewport[3] - 0.5];
  return {
    mirrorMatrix: matrixOfRows([u, v, [0, 0, 0], rows[2]].map((row) => [...row, -dot(row, eye)])),
    mirrorBounds: ends.map((texel, i) => texel / size[i % 2]),
    texelsPerRadian: Math.sqrt((viewport[2] * viewport[3]) / (norm(spans[0]) * norm(spans[1]))) / 2,
  };
}
