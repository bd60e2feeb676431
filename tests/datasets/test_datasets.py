import functools
import http.server
import shutil
import socket
import threading

import numpy as np
import pytest
import xarray as xr

from xfdens import FdensError, datasets


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        self.server.requests.append(self.path)


@pytest.fixture
def authors_files(shared, tmp_path):
    return shutil.copytree(
        shared / "data" / "authors_rds", tmp_path / "served", copy_function=shutil.copyfile
    )


@pytest.fixture
def server(authors_files, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(QuietHandler, directory=authors_files)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        running.requests, running.url = [], f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield running
        running.shutdown()


def test_the_us_panel_is_downloaded_once(server, tmp_path, us):
    for _ in range(2):
        xr.testing.assert_equal(datasets.us_states(url=server.url, cache=tmp_path / "cache"), us)
    assert len(server.requests) == 3


def test_a_download_with_the_wrong_checksum_is_not_kept(server, authors_files, tmp_path):
    (authors_files / "All_USA_female_qx.rds").write_text("<html>Sign in</html>")
    with pytest.raises(FdensError, match=r"All_USA_female_qx\.rds has the wrong checksum"):
        datasets.us_states(url=server.url, cache=tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())


def test_no_network_points_to_the_folder_argument(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{not_listening.getsockname()[1]}"
        with pytest.raises(FdensError, match=r"Could not download.*folder="):
            datasets.us_states(url=url, cache=tmp_path)


def test_a_folder_stands_in_for_the_download(authors_files, us):
    xr.testing.assert_equal(datasets.us_states(authors_files), us)
    (authors_files / "names_states.rds").write_bytes(b"")
    with pytest.raises(FdensError, match=r"names_states\.rds has the wrong checksum"):
        datasets.us_states(authors_files)
    with pytest.raises(FdensError, match="is missing"):
        datasets.us_states(authors_files.parent)


def test_the_simulated_panel_is_realistic_and_says_it_is_made_up():
    panel = datasets.simulated()
    assert panel.sizes == {"year": 62, "state": 51, "sex": 2, "age": 111}
    assert "made-up" in panel.attrs["source"]
    assert panel.fdens.check().empty
    assert 0.001 < (panel == 0).mean() < 0.03
    life_expectancy = panel.fdens.life_expectancy()
    national = life_expectancy.mean("state")
    assert ((national > 58) & (national < 85)).all()
    assert (national[-1] > national[0] + 8).all()
    assert (national.sel(sex="female") > national.sel(sex="male")).all()
    assert (life_expectancy[-1].std("state") > 0.5).all()


def test_the_simulated_panel_is_seeded():
    few = datasets.simulated(states=2, years=9)
    np.testing.assert_array_equal(few, datasets.simulated(states=4, years=9)[:, :2])
    assert not few.equals(datasets.simulated(states=2, years=9, seed=1))


def test_simulated_counts_have_the_same_rates_at_any_size():
    few, many = (datasets.simulated_counts(3, years=6, people=people) for people in (1e8, 1e9))
    np.testing.assert_allclose(few.exposure.sum("age"), 1e8)
    np.testing.assert_allclose(few.deaths / few.exposure, many.deaths / many.exposure, rtol=0.5)
    more = datasets.simulated_counts(5, years=6, people=1e8)
    xr.testing.assert_identical(more.isel(state=slice(3)), few)
    with pytest.raises(FdensError, match="people must be a number above zero"):
        datasets.simulated_counts(people=0)
