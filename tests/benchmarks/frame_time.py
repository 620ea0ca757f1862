"""How long a page takes to draw a moving frame, in headless Chromium's software renderer."""

import shutil
import statistics
from pathlib import Path

from tests.support.browsing import CHROMIUM_FLAGS

_PATIENCE_MS = 600_000
_WARMING_FRAMES = 2  # these may still compile shaders

# Turns a little to and fro, by keys that every release knows. The page draws between our two callbacks,
# and reading a pixel waits until the drawing is done.
_TIME_FRAMES = """async (count) => {
    const gl = document.querySelector("canvas").getContext("webgl2");
    const nextFrame = (read) => new Promise((resolve) => requestAnimationFrame(() => resolve(read())));
    const finish = () => gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    const times = [];
    for (let frame = 0; frame < count; frame++) {
        for (let idle = 0; idle < 3; idle++) await nextFrame(finish);
        const start = nextFrame(() => performance.now());
        const code = frame % 2 ? "ArrowLeft" : "ArrowRight";
        for (const type of ["keydown", "keyup"]) dispatchEvent(new KeyboardEvent(type, { code, key: code }));
        const end = nextFrame(() => (finish(), performance.now()));
        times.push(((await end) - (await start)) / 1000);
    }
    return times;
}"""


def frame_seconds(page_file: Path, address: str, size: tuple[int, int] = (800, 600), frames: int = 5) -> float:
    """The median wall time of a frame at full resolution. `address` is what follows the #, such as `camera=sofa`."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
        page = browser.new_page(offline=True, viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(_PATIENCE_MS)
        page.goto(f"{page_file.resolve().as_uri()}#{address}&ui=0&rest=0&move=fly")
        page.wait_for_selector("body[data-state=ready], body[data-state=failed]", state="attached")
        if page.get_attribute("body", "data-state") == "failed":
            raise RuntimeError(f"{page_file}: {page.text_content('#status')}")
        times = page.evaluate(_TIME_FRAMES, _WARMING_FRAMES + frames)
        browser.close()
    return float(statistics.median(times[_WARMING_FRAMES:]))
