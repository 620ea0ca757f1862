"""Pictures from the browser, and the renderer's pictures that they are held to."""

import io
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
from PIL import Image

from pipeline._work import Workers
from pipeline.render.baked import render_baked

ROOT = Path(__file__).parents[2]
SIZE = (320, 240)
CHROMIUM_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-gpu-compositing",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def visit(page, folder, fragment=""):
    page.goto(f"{(folder / 'walkthrough.html').as_uri()}#{fragment}")
    page.wait_for_function("() => document.body.dataset.state !== 'loading'")
    assert page.get_attribute("body", "data-state") == "ready", page.text_content("#status")
    return page


def wait_frames(page, count=2):
    page.evaluate("async (count) => { while (count--) await new Promise(requestAnimationFrame); }", count)


def screenshot(page):
    """(H, W, 3) in 8-bit levels."""
    wait_frames(page)
    return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), float)


def rendered(walkthrough, camera, mode, size=SIZE, **options):
    return 255 * render_baked(walkthrough, camera, mode, size, Workers(), **options).displayed


def difference(picture, other):
    return np.abs(picture - other).mean()


def fragment_after(page, action):
    """The page's address once it has come to rest after `action`, as a dict."""
    action()
    wait_frames(page)
    # The page writes its address when it has been still for a moment. Toggling the menus asks for a write.
    page.evaluate("""() => new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error("the address was never written")), 60000);
        const write = History.prototype.replaceState;
        history.replaceState = (...words) => resolve(write.apply(history, words));
        dispatchEvent(new KeyboardEvent("keydown", { key: "u" }));
        dispatchEvent(new KeyboardEvent("keydown", { key: "u" }));
    })""")
    return dict(parse_qsl(page.evaluate("location.hash")[1:]))


def view_after(page, action):
    """x, y, z, then yaw and pitch in degrees."""
    return np.array(fragment_after(page, action)["view"].split(","), float)[:5]


def hold(page, *keys, frames=45):
    """Frames last a sixtieth of a second or more, so this sets the least distance covered."""
    for key in keys:
        page.keyboard.down(key)
    wait_frames(page, frames)
    for key in keys:
        page.keyboard.up(key)
