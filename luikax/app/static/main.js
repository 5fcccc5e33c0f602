// The files and the tables, and the drawing of the whole page from the server's view.

import { drawAnswers, showProgress, showSliders } from "./answers.js";
import { drawConditions, hideUnusedUnits } from "./conditions.js";
import { drawProblems, isOfATable } from "./problems.js";
import { drawSheet } from "./sheet.js";
import { edit, follow, send, showValues, tie, view } from "./study.js";
import { all, byId, element, option, redraw } from "./tools.js";

const choices = await (await fetch("/choices")).json();
let shown = null; // the table whose sheet is on view
let known = null; // the tables at the last drawing

function draw() {
  const { tables } = view.study;
  const added = Object.keys(tables).filter((each) => known && !known.includes(each));
  known = Object.keys(tables);
  shown = added[0] ?? (shown in tables ? shown : known[0]);
  byId("reading").hidden = byId("sample").hidden = !known.length;
  if (known.length) drawTable(tables[shown]);
  drawConditions(choices.fields);
  drawAnswers(choices.fields);
  showValues();
  showSliders();
  hideUnusedUnits();
  drawProblems();
}

function drawTable(table) {
  const { study, preview } = view;
  const titles = Object.entries(study.tables).map(([id, each]) => [id, [each.file, each.sheet, each.cells].filter(Boolean).join(" · ")]);
  byId("tables").dataset.shown = shown;
  redraw("tables", titles, (node) => node.replaceChildren(...titles.map(tab)));
  for (const [id] of titles) byId(`tab-${id}`).ariaPressed = String(id === shown);
  for (const control of all("[data-table]")) tie(control, "tables", shown, control.dataset.table);
  const sheets = study.sheets[table.file] ?? [];
  redraw("sheet", sheets, (node) => node.replaceChildren(option("", "found by luikax"), ...sheets.map((title) => option(title))));
  byId("sheet-field").hidden = !sheets.length;
  byId("separate-field").hidden = table.column.length < 2;
  byId("one-face-field").hidden = !preview.conditions?.includes("thickness");
  const sheet = preview.sheets?.[shown];
  const change = (id) => (values) => edit(["tables", id], values);
  redraw("grid", [shown, table, sheet], (node) => (sheet ? drawSheet(sheet, change(shown)) : node.replaceChildren()));
  const list = (id, texts, tag, className) => redraw(id, texts, (node) => node.replaceChildren(...texts.map((text) => element(tag, { className }, text))));
  list("taken", (preview.runs ?? []).map((run) => run.summary).filter(Boolean), "li", "");
  list("doubts", preview.warnings ?? [], "p", "warning");
}

function tab([id, title]) {
  const onclick = () => {
    shown = id;
    draw();
  };
  return element("button", { id: `tab-${id}`, type: "button", onclick }, title);
}

function complain(...problems) {
  const messages = problems.filter(Boolean).map((each) => each.message);
  document.querySelector("[data-problem=files]").textContent = messages.join(" ");
}

function sendFile(path, file) {
  if (file.size <= choices.largest_file) return send(`${path}?name=${encodeURIComponent(file.name)}`, file);
  return { message: `${file.name} is larger than the limit of ${choices.largest_file / 1e6} MB.` };
}

async function upload(files) {
  complain(...(await Promise.all(files.map((file) => sendFile("/upload", file)))));
  byId("files").value = "";
}

const mayReplace = () => !known?.length || view.study.is_example || confirm("This takes the place of your files and what you typed. Go on?");

async function start(job) {
  complain(await send(`/start/${job}`, {}));
  const problem = job === "fit" && view.preview.problem;
  if (!problem) return;
  if (problem.table && isOfATable(problem)) shown = problem.table;
  view.problems.fit = problem;
  draw();
  const control = all("[aria-invalid]").at(-1);
  control?.scrollIntoView({ block: "center" });
  control?.focus();
}

const materials = () => choices.materials.map((name) => option(name));
byId("example").append(...Object.entries(choices.examples).map(([name, title]) => option(name, title)));
byId("shape").append(...choices.shapes.map((shape) => option(shape)), option("", "not known"));
byId("material").append(...materials(), option("", "none: the conventional analysis only"));
byId("way-material").append(...materials());
byId("way-material").value = "food";
for (const choice of all("[data-units]")) {
  const { label, units } = choices.fields[choice.dataset.units];
  choice.append(...units.map((unit) => option(unit)));
  choice.ariaLabel = `Unit for ${label.toLowerCase()}`;
}

byId("files").onchange = () => upload([...byId("files").files]);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  upload([...event.dataTransfer.files]);
};
document.addEventListener("input", hideUnusedUnits);
byId("open").onchange = async () => {
  const [file] = byId("open").files;
  if (file && mayReplace()) complain(await sendFile("/open", file));
  byId("open").value = "";
};
byId("example").onchange = async () => {
  const name = byId("example").value;
  byId("example").value = "";
  if (name && mayReplace()) complain(await send(`/example/${name}`, {}));
};
byId("new").onclick = () => mayReplace() && send("/new", {});
byId("add-table").onclick = () => {
  const { file, sheet } = view.study.tables[shown];
  edit(["tables", crypto.randomUUID().slice(0, 8)], { file, sheet });
};
byId("remove-table").onclick = () => edit(["tables", shown], null);
for (const button of all("[data-start]")) button.onclick = () => start(button.dataset.start);
byId("fit-physics").onclick = () => {
  edit(["material"], byId("way-material").value);
  byId("sample").scrollIntoView();
  start("fit");
};

follow({ draw, complain, showProgress });
