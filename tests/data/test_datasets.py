"""The example data sets, and their download from a server on the loopback interface."""

import hashlib
import http.server
import threading

import pytest
from data_access import dataset
from notes import warns

import degradation_bayes as db
from degradation_bayes._data import datasets

SHAPES = {
    "alloy_a": (262, "specimen megacycles inches"),
    "led_a_simulated": (2160, "led celsius milliamps hours light_output"),
    "surface_crack_paths": (57, "sample days crack_mm"),
    "surface_crack_times": (25, "sample initiation_days failure_days growth_days"),
    "adhesive_bond_a": (33, "months newtons"),
    "adhesive_bond_b": (88, "celsius weeks newtons censoring"),
    "adhesive_formulation_k": (100, "celsius weeks newtons"),
    "device_b": (570, "device celsius hours power_db"),
    "gaas_laser": (255, "unit hours percent_increase"),
    "metal_wear": (96, "unit grams cycles microns"),
    "carbon_film_resistor": (116, "resistor celsius hours percent_increase"),
    "leblond_potency": (53, "batch months potency"),
}
CONTENT = b"Age,Force\n1,2.5\n2,2.25\n"


@pytest.mark.parametrize("name", SHAPES)
def test_each_set_has_its_published_size_and_its_credit(name):
    frame, listing = dataset(name), db.list_datasets().loc[name]
    assert (len(frame), " ".join(frame)) == SHAPES[name]
    assert frame.attrs["credit"] == listing["credit"]
    assert ("notes" in frame.attrs) == listing["simulated"] == name.endswith("_simulated")


@pytest.mark.parametrize(
    ("name", "units"), [("adhesive_bond_b", 8), ("adhesive_formulation_k", 10)]
)
def test_unaged_units_are_kept_once_with_no_temperature(name, units):
    frame = dataset(name)
    assert (frame["weeks"] == 0).sum() == units
    assert frame["celsius"].isna().equals(frame["weeks"] == 0)


def test_the_original_of_bond_b_springs_the_baseline_trap():
    dataset("adhesive_bond_b")
    original = datasets.local_path(datasets.catalogue()["adhesive_bond_b"]["download"])
    with warns("data.repeated_baseline") as told:
        assert len(db.read_data(original)) == 104
    assert "16 rows" in told[-1]


def test_resistor_times_are_in_hours():
    assert dataset("carbon_film_resistor")["hours"].unique().tolist() == [452, 1030, 4341, 8084]


def test_a_misspelt_name():
    with pytest.raises(db.DegradationError, match="Did you mean 'alloy_a'"):
        db.load_dataset("alloy-a")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve the only data set, "toy", with an empty cache."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            status, headers = (self.server.first or [(self.server.status, {})]).pop(0)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(self.server.content)
            if "X-Stall" in headers:
                self.rfile.read(1)  # Until the client gives up.

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.content = 0, 200, CONTENT
        server.first = []
        download = {
            "url": f"http://127.0.0.1:{server.server_port}/toy.csv",
            "sha256": hashlib.sha256(CONTENT).hexdigest(),
            "columns": {"months": "Age", "newtons": "Force"},
        }
        entry = {"credit": "", "simulated": True, "download": download}
        monkeypatch.setattr(datasets, "catalogue", lambda: {"toy": entry})
        monkeypatch.setattr(datasets.platformdirs, "user_cache_dir", lambda _: str(tmp_path))
        server.pauses = []
        monkeypatch.setattr(datasets, "sleep", server.pauses.append)
        monkeypatch.delenv(datasets.FOLDER_VARIABLE, raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_download_is_cached_and_a_damaged_cache_is_replaced(server, tmp_path):
    for _ in range(2):
        assert db.load_dataset("toy").to_dict("list") == {"months": [1, 2], "newtons": [2.5, 2.25]}
    assert server.requests == 1
    (tmp_path / "datasets" / "toy.csv").write_bytes(CONTENT[:-3])
    assert db.load_dataset("toy")["newtons"].iloc[-1] == 2.25


@pytest.mark.parametrize(("status", "message"), [(200, "checksum"), (503, "not be downloaded")])
def test_a_failed_download_says_what_to_get_and_where_to_put_it(server, tmp_path, status, message):
    server.status, server.content = status, b"<html>Sign in</html>"
    with pytest.raises(db.DegradationError, match=f"{message}.*Get http.*as .*toy.csv"):
        db.load_dataset("toy")
    assert not list((tmp_path / "datasets").iterdir())


def test_a_busy_server_or_a_broken_transfer_is_tried_again(server):
    server.first = [(429, {"Retry-After": "7"}), (503, {}), (200, {"Content-Length": "999"})]
    assert len(db.load_dataset("toy")) == 2
    assert (server.requests, server.pauses) == (4, [7, 2, 4])


def test_a_transfer_that_stalls_is_tried_again(server, monkeypatch):
    monkeypatch.setattr(datasets, "_TIMEOUT_SECONDS", 0.5)
    server.first = [(200, {"Content-Length": "999", "X-Stall": "yes"})]
    assert len(db.load_dataset("toy")) == 2
    assert server.pauses[0] == 1


@pytest.mark.parametrize(
    ("status", "wait", "requests"),
    [(503, "soon", 4), (429, "3600", 1), (429, "Fri, 01 Jan 2100 00:00:00 GMT", 1), (404, "", 1)],
)
def test_a_download_gives_up_and_names_the_status(server, status, wait, requests):
    server.first = [(status, {"Retry-After": wait})] * 9
    with pytest.raises(datasets.DatasetUnavailableError, match=f"server answered {status} "):
        db.load_dataset("toy")
    assert server.requests == requests


def test_a_named_folder_is_checked_and_nothing_is_downloaded(server, tmp_path, monkeypatch):
    monkeypatch.setenv(datasets.FOLDER_VARIABLE, str(tmp_path))
    with pytest.raises(datasets.DatasetUnavailableError, match="needs toy.csv"):
        db.load_dataset("toy")
    (tmp_path / "toy.csv").write_bytes(CONTENT + b"3,2\n")
    with pytest.raises(db.DegradationError, match="checksum"):
        db.load_dataset("toy")
    (tmp_path / "toy.csv").write_bytes(CONTENT)
    assert len(db.load_dataset("toy")) == 2
    assert server.requests == 0
