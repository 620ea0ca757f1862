// From the whole numbers of pipeline/export/packing/quantising.py back to the arrays that the shaders take.

export const ARRAY_TYPES = {
  bool: Uint8Array,
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};

const EXPONENT_BIAS = 160;
const MANTISSAS_PER_UNIT = Float64Array.from({ length: 256 }, (_, exponent) => 2 ** ((EXPONENT_BIAS - exponent) / 4));
const NORMAL_LENGTH = 32767;

/** Levels of green, and of red and blue less green, as RGBE bytes. `curve` gives a level's value. */
function toRgbe(levels, curve) {
  let highest = 0;
  for (let at = 0; at < levels.length; at += 3) highest = Math.max(highest, levels[at] + Math.max(levels[at + 1], levels[at + 2], 0));
  const values = new Float64Array(highest + 1);
  const exponents = new Uint8ClampedArray(highest + 1);
  for (let level = 1; level <= highest; level++) {
    values[level] = curve(level);
    exponents[level] = Math.ceil(4 * Math.log2(values[level] / 255) + EXPONENT_BIAS);
  }
  const packed = new Uint8ClampedArray((4 * levels.length) / 3);
  for (let at = 0, out = 0; at < levels.length; at += 3, out += 4) {
    const green = Math.max(levels[at], 0);
    const red = Math.max(levels[at] + levels[at + 1], 0);
    const blue = Math.max(levels[at] + levels[at + 2], 0);
    const exponent = exponents[Math.max(red, green, blue)];
    packed[out] = values[red] * MANTISSAS_PER_UNIT[exponent];
    packed[out + 1] = values[green] * MANTISSAS_PER_UNIT[exponent];
    packed[out + 2] = values[blue] * MANTISSAS_PER_UNIT[exponent];
    packed[out + 3] = exponent;
  }
  return new Uint8Array(packed.buffer);
}

function normals(levels, { columns, steps, fineSteps }) {
  const unfolded = new Int16Array((3 * levels.length) / columns);
  for (let at = 0, out = 0; at < levels.length; at += columns, out += 3) {
    let x = levels[at] / steps + (columns > 2 ? levels[at + 2] / fineSteps : 0);
    let y = levels[at + 1] / steps + (columns > 2 ? levels[at + 3] / fineSteps : 0);
    const z = 1 - Math.abs(x) - Math.abs(y);
    if (z < 0) {
      x += x < 0 ? -z : z;
      y += y < 0 ? -z : z;
    }
    const scale = NORMAL_LENGTH / Math.sqrt(x * x + y * y + z * z);
    unfolded[out] = Math.round(x * scale);
    unfolded[out + 1] = Math.round(y * scale);
    unfolded[out + 2] = Math.round(z * scale);
  }
  return unfolded;
}

function weights(levels, { columns, strides }) {
  const bytes = new Uint8Array(levels.length);
  for (let at = 0; at < levels.length; at += columns) {
    for (let column = 0; column < columns; column++) bytes[at + column] = Math.min(levels[at + column] * strides[column], 255);
  }
  return bytes;
}

function scaled(levels, { step }) {
  const values = new Float32Array(levels.length);
  for (let i = 0; i < levels.length; i++) values[i] = levels[i] * step;
  return values;
}

/** By a table's `kind`: a function of its levels and the table. */
export const RESTORERS = {
  normals,
  weights,
  scaled,
  squared: (levels, { steps }) => scaled(levels, { step: 1 / steps }).map((root) => root * root),
  radiance: (levels, { knee, step }) => toRgbe(levels, (level) => knee * Math.expm1(level * step)),
  displayed: (levels, { step }) => toRgbe(levels, (level) => level * step),
  exact: (levels, { type }) => new ARRAY_TYPES[type](new Uint8Array(levels).buffer),
};
