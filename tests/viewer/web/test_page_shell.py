"""When the page draws, how finely, and what it tells the visitor meanwhile."""

import pytest

from pipeline.export import page as page_module
from tests.support.browsing import SIZE, fragment_after, hold, visit, wait_frames
from tests.support.scenes import only

# Notes the canvas's width at each frame. The page is told that frames last `frameMs`, whatever they really take.
_WATCH_FRAMES = """
window.widths = [];
window.frameMs = 16;
const request = requestAnimationFrame, draw = WebGL2RenderingContext.prototype.drawElements;
let frame = 0, real = 0, told = 0, drawn = -1;
window.requestAnimationFrame = (callback) => request((now) => {
    if (now !== real) [frame, real, told] = [frame + 1, now, told + frameMs];
    callback(told);
});
WebGL2RenderingContext.prototype.drawElements = function (...words) {
    if (drawn !== frame) widths.push(this.canvas.width);
    drawn = frame;
    draw.apply(this, words);
};"""


@pytest.fixture
def wall(tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "_CHUNK_BYTES", 400)
    page_module.write_page(only("back wall"), tmp_path / "walkthrough.html")
    return tmp_path


def watched(new_page, folder, fragment):
    page = new_page()
    page.add_init_script(_WATCH_FRAMES)
    return visit(page, folder, f"ui=0&move=fly&{fragment}")


def widths_while_moving(page, frame_ms, frames=12):
    page.evaluate("(ms) => { frameMs = ms; widths = []; }", frame_ms)
    hold(page, "s", frames=frames)
    return page.evaluate("widths")


def test_a_slow_device_moves_at_a_lower_resolution_and_rests_sharp(new_page, wall):
    page = watched(new_page, wall, "")
    assert set(widths_while_moving(page, 33)) == {SIZE[0]}
    assert min(widths_while_moving(page, 100)) <= SIZE[0] / 2
    page.wait_for_function("(full) => widths.at(-1) === full", arg=SIZE[0])
    recovering = [width for width in widths_while_moving(page, 16, 70) if width < SIZE[0]]
    assert recovering[-1] > recovering[0]


def test_rest_0_keeps_the_full_resolution_and_stays_in_the_address(new_page, wall):
    page = watched(new_page, wall, "rest=0")
    assert set(widths_while_moving(page, 100)) == {SIZE[0]}
    assert fragment_after(page, lambda: None)["rest"] == "0"


def test_nothing_is_drawn_while_nothing_changes(new_page, wall):
    page = watched(new_page, wall, "")
    wait_frames(page, 20)
    assert page.evaluate("widths.length") == 1
    widths_while_moving(page, 16, 3)
    wait_frames(page)
    page.evaluate("widths = []")
    page.mouse.move(50, 50)
    wait_frames(page, 30)
    assert page.evaluate("widths") == []


def test_progress_rises_and_ready_waits_for_the_finished_frame(new_page, wall):
    page = new_page()
    page.add_init_script("""
        window.shares = [];
        const { get, set } = Object.getOwnPropertyDescriptor(HTMLProgressElement.prototype, "value");
        function note(share) { shares.push(share); set.call(this, share); }
        Object.defineProperty(HTMLProgressElement.prototype, "value", { get, set: note });
        window.polls = 0;
        window.busy = true;
        const ask = WebGL2RenderingContext.prototype.getSyncParameter;
        WebGL2RenderingContext.prototype.getSyncParameter = function (...words) {
            polls++;
            return busy ? this.UNSIGNALED : ask.apply(this, words);
        };""")
    page.goto((wall / "walkthrough.html").as_uri())
    page.wait_for_function("() => polls > 5")
    assert page.get_attribute("body", "data-state") == "loading" and page.is_visible("#progress")
    shares = page.evaluate("shares")
    assert shares == sorted(shares) and len(set(shares)) > 5 and shares[0] < 0.3 and shares[-1] > 0.8
    page.evaluate("busy = false")
    page.wait_for_selector("body[data-state=ready]", state="attached")
    assert page.is_hidden("#cover")


def test_a_download_that_was_cut_short_says_so_and_new_line_ends_do_no_harm(new_page, wall):
    file = wall / "walkthrough.html"
    whole = file.read_bytes()
    file.write_bytes(whole.replace(b"\n", b"\r\n"))
    visit(new_page(), wall)
    file.write_bytes(whole[: whole.rindex(b'<script type="application/octet-stream">') - 200])
    page = new_page()
    page.goto(file.as_uri())
    page.wait_for_selector("body[data-state=failed]", state="attached")
    assert "incomplete" in page.inner_text("#status")
