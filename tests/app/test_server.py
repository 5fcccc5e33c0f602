"""What the page's server takes and refuses, with no browser."""

import io
import mimetypes
import socket
import zipfile

import pytest
from openpyxl import Workbook

from luikax.app import fields, server, uploads
from luikax.cli.main import main
from luikax.io import limits

PORT = 8050
OWN = {server.OWN_HEADER: "1"}
MASSES = [50.0, 43.7, 39.2, 35.6, 32.6, 29.9, 27.4, 25.3, 23.5]


@pytest.fixture(scope="module")
def desk():
    with server.temporary_desk() as desk:
        yield desk


@pytest.fixture
def client(desk):
    desk.clear()
    app = server.create_app(desk, PORT)
    app.config["SERVER_NAME"] = f"127.0.0.1:{PORT}"
    return app.test_client()


def upload(client, name, content):
    sent = {"query_string": {"name": name}, "data": content, "headers": OWN}
    return client.post("/upload", **sent).get_json()


def edit(client, *path, **values):
    asked = {"path": path, "value": values.get("value", values)}
    return client.post("/edit", json=asked, headers=OWN).get_json()


def tables_of(view):
    return view["study"]["tables"]


def workbook(rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def one_run(client):
    rows = "".join(f"{10 * row},{mass}\n" for row, mass in enumerate(MASSES))
    return upload(client, "one run.csv", f"Time (min),Mass (g)\n{rows}")


@pytest.mark.parametrize(
    "headers",
    [
        {},
        OWN | {"Origin": "http://other.invalid"},
        OWN | {"Origin": "http://127.0.0.1:8051"},
        OWN | {"Origin": "null"},
        OWN | {"Host": f"other.invalid:{PORT}"},
        OWN | {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_sites_page_is_refused(client, desk, headers):
    response = client.post("/upload?name=theirs.csv", data="1,2", headers=headers)
    assert response.status_code == 403
    assert not (desk.uploads / "theirs.csv").exists()
    assert "Access-Control-Allow-Origin" not in response.headers


def test_the_page_may_load_nothing_from_elsewhere(client):
    with client.get("/") as response:
        assert "default-src 'self'" in response.headers["Content-Security-Policy"]
    assert client.get("/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("Trocknung März (2).xlsx", "Trocknung März (2).xlsx"),
        ("../../up.csv", "up.csv"),
        ("C:\\runs\\a.csv", "a.csv"),
        ("..", "_"),
        ("<b>\0.csv", "_b__.csv"),
        ("--json", "_--json"),
        ("NUL.csv", "_NUL.csv"),
    ],
)
def test_an_upload_stays_in_its_folder(client, desk, given, kept):
    (table,) = tables_of(upload(client, given, "t,m\n0,1\n")).values()
    assert table["file"] == kept
    assert (desk.uploads / kept).read_text() == "t,m\n0,1\n"
    assert uploads.plain_name(kept) == kept


def test_an_upload_obeys_the_limit_on_size(client, desk, monkeypatch):
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", limits.MEGABYTE)
    answer = upload(client, "large.csv", b"1" * (limits.MEGABYTE + 1))
    assert "limit of 1 MB" in answer["problem"]["message"]
    assert not list(desk.uploads.glob("*large*"))


def test_the_form_can_name_no_other_file(client, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text("private,words\n1,2\n")
    one_run(client)
    for path in (["material"], ["tables", "other", "file"]):
        view = edit(client, *path, value=str(other))
        assert view["preview"]["problem"] and "private" not in str(view)


def test_a_long_table_is_divided_and_marked(client):
    rows = [["Kiln log"], [], [None, "Oven (°C)", "Time (min)", "Mass (g)"]]
    rows += [
        [None, oven, 10 * row, mass - oven * row / 100]
        for oven in (40, 60)
        for row, mass in enumerate(MASSES)
    ]
    preview = upload(client, "long.xlsx", workbook(rows))["preview"]
    assert [run["name"][-2:] for run in preview["runs"]] == ["40", "60"]
    (sheet,) = preview["sheets"].values()
    roles = {place: each["role"] for place, each in sheet["columns"].items()}
    assert roles == {"0": "", "1": "by", "2": "time", "3": "column"}
    assert [row["line"] for row in sheet["rows"] if not row["in_table"]] == [1, 3]


def test_columns_become_runs_when_they_are_chosen(client):
    rows = [["Time (min)", "Mass A (g)", "Mass B (g)"]]
    rows += [[10 * row, mass, mass - row] for row, mass in enumerate(MASSES)]
    view = upload(client, "wide.xlsx", workbook(rows))
    (table,) = tables_of(view)
    assert view["preview"]["problem"]["table"] == table
    roles = {"time": ["Time (min)"], "column": ["Mass A (g)", "Mass B (g)"]}
    assert len(edit(client, "tables", table, **roles)["preview"]["runs"]) == 1
    assert len(edit(client, "tables", table, separate=True)["preview"]["runs"]) == 2


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({}, "thickness"),
        ({"thickness": "thin"}, "thickness"),
        ({"thickness": "6 mm"}, "temperature"),
        ({"thickness": "6 mm", "temperature": "50", "humidity": "140 %"}, "humidity"),
    ],
)
def test_a_message_goes_to_its_field_and_names_no_flag(client, typed, field):
    one_run(client)
    preview = edit(client, "all", **typed)["preview"]
    assert preview["problem"]["field"] == field
    assert "--" not in preview["problem"]["message"]
    (sheet,) = preview["sheets"].values()
    assert sheet["columns"]["0"]["role"] == "time"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("5", "5 °F"),
        ("40 °C", "40 °C"),
        ("Oven 2", "Oven 2"),
        (
            "170, 140 from 32 min, 50 °C from 1 h",
            "170 °F, 140 °F from 32 min, 50 °C from 1 h",
        ),
    ],
)
def test_a_bare_number_has_the_unit_of_its_field(typed, meant):
    assert fields.with_unit(typed, "°F") == meant


