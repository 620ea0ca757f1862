import shutil

import pytest

from tests.support.program import bake, write_job


@pytest.fixture(scope="session")
def clean_run(tmp_path_factory):
    """A folder with the tiny job, baked with no fault. Tests leave it as it is."""
    folder = tmp_path_factory.mktemp("clean")
    write_job(folder)
    # A helper that LLVM does not inline can round differently in the process that compiled it.
    if "Compiling" in bake(folder, "--threads", 2).stdout:
        bake(folder, "--threads", 2, "--force")
    return folder


@pytest.fixture
def fresh(tmp_path):
    write_job(tmp_path)
    return tmp_path


@pytest.fixture
def baked(clean_run, tmp_path):
    return shutil.copytree(clean_run, tmp_path / "copy")
