// The page's data elements as bytes: the reverse of pipeline/export/packing/text.py and page.py.

const BASE = 85;
const [FIRST_DIGIT, SKIPPED] = ["%", "<"].map((character) => character.charCodeAt(0));

/** The sections, as views of one buffer. The elements are removed, which frees their text. */
export function readSections() {
  const elements = [...document.querySelectorAll('script[type="application/octet-stream"]')];
  const texts = elements.map((element) => element.textContent);
  const words = new Uint32Array(texts.reduce((sum, text) => sum + text.length, 0) / 5);
  let filled = 0;
  for (const text of texts) {
    const codes = new TextEncoder().encode(text);
    for (let at = 0; at < codes.length; ) {
      let word = 0;
      for (const end = at + 5; at < end; at++) word = word * BASE + codes[at] - FIRST_DIGIT - (codes[at] > SKIPPED);
      words[filled++] = word;
    }
  }
  for (const element of elements) element.remove();

  let start = 4 * (1 + words[0]);
  return Array.from(words.subarray(1, 1 + words[0]), (length) => {
    start += length;
    return new Uint8Array(words.buffer, start - length, length);
  });
}
