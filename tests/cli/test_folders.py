"""A folder of results holds all the old files or all the new, and a fit is never lost."""

import errno
import os
from pathlib import Path

import pytest

import bayesvol as bv
from bayesvol.cli import evaluation_commands, study_commands
from bayesvol.data.atomic import all_or_none, atomic_path
from bayesvol.reporting import page
from tests.full_disk import files_up_to

pytestmark = pytest.mark.usefixtures("undrawn")
FIT = ["fit", "example:sp500", "--since", "2017", "--until", "2018-11", "--method", "mle", "--out", "out", "--model"]


def content(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def full(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def write(path, text):
    with atomic_path(path) as temporary:
        temporary.write_text(text)


def test_a_failed_report_leaves_the_old_folder_and_keeps_the_fit(command, monkeypatch):
    command(*FIT, "garch")
    old = content()
    with monkeypatch.context() as patch:
        patch.setattr(page, "_template", full)
        said = command(*FIT, "gjr", code=2).err
    assert "Cannot write out/report.html: No space left" in said
    assert "fit.unfinished.nc" in said
    assert bv.load("out/fit.unfinished.nc").model == bv.GJR()
    assert content() == old | {"fit.unfinished.nc": content()["fit.unfinished.nc"]}
    command("report", "out/fit.unfinished.nc", "--out", "page.html")
    command(*FIT, "gjr")
    assert content().keys() == old.keys()
    assert all(content()[name] != old[name] for name in old)


def test_a_first_fit_is_kept_under_its_own_name(command, monkeypatch):
    monkeypatch.setattr(page, "_template", full)
    assert "kept as out/fit.nc" in command(*FIT, "garch", code=2).err
    assert list(content()) == ["fit.nc"]


def test_no_room_for_a_fit_or_an_update(command, monkeypatch):
    command(*FIT, "garch")
    old = content()
    with files_up_to(4000):
        said = command(*FIT, "gjr", code=2).err
    assert "File too large" in said
    assert "kept" not in said
    monkeypatch.setattr(page, "_template", full)
    command("update", "out", "example:sp500", code=2)
    assert content() == old


def test_a_failed_pipeline_keeps_its_fits_for_the_next_run(command, monkeypatch):
    def run(since, code=0):
        text = f'models = ["garch", "gjr"]\n[data]\nfile = "example:sp500"\nsince = {since}\n[fit]\nmethod = "mle"'
        Path("daily.toml").write_text(text)
        return command("run", "daily.toml", "--out", "out", code=code)

    def everything():
        return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}

    run(2018)
    old = everything()
    with monkeypatch.context() as patch:
        patch.setattr(page, "_template", full)
        run(2017, code=2)
    assert {path: x for path, x in everything().items() if path.name != "fit.unfinished.nc"} == old
    assert run(2017).out.count("the saved fit is kept") == 2
    assert everything().keys() == old.keys()
    assert bv.load("out/gjr/fit.nc").data.index[0].year == 2017


def test_a_backtest_writes_its_tables_together_and_drops_a_stale_one(command, monkeypatch):
    backtest = ["backtest", *FIT[1:], "garch", "--first", "-40", "--workers", "1"]
    monkeypatch.setattr(evaluation_commands, "_draw", lambda *arguments: None)
    command(*backtest, "--model", "gjr")
    old = content()
    with monkeypatch.context() as patch:
        patch.setattr(evaluation_commands, "_draw", full)
        command(*backtest, code=2)
    assert content() == old
    command(*backtest)
    assert old.keys() - content().keys() == {"confidence_set.csv"}


def test_a_study_writes_its_tables_together(command, monkeypatch):
    monkeypatch.setattr(study_commands, "_draw", full)
    params = [part for text in ("mu=0", "omega=0.1", "alpha=0.1", "beta=0.8") for part in ("--param", text)]
    command(
        "recovery", "-m", "garch", *params, "--length", 99, "--replications", 2, "--workers", 1, "-o", "out", code=2
    )
    assert list(content()) == ["run.json"]


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_fault_among_the_last_renames_is_undone(tmp_path, monkeypatch, fault, links):
    for name in ("a", "stale", "fit", "waiting", "z"):
        write(tmp_path / name, f"old {name}")
    old = content(tmp_path)
    rename = Path.replace

    def failing(source, target):
        if target.name == "z":
            raise fault
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    if not links:
        monkeypatch.setattr(os, "link", full)
    with pytest.raises(OSError if fault is PermissionError else fault), all_or_none(tmp_path) as batch:
        write(tmp_path / "a", "new")
        write(tmp_path / "added", "new")
        batch.remove(tmp_path / "stale")
        batch.move(tmp_path / "waiting", tmp_path / "fit")
        write(tmp_path / "z", "new")
    assert content(tmp_path) == old


def test_only_the_folder_waits_and_links_are_written_through(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    write(tmp_path / "linked", "old")
    (out / "link").symlink_to(tmp_path / "linked")
    with all_or_none(out):
        write(out / "link", "new")
        write(tmp_path / "elsewhere", "new")
        assert (tmp_path / "linked").read_text() == "old"
        assert (tmp_path / "elsewhere").exists()
    assert content(tmp_path) == {"linked": b"new", "elsewhere": b"new"}
    assert (out / "link").is_symlink()
