"""The page, used in headless Chromium. Set LUIKAX_SCREENSHOTS to a folder to see it."""

import json
import os
import random
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook
from playwright.sync_api import expect, sync_playwright

import luikax
from luikax.case.document import EXAMPLES
from luikax.cli.main import main

pytestmark = pytest.mark.slow
PATIENCE = 400_000  # ms, for a fit that must first compile
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-sync"]


def run_text(kept=0.9, header="Time (min),Mass (g)"):
    rows = (f"{10 * row},{50 * kept**row + 10:.2f}" for row in range(14))
    return "\n".join([header, *rows]) + "\n"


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
    context = browser.new_context(viewport={"width": 1100, "height": 900})
    assert context.request.post(f"{address}new", headers={"X-Luikax": "1"}).ok
    page = context.new_page()
    page.on("dialog", lambda dialog: dialog.accept())
    expect.set_options(timeout=60_000)
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    settle(page)
    yield page
    context.close()
    assert not errors
    assert all(url.startswith((address, "data:")) for url in requests)


def settle(page):
    expect(page.locator("body")).to_have_attribute("aria-busy", "false")


def drop(page, name, text):
    content = text.encode() if isinstance(text, str) else text
    page.locator("#files").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": content}
    )
    settle(page)


def type_in(page, label, text, run="all runs"):
    field = page.get_by_label(f"{label}, {run}", exact=True)
    field.fill(text)
    field.press("Tab")
    settle(page)


def choose(page, label, value):
    page.get_by_role("combobox", name=label).first.select_option(value)
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def fit(page):
    """The command of the fit, once it is there."""
    press(page, "Fit")
    expect(page.locator("#fit")).to_be_enabled(timeout=PATIENCE)
    assert not "".join(page.locator(".problem").all_text_contents())
    expect(page.locator("#fit-outdated")).to_be_hidden()
    return page.locator("#commands").text_content().splitlines()[0]


def download(page, name):
    with page.expect_download() as started:
        page.locator(f'a[href$="/{name}"]').dispatch_event("click")
    return started.value.path()


def conventional(page, **files):
    for name, kept in files.items():
        drop(page, f"{name}.csv", run_text(kept))
    choose(page, "Material", "")


