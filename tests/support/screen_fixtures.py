"""A screen of the tests' own, so that their keys and clicks reach nothing else."""

import os
import shutil
import subprocess

import pytest


def need(program):
    if shutil.which(program) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


@pytest.fixture(scope="session")
def xvfb():
    """The DISPLAY of a new Xvfb."""
    need("Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "800x600x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            number = server.stdout.readline().strip()
            assert number, "Xvfb did not start"
            yield f":{number}"
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def on_xvfb(xvfb):
    """Points this process and its children at that screen."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISPLAY", xvfb)
        patch.setenv("XDG_SESSION_TYPE", "x11")
        patch.delenv("WAYLAND_DISPLAY", raising=False)
        yield


@pytest.fixture
def xdotool(on_xvfb):
    need("xdotool")

    def call(*words):
        return subprocess.run(["xdotool", *map(str, words)], capture_output=True, text=True, timeout=60).stdout.strip()

    return call
