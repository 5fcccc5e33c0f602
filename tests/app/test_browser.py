"""The page, used in headless Chromium. Set LUIKAX_SCREENSHOTS to a folder to see it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

import luikax
from luikax.case.document import EXAMPLES
from luikax.cli.main import main

pytestmark = pytest.mark.slow
PATIENCE = 400_000  # ms, for a fit that must first compile
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-sync"]
RUN = "".join(f"{10 * row},{50 * 0.9**row + 10:.2f}\n" for row in range(12))


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    temporary = tmp_path_factory.mktemp("temporary")
    with subprocess.Popen(
        [sys.executable, "-m", "luikax", "app", "--no-browser"],
        env=os.environ | {"TMPDIR": str(temporary)},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
        finally:
            process.terminate()
    assert not list(temporary.glob("luikax-*"))


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def page(browser, address):
    """It must raise no error, and ask nothing of any other address."""
    page = browser.new_page(viewport={"width": 1100, "height": 900})
    expect.set_options(timeout=60_000)
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    expect(page.locator("#material option").first).to_be_attached()
    yield page
    page.close()
    assert not errors
    assert all(url.startswith((address, "data:")) for url in requests)


def drop(page, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.locator("#files").set_input_files(file)


def type_in(page, label, text):
    field = page.get_by_label(f"{label}, all runs")
    field.fill(text)
    field.press("Tab")


def look_at(page, name):
    """Wide and narrow. Neither may be wider than its screen."""
    for width in (380, 1100):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("LUIKAX_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)


def test_a_messy_workbook_becomes_a_report_and_a_drying_time(
    page, tmp_path, monkeypatch, capsys
):
    workbook = shutil.copy(EXAMPLES / "slices.synthetic.xlsx", tmp_path)
    page.locator("#files").set_input_files(workbook)
    expect(page.locator("#taken li")).to_have_count(3)
    expect(page.get_by_label("Role of column C")).to_have_value("column")
    type_in(page, "Tray's mass", "112.4 g")
    type_in(page, "Initial moisture", "85 % wb")
    type_in(page, "Thickness", "5 furlongs")
    expect(page.locator("[data-problem=thickness]")).to_contain_text("furlongs")
    type_in(page, "Thickness", "5 mm")
    expect(page.locator("[data-problem=thickness]")).to_be_empty()
    look_at(page, "sheet")

    page.get_by_role("button", name="Fit", exact=True).click()
    page.locator("#fit-progress button").click()
    expect(page.locator("[data-problem=fit]")).to_contain_text("Stopped")
    page.reload()
    expect(page.get_by_label("Initial moisture, all runs")).to_have_value("85 % wb")
    page.get_by_role("button", name="Fit", exact=True).click()
    answer = page.locator("#predict-result .verdict")
    expect(answer).to_contain_text("95 % interval", timeout=PATIENCE)
    at_first = answer.text_content()
    page.locator("#temperature").fill("65")
    page.locator("#thickness").fill("7")
    expect(page.locator("#commands")).to_contain_text('"65 °C" --thickness "7 mm"')
    assert answer.text_content() != at_first

    page.locator("#limit").fill("hot")
    page.get_by_role("button", name="Find the programme").click()
    expect(page.locator("[data-problem~=limit]")).to_contain_text("hot")
    page.locator("#limit").fill("60")
    page.get_by_role("button", name="Find the programme").click()
    expect(page.locator("#optimise-result")).to_contain_text("steady", timeout=PATIENCE)
    look_at(page, "answers")

    saved = {}
    for name in ("report", "result", "case", "stages"):
        with page.expect_download() as download:
            page.get_by_role("link", name=f"Download the {name}").click()
        saved[name] = download.value.path()
    assert "Oven 50 °C" in saved["report"].read_text(encoding="utf-8")
    assert luikax.load_result(saved["result"]).rms < 0.02

    monkeypatch.chdir(tmp_path)
    for command in page.locator("#commands").text_content().splitlines()[:2]:
        assert main(shlex.split(command)[1:]) == 0
    assert " ".join(answer.text_content().split()) in " ".join(
        capsys.readouterr().out.split()
    )


def test_a_wrong_unit_and_a_wrong_table_are_corrected_by_clicking(page):
    drop(page, "run.csv", f"Time (h),Mass (g)\n{RUN}")
    expect(page.locator("#grid th.time")).to_contain_text("[h]")
    page.get_by_label("Unit of time").select_option("min")
    expect(page.locator("#grid th.time")).to_contain_text("[min]")
    expect(page.locator("#doubts")).to_contain_text("though the header says h")

    page.get_by_role("cell", name="Time (h)").click()
    page.get_by_role("cell", name="39.52").click()
    expect(page.locator("#cells")).to_have_value("A1:B7")
    expect(page.locator("#taken")).to_contain_text("6 rows used")


def test_names_and_headers_stay_text(page):
    markup = "<img id=injected src=x onerror=window.ran=1>"
    rows = "".join(f"{row},{markup}{run}\n" for run in "AB" for row in RUN.split())
    drop(page, f"{markup}.csv", f"Time (min),Mass {markup} (g),Oven\n{rows}")
    expect(page.locator("#grid")).to_contain_text(f"Mass {markup}")
    expect(page.locator("#conditions")).to_contain_text(f"{markup}B")
    page.get_by_label("Material").select_option("")
    page.get_by_label("Shape").select_option("")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#fit-result")).to_contain_text("Page", timeout=PATIENCE)
    assert page.locator("#injected").count() == 0
    assert page.evaluate("window.ran") is None
