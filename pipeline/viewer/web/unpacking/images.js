// The textures of pipeline/export/textures.py, decoded.

const AS_STORED = { premultiplyAlpha: "none", colorSpaceConversion: "none" };

/** A data map from a grey picture of each of its channels. */
function joinChannels(pictures) {
  const { width, height } = pictures[0];
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  const joined = new ImageData(width, height);
  joined.data.fill(255);
  pictures.forEach((picture, channel) => {
    context.drawImage(picture, 0, 0);
    picture.close();
    const { data } = context.getImageData(0, 0, width, height);
    const channels = joined.data;
    for (let at = 0; at < data.length; at += 4) channels[at + channel] = data[at + 1];
  });
  canvas.width = 0; // frees it at once, which matters on a phone
  return createImageBitmap(joined, AS_STORED);
}

/** An ImageBitmap, or null for an image that nothing shows. */
export async function decodeImage(files, largestSide) {
  if (!files.length) return null;
  const pictures = await Promise.all(files.map((file) => createImageBitmap(new Blob([file]), AS_STORED)));
  const image = pictures.length > 1 ? await joinChannels(pictures) : pictures[0];
  if (Math.max(image.width, image.height) <= largestSide) return image;
  const size = { resizeWidth: Math.min(image.width, largestSide), resizeHeight: Math.min(image.height, largestSide) };
  return createImageBitmap(image, { ...AS_STORED, ...size, resizeQuality: "high" });
}
