// Reads the walkthrough that pipeline/export/page.py wrote into the page.

import { loadArrays } from "./surfaces.js";
import { boxAround } from "./vectors.js";

const ARRAY_TYPES = {
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  float32: Float32Array,
};
const WORD_TYPES = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array };

function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

async function inflate(bytes) {
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Joins the planes of bytes, unfolds each step's sign, and adds the steps up along each column. */
function unpackArray(planes, { type, rows, columns, start }) {
  const size = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
  const words = new WORD_TYPES[size](rows * columns);
  for (let column = 0; column < columns; column++) {
    let value = 0;
    for (let row = 0, at = start + column * rows; row < rows; row++, at++) {
      let folded = 0;
      for (let byte = 0; byte < size; byte++) folded |= planes[at + byte * words.length] << (8 * byte);
      value = (value + ((folded >>> 1) ^ -(folded & 1))) | 0;
      words[row * columns + column] = value;
    }
  }
  return new ARRAY_TYPES[type](words.buffer);
}

async function decodeImage(url, largestSide) {
  const blob = new Blob([fromBase64(url.slice(url.indexOf(",") + 1))]);
  const asStored = { premultiplyAlpha: "none", colorSpaceConversion: "none" };
  const image = await createImageBitmap(blob, asStored);
  if (Math.max(image.width, image.height) <= largestSide) return image;
  const size = { resizeWidth: Math.min(image.width, largestSide), resizeHeight: Math.min(image.height, largestSide) };
  return createImageBitmap(image, { ...asStored, ...size, resizeQuality: "high" });
}

/** The glTF extension's object, with typed arrays, decoded images and a box around each part and the whole. */
export async function unpackWalkthrough(largestTextureSide) {
  const walkthrough = JSON.parse(document.getElementById("description").textContent);
  const arrays = document.getElementById("arrays");
  const [planes, ...images] = await Promise.all([
    inflate(fromBase64(arrays.textContent)),
    ...walkthrough.images.map((url) => decodeImage(url, largestTextureSide)),
  ]);
  arrays.remove();
  await loadArrays(walkthrough.parts, (packed) => unpackArray(planes, packed));
  if (walkthrough.sky) walkthrough.sky.radiance = unpackArray(planes, walkthrough.sky.radiance);
  for (const part of walkthrough.parts) part.box = boxAround(part.positions);
  const corners = walkthrough.parts.flatMap(({ box }) => [...box.low, ...box.high]);
  return { ...walkthrough, images, box: boxAround(corners.length ? corners : [0, 0, 0, 1, 1, 1]) };
}