def look_at(page, name):
    """Wide and narrow. Neither may be wider than its screen."""
    for width in (380, 1100):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("LUIKAX_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)


def test_from_a_messy_workbook_to_a_programme_that_stays_true_to_its_input(
    page, tmp_path, monkeypatch, capsys
):
    workbook = shutil.copy(EXAMPLES / "slices.synthetic.xlsx", tmp_path)
    page.locator("#files").set_input_files(workbook)
    expect(page.locator("#taken li")).to_have_count(3)
    expect(page.get_by_label("Role of column C")).to_have_value("column")
    type_in(page, "Tray's mass", "112.4")
    type_in(page, "Initial moisture", "85")
    type_in(page, "Thickness", "5")
    look_at(page, "sheet")

    press(page, "Fit")
    page.locator("#fit-progress button").click()
    expect(page.locator("[data-problem=fit]")).to_contain_text("Stopped")
    fit(page)
    answer = page.locator("#predict-result .verdict")
    expect(answer).to_contain_text("95 % interval", timeout=PATIENCE)
    at_first = answer.text_content()
    page.locator("#temperature").fill("65")
    page.locator("#thickness").fill("7")
    expect(page.locator("#commands")).to_contain_text('"65 °C" --thickness "7 mm"')
    predicted = " ".join(answer.text_content().split())
    assert answer.text_content() != at_first
    monkeypatch.chdir(tmp_path)
    for command in page.locator("#commands").text_content().splitlines():
        assert main(shlex.split(command)[1:]) == 0
    assert predicted in " ".join(capsys.readouterr().out.split())

    page.locator("#limit").fill("hot")
    press(page, "Find the programme")
    expect(page.locator("[data-problem=optimise]")).to_contain_text("“At most”")
    expect(page.locator("#limit")).to_have_attribute("aria-invalid", "true")
    page.locator("#limit").fill("60")
    page.locator("#stages").fill("2")
    choose(page, "The air changes", "steps")
    press(page, "Find the programme")

    # To stop a fit spares the search, and the answers that are there.
    press(page, "Fit")
    page.locator("#fit-progress button").click()
    expect(page.locator("[data-problem=fit]")).to_contain_text("Stopped")
    expect(page.locator("#optimise-result")).to_contain_text("steady", timeout=PATIENCE)
    expect(page.locator("#commands")).to_contain_text("--between steps --stages 2")
    expect(answer).to_have_text(predicted)
    look_at(page, "answers")
    assert "Oven 50 °C" in download(page, "report.html").read_text(encoding="utf-8")
    assert luikax.load_result(download(page, "model.json")).rms < 0.02
    assert len(download(page, "stages.csv").read_text().splitlines()) >= 3

    notices = [
        page.locator(f"#{job}-outdated") for job in ("fit", "predict", "optimise")
    ]
    type_in(page, "Thickness", "6")
    for each in notices:
        expect(each).to_be_visible()
    type_in(page, "Thickness", "5")
    for each in notices:
        expect(each).to_be_hidden()

    # The model's equilibrium is near 2 % wb.
    page.locator("#target").fill("2")
    page.locator("#target").press("Tab")
    expect(page.locator("#predict-result > p").first).to_contain_text("may not bring")
    said = page.locator("#predict-result").text_content()
    assert not re.search("reaches|not reach|cannot bring|never", said)
    expect(notices[2]).to_be_visible()


def test_values_stay_with_their_runs_and_each_that_is_used_is_shown(page):
    conventional(page, a=0.9, b=0.85, c=0.8)
    for run, thickness in zip("abc", "456", strict=True):
        type_in(page, "Thickness", thickness, run)
    press(page, "a.csv")
    press(page, "Remove this table")
    for run, thickness in zip("bc", "56", strict=True):
        expect(page.get_by_label(f"Thickness, {run}")).to_have_value(thickness)

    press(page, "Remove this table")
    type_in(page, "Thickness", "9")
    expect(page.get_by_label("Thickness, c")).to_have_value("6")
    expect(page.get_by_label("Unit for thickness")).to_have_value("mm")
    assert '--thickness "6 mm"' in fit(page)


def test_two_files_of_one_name_are_both_kept(page):
    for kept in (0.9, 0.8, 0.9):
        drop(page, "run.csv", run_text(kept))
    expect(page.locator("#tables button")).to_have_text(["run.csv", "run (2).csv"])
    expect(page.locator("#taken li")).to_have_count(2)


def test_typed_temperatures_outlast_a_new_table_and_another_sheet(page, tmp_path):
    book = Workbook()
    for sheet, kept in ((book.active, 0.9), (book.create_sheet("Second"), 0.5)):
        for line in run_text(kept).splitlines():
            sheet.append(
                [each if "(" in each else float(each) for each in line.split(",")]
            )
    book.save(tmp_path / "book.xlsx")
    drop(page, "book.xlsx", (tmp_path / "book.xlsx").read_bytes())
    temperatures = page.locator('#conditions input[id^="temperature-"]')
    type_in(page, "Air temperature", "40", "Sheet")
    type_in(page, "Air temperature", "70", "Second")
    drop(page, "more.csv", run_text(0.7))
    expect(page.locator("#grid")).to_contain_text("45.00")

    press(page, "book.xlsx · Sheet")
    choose(page, "Sheet", "Second")
    expect(page.locator("#grid")).to_contain_text("22.5")
    assert [each.input_value() for each in temperatures.all()] == ["", "40", "70", ""]


def test_roles_and_units_belong_to_one_table(page):
    drop(page, "first.csv", run_text())
    rows = [f"{line},{line.split(',')[1]}" for line in run_text().splitlines()[1:]]
    drop(page, "second.csv", "\n".join(["Time (h),Gross (g),Net (g)", *rows]))
    choose(page, "Role of column C", "column")
    choose(page, "Unit of time", "min")
    expect(page.locator("#grid th.time")).to_contain_text("[min]")
    expect(page.locator("#doubts")).to_contain_text("though the header says h")
    expect(page.locator("#taken li")).to_contain_text(["Mass (g)", "Net (g)"])
    press(page, "first.csv")
    expect(page.get_by_label("Unit of time")).to_have_value("")

    press(page, "second.csv")
    press(page, "Remove this table")
    drop(page, "third.csv", run_text(header="Time (h),Weight (g)"))
    expect(page.locator("#grid th.time")).to_contain_text("[h]")
    page.get_by_role("cell", name="Time (h)").click()
    page.get_by_role("cell", name="39.52").click()
    expect(page.locator("#cells")).to_have_value("A1:B7")
    expect(page.locator("#taken")).to_contain_text("6 rows used")


def test_a_fit_with_no_material_is_a_whole_answer_that_lasts(page, address, tmp_path):
    conventional(page, cool=0.9, warm=0.8)
    for label, text in (("Thickness", "5"), ("Tray's mass", "4"), ("Dry mass", "5")):
        type_in(page, label, text)
    type_in(page, "Air temperature", "40", "cool")
    type_in(page, "Air temperature", "60", "warm")
    page.get_by_label("Name of warm").fill("Hot air")
    press(page, "Fit")
    type_in(page, "Dry mass", "4")  # during the fit
    expect(page.locator("#fit-outdated")).to_be_visible(timeout=PATIENCE)
    type_in(page, "Dry mass", "5")
    for unit in ("cm", "mm"):
        choose(page, "Unit for thickness", unit)
    expect(page.locator("#fit-outdated")).to_be_hidden()
    result = page.locator("#fit-result")
    for words in ("D by the slope of ln MR", "E_a (kJ/mol)", "Hot air"):
        expect(result).to_contain_text(words)
    expect(page.get_by_role("button", name="Fit the physics")).to_be_visible()
    look_at(page, "conventional")
    for link in result.locator("a").all():
        assert page.request.get(address + link.get_attribute("href")[1:]).body()
    zipfile.ZipFile(download(page, "case.zip")).extractall(tmp_path)
    assert luikax.fit(tmp_path / "case.toml").converged

    said = result.text_content()
    page.reload()
    expect(result).to_have_text(said)
    second = page.context.new_page()
    second.on("dialog", lambda dialog: dialog.accept())
    second.goto(address)
    expect(second.locator("#fit-result")).to_have_text(said)
    saved = download(page, "study.zip")
    press(second, "Start a new one")
    expect(page.locator("#answer")).to_be_hidden()
    page.locator("#open").set_input_files(saved)
    expect(result).to_have_text(said, timeout=PATIENCE)
    expect(page.get_by_label("Air temperature, Hot air")).to_have_value("60")


def test_a_message_names_its_field_and_points_at_it(page):
    conventional(page, a=0.9, b=0.8)
    type_in(page, "Thickness", "5")
    type_in(page, "Thickness", "5 furlongs", "b")
    press(page, "Fit")
    problem = page.locator("[data-problem=sample]")
    expect(problem).to_contain_text("“Thickness”")
    assert "--" not in problem.text_content()
    expect(page.locator("[aria-invalid]")).to_have_count(1)
    expect(page.get_by_label("Thickness, b")).to_be_focused()
    type_in(page, "Thickness", "", "b")
    expect(page.locator("[aria-invalid]")).to_have_count(0)


def test_after_random_edits_the_answer_is_that_of_the_command(
    page, tmp_path, monkeypatch, capsys
):
    chance = random.Random(0)
    conventional(page, a=0.9, b=0.8)
    type_in(page, "Thickness", "5")
    type_in(page, "Air temperature", "50")

    def type_for_a_run(name, *texts):
        field = chance.choice(
            page.locator(f'#conditions input[id^="{name}-"]').all()[1:]
        )
        field.fill(chance.choice(texts))
        field.press("Tab")

    def rename():
        chance.choice(page.locator('input[id^="name-"]').all()).fill(f"run {step}")

    def remove():
        if page.locator("#tables button").count() > 2:
            press(page, "Remove this table")

    edits = [
        lambda: drop(page, "run.csv", run_text(chance.uniform(0.7, 0.9))),
        lambda: chance.choice(page.locator("#tables button").all()).click(),
        lambda: choose(page, "Unit of time", chance.choice(["", "s", "h"])),
        lambda: choose(page, "Unit for thickness", chance.choice(["mm", "cm"])),
        lambda: type_for_a_run("thickness", "", "3", "0.4 cm"),
        lambda: type_for_a_run("temperature", "", "40", "65"),
        rename,
        remove,
    ]
    for step in range(40):  # noqa: B007
        chance.choice(edits)()
        settle(page)
    command = fit(page)

    found = json.loads(download(page, "result.json").read_text())
    fields = page.locator('#conditions input[id^="temperature-"]').all()[1:]
    shown = [float(each.input_value() or 50) for each in fields]
    assert [each["temperature"] for each in found["curves"]] == shown
    zipfile.ZipFile(download(page, "study.zip")).extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main([*shlex.split(command)[1:], "--json"]) == 0
    repeated = json.loads(capsys.readouterr().out)
    for key in ("comparison", "conventional", "diffusivity", "activation_energy"):
        assert repeated[key] == found[key]


def test_names_and_headers_stay_text(page):
    markup = "<img id=injected src=x onerror=window.ran=1>"
    lines = run_text().split("\n")[1:-1]
    rows = "".join(f"{row},{markup}{run}\n" for run in "AB" for row in lines)
    drop(page, f"{markup}.csv", f"Time (min),Mass {markup} (g),Oven\n{rows}")
    expect(page.locator("#grid")).to_contain_text(f"Mass {markup}")
    choose(page, "Material", "")
    choose(page, "Shape", "")
    fit(page)
    expect(page.locator("#fit-result")).to_contain_text(f"{markup}B")
    assert page.locator("#injected").count() == 0
    assert page.evaluate("window.ran") is None
