// Reads the walkthrough that pipeline/export/page.py and packing/pack.py wrote into the page.

import { decodeImage } from "./unpacking/images.js";
import { Residuals, geometricPredictors, parallelogram, raster } from "./unpacking/prediction.js";
import { ARRAY_TYPES, RESTORERS } from "./unpacking/restoring.js";
import { readSections } from "./unpacking/text.js";
import { retrace } from "./unpacking/traversal.js";
import { boxAround } from "./vectors.js";

const MESH_SHARE = 0.3; // of the time that unpacking takes, before the first part

async function inflate(bytes) {
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** For each vertex, the earlier one at the same place, or -1. */
function repeatedVertices(bits, hops, count) {
  const copies = new Int32Array(count).fill(-1);
  const firsts = new Int32Array(count);
  for (let vertex = 0, places = 0, rank = 0; vertex < count; vertex++) {
    if (bits[vertex >> 3] & (1 << (vertex & 7))) {
      const hop = hops[vertex - places];
      rank += (hop >>> 1) ^ -(hop & 1);
      copies[vertex] = firsts[rank];
    } else {
      firsts[places++] = vertex;
    }
  }
  return copies;
}

function rowsOf(columns) {
  const entries = Object.entries(columns);
  return (entries[0]?.[1] ?? []).map((_, row) => Object.fromEntries(entries.map(([key, values]) => [key, values[row]])));
}

/** Hands out arrays. They must be asked for in the order in which they were packed. */
class Unpacker {
  #mesh = null;
  #vertices = 0;
  #corners = 0;

  constructor(planes, residuals) {
    Object.assign(this, { planes, residuals });
  }

  get share() {
    return this.#vertices / this.#mesh.vertexCount;
  }

  whole({ type, length, start }) {
    const size = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
    const bytes = new Uint8Array(size * length);
    for (let byte = 0; byte < size; byte++) {
      for (let i = 0; i < length; i++) bytes[i * size + byte] = this.planes[start + byte * length + i];
    }
    return new ARRAY_TYPES[type](bytes.buffer);
  }

  /** Puts each of the owner's tables where its path says. */
  fill(owner, predictors) {
    for (const table of owner.tables) {
      const levels = table.kind && this.residuals.read(table.family, table.columns, predictors[table.predictor]);
      const holder = table.path.slice(0, -1).reduce((outer, key) => outer[key], owner);
      holder[table.path.at(-1)] = table.kind ? RESTORERS[table.kind](levels, table) : this.whole(table);
    }
    delete owner.tables;
  }

  readMesh({ moves, ages, repeated, hops, grid, vertexCount, triangleCount }) {
    const { corners, parents } = retrace(this.whole(moves), this.whole(ages), vertexCount, triangleCount);
    const copies = repeatedVertices(this.whole(repeated), this.whole(hops), vertexCount);
    const points = this.residuals.read("positions", 3, parallelogram(parents), copies);
    this.#mesh = { corners, parents, points, grid, vertexCount };
  }

  nextPart({ vertexCount, triangleCount, ...part }) {
    const { corners, parents, points, grid } = this.#mesh;
    const [start, stop] = [this.#vertices, this.#vertices + vertexCount];
    part.positions = RESTORERS.scaled(points.subarray(3 * start, 3 * stop), { step: grid });
    part.box = boxAround(part.positions);
    const triangles = new (vertexCount < 0xffff ? Uint16Array : Uint32Array)(3 * triangleCount);
    for (let i = 0; i < triangles.length; i++) triangles[i] = corners[this.#corners + i] - start;
    this.fill(part, geometricPredictors(points, parents, start, stop));
    for (const fit of Object.values(part.fits)) fit.lights = rowsOf(fit.lights);
    this.#vertices = stop;
    this.#corners += triangles.length;
    return { ...part, triangles };
  }
}

/**
 * The glTF extension's object, with typed arrays, decoded images and a box around each part and the whole.
 * `report` is given the share that is done, and awaited.
 */
export async function unpackWalkthrough(largestTextureSide, report = () => {}) {
  const sections = readSections();
  const [json, planes, symbols] = await Promise.all(sections.splice(0, 3).map(inflate));
  const { mesh, streams, ...walkthrough } = JSON.parse(new TextDecoder().decode(json));
  const decoding = walkthrough.images.map(({ files }) => decodeImage(sections.splice(0, files), largestTextureSide));

  async function readParts() {
    const unpacker = new Unpacker(planes, new Residuals(symbols, streams));
    const { sky } = walkthrough;
    await report(MESH_SHARE / 3);
    unpacker.fill(walkthrough, { raster: sky && raster(sky.width * sky.height, sky.width) });
    if (mesh) unpacker.readMesh(mesh);
    const parts = [];
    for (const part of walkthrough.parts) {
      await report(MESH_SHARE + (1 - MESH_SHARE) * unpacker.share);
      parts.push(unpacker.nextPart(part));
    }
    return parts;
  }

  const [parts, ...images] = await Promise.all([readParts(), ...decoding]);
  const corners = parts.flatMap(({ box }) => [...box.low, ...box.high]);
  return { ...walkthrough, parts, images, box: boxAround(corners.length ? corners : [0, 0, 0, 1, 1, 1]) };
}
