// How far to lower the resolution while the view moves, judged by how long frames have taken.

const SCALES = [1, 0.7, 0.5, 0.35]; // each halves the pixels
const SLOW_MS = 42; // under 24 frames a second; a phone that saves power at 30 is left alone
const FAST_MS = 19; // keeping up with a 60 Hz screen
const JUDGED_FRAMES = 3; // all must be slow: one that compiles a shader or draws a probe proves nothing
const FIRST_PATIENCE = 60; // fast frames before a finer step is tried

export class Resolution {
  #step = 0;
  #slowFrames = 0;
  #fastFrames = 0;
  #patience = FIRST_PATIENCE;

  get scale() {
    return SCALES[this.#step];
  }

  /** Takes the time of one frame at `scale`. */
  record(milliseconds) {
    this.#slowFrames = milliseconds > SLOW_MS ? this.#slowFrames + 1 : 0;
    this.#fastFrames = milliseconds < FAST_MS ? this.#fastFrames + 1 : 0;
    if (this.#slowFrames >= JUDGED_FRAMES && this.#step < SCALES.length - 1) {
      this.#step++;
      this.#slowFrames = 0;
    } else if (this.#fastFrames >= this.#patience && this.#step > 0) {
      this.#step--;
      this.#fastFrames = 0;
      this.#patience *= 2; // so that a device between two steps settles
    }
  }
}
