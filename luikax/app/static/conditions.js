// The table of conditions: a row for each condition, and a column for each run.

import { tie, view } from "./study.js";
import { all, byId, element, option, redraw } from "./tools.js";

const idOf = (name, run) => `${name}-${run ? encodeURIComponent(run.identity) : "all"}`;

export function drawConditions(fields) {
  const { conditions = [], runs = [] } = view.preview;
  redraw("conditions", [conditions, runs.map((run) => run.identity)], (node) => {
    const names = runs.map((run) => element("th", {}, field("name", run)));
    const head = element("tr", {}, element("th"), element("th", {}, "All runs"), ...names);
    const rows = conditions.map((name) => row(name, fields[name], runs));
    node.replaceChildren(element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows)));
  });

  for (const run of runs) {
    const name = view.study.runs[run.identity]?.name || run.name;
    Object.assign(byId(idOf("name", run)), { placeholder: run.name, title: run.name, ariaLabel: `Name of ${run.name}` });
    for (const condition of conditions) {
      const placeholder = view.study.all[condition] || run.stated[condition] || "";
      Object.assign(byId(idOf(condition, run)), { placeholder, ariaLabel: `${fields[condition].label}, ${name}` });
    }
  }
  for (const unit of all("#conditions span.unit")) {
    unit.textContent = view.study.units[unit.dataset.of] || fields[unit.dataset.of].units[0];
  }
}

/** A unit stands beside a bare number, and not beside a header or another unit. */
export function hideUnusedUnits() {
  for (const unit of all("span.unit")) {
    const { value, placeholder } = unit.previousElementSibling;
    const text = value || (/\d/.test(placeholder) ? placeholder : "");
    unit.classList.toggle("unused", !/^\s*$|^[-+\d.,]+(e[-+]?\d+)?\s*($|[,;]|from)/i.test(text));
  }
}

function field(name, run) {
  const input = element("input", { id: idOf(name, run) });
  return run ? tie(input, "runs", run.identity, name) : tie(input, "all", name);
}

function row(name, { label, units, default: stands }, runs) {
  const shared = Object.assign(field(name), { placeholder: stands, title: stands, ariaLabel: `${label}, all runs` });
  const choice = element("select", { id: `unit-${name}`, ariaLabel: `Unit for ${label.toLowerCase()}` }, ...units.map((unit) => option(unit)));
  const cells = runs.map((run) => {
    const unit = element("span", { className: "unit" });
    unit.dataset.of = name;
    return element("td", {}, field(name, run), " ", unit);
  });
  return element("tr", {}, element("th", {}, label), element("td", {}, shared, " ", tie(choice, "units", name)), ...cells);
}
