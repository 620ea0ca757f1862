// The reverse of pipeline/export/packing/prediction.py. A predictor is { parents, shares }, as there.

const WHOLE = 4096;
const FARTHEST_SHARE = 3;
const [ROUGHNESS_CLASSES, SIBLING_CLASSES] = [12, 5];
const OVERFLOW = ROUGHNESS_CLASSES * SIBLING_CLASSES;

const bitLength = (value) => 32 - Math.clz32(value);

function withShares(parents, along, back) {
  const shares = new Int32Array((2 * parents.length) / 3).fill(back);
  for (let i = 0; i < shares.length; i += 2) shares[i] = along;
  return { parents, shares };
}

export const parallelogram = (parents) => withShares(parents, WHOLE, -WHOLE);

export function raster(count, width) {
  const parents = new Int32Array(3 * count);
  for (let texel = 1; texel < count; texel++) {
    parents[3 * texel] = texel - 1;
    parents[3 * texel + 1] = texel >= width ? texel - width : texel - 1;
    parents[3 * texel + 2] = texel > width ? texel - width - 1 : texel - 1;
  }
  return withShares(parents, (3 * WHOLE) / 4, -WHOLE / 2);
}

/** For the rows from `start` to `stop` of the whole mesh, numbered from 0. */
export function geometricPredictors(points, allParents, start, stop) {
  const parents = allParents.slice(3 * start, 3 * stop);
  const [edge, plane] = [0, 1].map(() => new Int32Array(2 * (stop - start)));
  for (let row = 0; row < stop - start; row++) {
    let along2 = 0, back2 = 0, skew = 0, out2 = 0, outAlong = 0, outBack = 0, toHead2 = 0;
    for (let axis = 0; axis < 3; axis++) {
      const tail = points[3 * parents[3 * row] + axis];
      const along = points[3 * parents[3 * row + 1] + axis] - tail;
      const back = points[3 * parents[3 * row + 2] + axis] - tail;
      const out = points[3 * (start + row) + axis] - tail;
      along2 += along * along;
      back2 += back * back;
      skew += along * back;
      out2 += out * out;
      outAlong += out * along;
      outBack += out * back;
      toHead2 += (out - along) * (out - along);
    }
    const area2 = Math.max(along2 * back2 - skew * skew, 1);
    const alongShare = (outAlong * back2 - outBack * skew) / area2;
    const backShare = (outBack * along2 - outAlong * skew) / area2;
    const isNear = Math.abs(alongShare) <= FARTHEST_SHARE && Math.abs(backShare) <= FARTHEST_SHARE;
    edge[2 * row] = Math.floor(WHOLE * (out2 / Math.max(out2 + toHead2, 1)) + 0.5);
    plane[2 * row] = isNear ? Math.floor(WHOLE * alongShare + 0.5) : edge[2 * row];
    plane[2 * row + 1] = isNear ? Math.floor(WHOLE * backShare + 0.5) : 0;
  }
  for (let i = 0; i < parents.length; i++) parents[i] = Math.max(parents[i] - start, 0);
  return { edge: { parents, shares: edge }, plane: { parents, shares: plane } };
}

export class Residuals {
  #cursors = new Map();

  /** `lengths` gives each family's streams, which lie end to end in `symbols`. */
  constructor(symbols, lengths) {
    this.symbols = symbols;
    let end = 0;
    for (const [family, streams] of Object.entries(lengths)) {
      this.#cursors.set(family, Int32Array.from(streams, (length) => (end += length) - length));
    }
  }

  /** The family's next table. Where `copies[row]` is not negative, the row repeats that earlier one. */
  read(family, columns, { parents, shares }, copies = null) {
    const { symbols } = this;
    const cursors = this.#cursors.get(family);
    const rows = parents.length / 3;
    const levels = new Int32Array(rows * columns);
    const sizes = new Uint16Array(rows * columns);
    for (let row = 0; row < rows; row++) {
      if (copies && copies[row] >= 0) {
        for (let column = 0; column < columns; column++) levels[row * columns + column] = levels[copies[row] * columns + column];
        continue;
      }
      const a = parents[3 * row] * columns, b = parents[3 * row + 1] * columns, c = parents[3 * row + 2] * columns;
      const alongShare = shares[2 * row] / WHOLE, backShare = shares[2 * row + 1] / WHOLE;
      for (let column = 0, sibling = 0; column < columns; column++) {
        const start = levels[a + column];
        const along = levels[b + column] - start;
        const predicted = start + Math.floor(alongShare * along + backShare * (levels[c + column] - start) + 0.5);
        const roughness = bitLength(sizes[a + column] + sizes[b + column] + (along ? 1 : 0) + (start ? 1 : 0));
        const stream = Math.min(roughness, ROUGHNESS_CLASSES - 1) * SIBLING_CLASSES + Math.min(sibling, 3) + (sibling > 5 ? 1 : 0);
        let symbol = symbols[cursors[stream]++];
        let folded = symbol & 127;
        for (let shift = 7; symbol > 127; shift += 7) {
          symbol = symbols[cursors[OVERFLOW]++];
          folded |= (symbol & 127) << shift;
        }
        const difference = (folded >>> 1) ^ -(folded & 1);
        const size = Math.min(Math.abs(difference), 0xffff);
        levels[row * columns + column] = predicted + difference;
        sizes[row * columns + column] = size;
        sibling = bitLength(size);
      }
    }
    return levels;
  }
}