def test_a_saved_study_opens_whole_and_a_damaged_one_costs_nothing(client):
    one_run(client)
    before = edit(client, "all", thickness="6")["study"]
    saved = client.get("/study.zip").data
    assert "one run.csv" in zipfile.ZipFile(io.BytesIO(saved)).namelist()
    answer = client.post("/open?name=s.zip", data=saved[:-30], headers=OWN).get_json()
    assert "damaged" in answer["problem"]["message"]
    assert client.get("/view").get_json()["study"] == before
    client.post("/new", headers=OWN)
    view = client.post("/open?name=s.zip", data=saved, headers=OWN).get_json()
    assert view["study"] == before and view["preview"]["runs"]


def test_a_port_in_use_is_explained(capsys):
    with socket.create_server((server.HOST, 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["app", "--port", port, "--no-browser"]) == 2
    assert "Choose another" in capsys.readouterr().err


def test_scripts_are_served_as_scripts_whatever_the_system_calls_them(desk):
    mimetypes.add_type("text/plain", ".js")  # as the registry of Windows often does
    client = server.create_app(desk, PORT).test_client()
    answer = client.get("/static/main.js", base_url=f"http://127.0.0.1:{PORT}")
    assert answer.mimetype == "text/javascript"


def test_a_thermocouple_that_will_be_fitted_is_shown_before_the_fit(client):
    rows = "".join(f"{10 * i},{mass},{20 + 4 * i}\n" for i, mass in enumerate(MASSES))
    upload(client, "probe.csv", f"Time (min),Mass (g),Product (°C)\n{rows}")
    edit(client, "all", thickness="5", temperature="60", initial_moisture="80")
    edit(client, "shape", value="slab")
    for material, shown in (("food", "Product (°C)"), ("", None)):
        (run,) = edit(client, "material", value=material)["preview"]["runs"]
        assert run["stated"].get("sample_temperature") == shown
