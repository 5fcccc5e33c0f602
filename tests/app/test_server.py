"""What the page's server takes and refuses, with no browser."""

import io
import mimetypes
import re
import shlex
import socket
import zipfile

import pytest
from openpyxl import Workbook

import luikax
from luikax.app import server, uploads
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
    app = server.create_app(desk, PORT)
    app.config["SERVER_NAME"] = f"127.0.0.1:{PORT}"
    return app.test_client()


def upload(client, name, content):
    sent = {"query_string": {"name": name}, "data": content, "headers": OWN}
    return client.post("/upload", **sent).get_json()


def ask(client, path, form):
    return client.post(path, json=form, headers=OWN).get_json()


def workbook(rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def one_run(client):
    rows = "".join(f"{10 * row},{mass}\n" for row, mass in enumerate(MASSES))
    return upload(client, "one run.csv", f"Time (min),Mass (g)\n{rows}")["tables"]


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
    assert upload(client, given, "t,m\n0,1\n")["file"] == kept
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
    for form in (
        {"tables": [{"file": str(other)}]},
        {"tables": one_run(client), "material": str(other)},
    ):
        for path in ("/preview", "/fit"):
            answer = ask(client, path, form)
            assert answer["problem"] and "private" not in str(answer)


def test_a_long_table_is_divided_and_marked(client):
    rows = [["Kiln log"], [], [None, "Oven (°C)", "Time (min)", "Mass (g)"]]
    rows += [
        [None, oven, 10 * row, mass - oven * row / 100]
        for oven in (40, 60)
        for row, mass in enumerate(MASSES)
    ]
    tables = upload(client, "long.xlsx", workbook(rows))["tables"]
    preview = ask(client, "/preview", {"tables": tables})
    assert [run["temperature"] for run in preview["runs"]] == [40, 60]
    (sheet,) = preview["sheets"]
    roles = {place: each["role"] for place, each in sheet["columns"].items()}
    assert roles == {"0": "", "1": "by", "2": "time", "3": "column"}
    assert [row["line"] for row in sheet["rows"] if not row["in_table"]] == [1, 3]


def test_columns_become_runs_when_they_are_chosen(client):
    rows = [["Time (min)", "Mass A (g)", "Mass B (g)"]]
    rows += [[10 * row, mass, mass - row] for row, mass in enumerate(MASSES)]
    form = {"tables": upload(client, "wide.xlsx", workbook(rows))["tables"]}
    assert ask(client, "/preview", form)["problem"]["field"] == "column"
    form |= {"time": ["Time (min)"], "column": ["Mass A (g)", "Mass B (g)"]}
    assert len(ask(client, "/preview", form)["runs"]) == 1
    assert len(ask(client, "/preview", form | {"separate": True})["runs"]) == 2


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
    form = {"tables": one_run(client), "shape": "slab", "material": "food"}
    preview = ask(client, "/preview", form | {"all": typed})
    assert preview["problem"]["field"] == field
    assert "--" not in preview["problem"]["message"]
    assert preview["sheets"][0]["columns"]["1"]["role"] == "column"


@pytest.mark.slow
def test_the_downloads_and_the_command_repeat_a_fit(client, tmp_path, monkeypatch):
    typed = {"thickness": "6 mm", "dry_mass": "10 g"}
    answer = ask(
        client, "/fit", {"tables": one_run(client), "shape": "slab", "all": typed}
    )
    files = {
        name: client.get(f"/fits/{answer['fit']}/files/{name}").data
        for name in answer["downloads"]
    }
    monkeypatch.chdir(tmp_path)
    zipfile.ZipFile(io.BytesIO(files["case.zip"])).extractall()
    assert luikax.load("case.toml").unknowns
    assert main(shlex.split(answer["command"])[1:]) == 0
    # The quoted call differs: the command line gives even one value as a list. And
    # each front end names an option in its own way.
    own = re.compile(rb"<pre>luikax\.curve\(.*|\(see [^)]*\)")
    repeated = (tmp_path / "report.html").read_bytes()
    assert own.sub(b"", repeated) == own.sub(b"", files["report.html"])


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
