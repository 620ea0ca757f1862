import json
import os
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from pipeline import InputError
from pipeline.runner import checkpoints, store
from pipeline.runner.lookup import survey
from pipeline.runner.progress import Progress
from pipeline.runner.runner import Runner, open_pool
from pipeline.runner.sources import _scan, code_version
from tests.runner import toys
from tests.runner.toys import NAMES, STAGES, answer, computed_by, job_in


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "job/number.txt").write_text("3")
    return tmp_path / "job"


def written(folder):
    return (folder / "out/answer.txt").read_text()


def reasons(job):
    return [state.stale for state in survey(job, STAGES)]


def clean(job, everything=False):
    with open_pool(1, None, Progress()) as pool, Runner(job, STAGES, pool, Progress()) as runner:
        return runner.clean(everything)[0]


def test_a_second_run_computes_and_loads_nothing_but_warns_again(folder, caplog, monkeypatch):
    assert computed_by(job_in(folder)) == NAMES
    monkeypatch.delattr(store, "load")
    assert computed_by(job_in(folder)) == []
    assert written(folder) == answer(3)
    assert caplog.messages == ["read with doubts"] * 2


def test_going_back_restores_the_outputs_from_the_cache(folder):
    computed_by(job_in(folder))
    assert reasons(job_in(folder, scale=2)) == [None, "solve.scale changed from 1 to 2", "solve changed"]
    assert computed_by(job_in(folder, scale=2)) == ["solve", "write"]
    assert written(folder) == answer(3, scale=2)
    assert computed_by(job_in(folder)) == []
    assert written(folder) == answer(3)


def test_a_file_counts_by_its_contents_and_not_its_time(folder):
    computed_by(job := job_in(folder))
    source, before = folder / "number.txt", (folder / "number.txt").stat()
    source.write_text("4")
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert reasons(job) == ["number.txt changed", "read changed", "solve changed"]
    assert computed_by(job) == NAMES
    assert written(folder) == answer(4)
    source.write_text("3")
    assert computed_by(job) == []
    (folder / "number.extra").write_text("")
    assert reasons(job)[0] == "number.extra appeared"


def test_a_missing_file_may_appear_in_another_letter_case(folder):
    computed_by(job := job_in(folder))
    (folder / "Number.EXTRA").write_text("")
    assert reasons(job)[0] == "number.extra appeared"


def test_the_cache_moves_with_its_folder(folder):
    computed_by(job_in(folder))
    moved = shutil.copytree(folder, folder.with_name("moved"), copy_function=shutil.copyfile)
    assert computed_by(job_in(moved)) == []


def test_a_moved_job_still_watches_a_file_named_by_its_absolute_path(folder):
    source = str(folder / "number.txt")
    computed_by(job_in(folder, file=source))
    moved = shutil.copytree(folder, folder.with_name("moved"))
    (folder / "number.txt").write_text("5")
    computed_by(job_in(moved, file=source))
    assert written(moved) == answer(5)


def test_a_forced_stage_is_computed_alone(folder):
    computed_by(job_in(folder))
    assert computed_by(job_in(folder), forced={"solve"}) == ["solve"]


def flip_a_bit(path):
    before, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2] ^= 4
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("spoil", [flip_a_bit, os.remove, lambda path: path.write_bytes(path.read_bytes()[:-3])])
@pytest.mark.parametrize(
    "file", ["solve/*/entry.json", "solve/*/result.bin", "solve/*/block-0.bin", "read/*/entry.json"]
)
def test_a_damaged_entry_is_computed_again_with_a_warning(folder, caplog, file, spoil):
    computed_by(job_in(folder))
    spoil(next((folder / "out/cache").glob(file)))
    assert computed_by(job_in(folder, prefix="=")) == [file.split("/")[0], "write"]
    assert written(folder) == answer(3, prefix="=")
    assert any("is damaged; computing it again" in message for message in caplog.messages)
    caplog.clear()
    assert computed_by(job_in(folder)) == []
    assert caplog.messages == ["read with doubts"]


def test_a_damaged_export_is_never_published(folder):
    computed_by(job_in(folder))
    flip_a_bit(next(folder.glob("out/cache/write/*/answer.txt")))
    assert computed_by(job_in(folder)) == ["write"]
    assert written(folder) == answer(3)


