import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of the files that release 0.1.0 wrote."""
    shutil.copytree(Path(__file__).parent / "files", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def blank_figures(monkeypatch):
    """Figures are still built, but not drawn, which would double the time of these tests."""
    from matplotlib.figure import Figure

    save = Figure.savefig
    monkeypatch.setattr(Figure, "draw_without_rendering", lambda _: None)
    monkeypatch.setattr(Figure, "savefig", lambda _, *arguments, **options: save(Figure(), *arguments, **options))


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    in_threads = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with LocalCluster(**in_threads, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0") as started:
        yield started


@pytest.fixture
def stored_0_2(tmp_path, monkeypatch):
    """Work in a copy of the files that release 0.2.0 read and wrote."""
    shutil.copytree(Path(__file__).parent / "files_0_2", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