def test_an_entry_in_an_older_format_is_computed_again(folder, caplog):
    computed_by(job := job_in(folder))
    path = next(folder.glob("out/cache/solve/*/entry.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 0}))
    assert reasons(job)[1] == "the cache entry is in another version's format"
    assert computed_by(job) == ["solve"]
    assert "another version's format" in caplog.text


class Watching(Progress):
    def __init__(self, stop_at=None):
        self.stop_at, self.starts, self.waiting = stop_at, {}, threading.Event()

    def advance(self, label, done, total):
        self.starts.setdefault(label, done)
        if (label, done) == self.stop_at:
            raise KeyboardInterrupt

    def note(self, text):
        self.waiting.set()


@pytest.mark.parametrize("interval", [0, 1000])
@pytest.mark.parametrize(("label", "starts"), [("adding", {"adding": 4, "listing": 0}), ("listing", {"listing": 4})])
def test_an_interrupted_stage_carries_on(folder, monkeypatch, interval, label, starts):
    monkeypatch.setattr(checkpoints, "INTERVAL", interval)
    with pytest.raises(KeyboardInterrupt):
        computed_by(job_in(folder), Watching((label, 5)))
    assert "checkpoint" in reasons(job_in(folder))[1]
    computed_by(job_in(folder), resumed := Watching())
    assert resumed.starts == starts
    assert written(folder) == answer(3)
    assert not list(folder.glob("out/cache/*/*.partial"))


def test_the_last_checkpoint_is_written_though_a_mapped_file_cannot_be_deleted(folder, monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path, **options):
        if path.name.startswith("block-"):
            raise PermissionError(13, "the file is in use")
        unlink(path, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "unlink", as_on_windows)
        computed_by(job_in(folder), Watching(("listing", 5)))
    computed_by(job_in(folder), resumed := Watching())
    assert (resumed.starts, written(folder)) == ({"listing": 4}, answer(3))
    assert not list(folder.glob("out/cache/*/*.partial"))


def test_a_damaged_checkpoint_costs_only_the_work_from_there_on(folder, monkeypatch, caplog):
    monkeypatch.setattr(checkpoints, "INTERVAL", 0)
    with pytest.raises(KeyboardInterrupt):
        computed_by(job_in(folder), Watching(("listing", 9)))
    flip_a_bit(next(folder.glob("out/cache/solve/*/checkpoints/chunks-*-3.bin")))
    computed_by(job_in(folder), resumed := Watching())
    assert resumed.starts == {"listing": 3}
    assert written(folder) == answer(3)
    assert "checkpoint is damaged" in caplog.text


def test_a_checkpoint_of_other_chunks_is_not_used(tmp_path):
    first, second = checkpoints.Checkpoints(tmp_path), checkpoints.Checkpoints(tmp_path)
    assert first.next_call(toys.square, [(0, 4), (4, 8)]) == second.next_call(toys.square, [(0, 4), (4, 8)])
    assert first.next_call(toys.square, [(0, 4), (4, 8)]) != second.next_call(toys.square, [(0, 5), (5, 8)])


def test_a_second_run_waits_for_the_first(folder):
    job, second, found = job_in(folder), Watching(), []
    thread = threading.Thread(target=lambda: found.append(computed_by(job, second)))
    with open_pool(1, None, Progress()) as pool, Runner(job, STAGES, pool, Progress()) as runner:
        thread.start()
        assert second.waiting.wait(30)
        runner.run(NAMES)
    thread.join(30)
    assert found == [[]]


def test_clean_drops_stale_entries_and_nothing_of_the_users(folder):
    computed_by(job_in(folder, scale=2))
    stale = next(folder.glob("out/cache/solve/*"))
    computed_by(job := job_in(folder))
    theirs = [stale / "notes.txt", stale.parent / "mine/result.bin", folder / "out/a.png", folder / "linked/result.bin"]
    for path in theirs:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    (stale.parent / ("a" * 20)).symlink_to(folder / "linked")
    assert clean(job) == 2
    assert computed_by(job) == []
    assert computed_by(job_in(folder, scale=2)) == ["solve", "write"]
    assert clean(job, everything=True) == 5
    assert all(path.read_text() == "mine" for path in theirs)
    assert written(folder) == answer(3, scale=2)


def test_clean_drops_nothing_while_the_model_is_away(folder):
    computed_by(job := job_in(folder))
    (folder / "number.txt").rename(folder / "away")
    with pytest.raises(FileNotFoundError):
        clean(job)
    (folder / "away").rename(folder / "number.txt")
    assert computed_by(job) == []


def test_an_output_never_replaces_an_input(folder):
    (folder / "answer.txt").write_text("3")
    with pytest.raises(InputError, match="would be overwritten"):
        computed_by(replace(job_in(folder, file="answer.txt"), output=folder))
    assert (folder / "answer.txt").read_text() == "3"


def test_a_code_version_follows_imports_and_assets_and_nothing_else(tmp_path):
    sources = {
        "top.py": "def f():\n    from pipeline.lower import (\n        one,\n        two,\n    )\n",
        "lower/one.py": "import pipeline.deep\n",
        "lower/two.py": "from pipeline.top import f\n",
        "deep.py": "",
        "web/page.js": "",
        "unused.py": "",
    }

    def version(changed=None):
        for name, text in sources.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text + "# edit" * (name == changed))
        _scan.cache_clear()
        return code_version.__wrapped__("pipeline.top", ("web",), tmp_path)

    assert [name for name in sources if version(name) == version()] == ["unused.py"]
