// The table of conditions: a row for each condition, and a column for each run.

import { byId, element } from "./tools.js";

let drawn = "";

/** It is redrawn only when its rows or runs change, so that typing is not disturbed. */
export function drawConditions(form, runs, choices, onChange) {
  const sizes = new Set(Object.values(choices.shapes).flat());
  const isUsed = (name) =>
    sizes.has(name)
      ? choices.shapes[form.shape]?.includes(name)
      : form.material || !choices.conditions[name].needs_material;
  const names = Object.keys(choices.conditions).filter(isUsed);
  const several = runs.length > 1 ? runs : [];
  const layout = JSON.stringify([names, several.map((run) => run.name)]);
  if (layout !== drawn) {
    drawn = layout;
    const titles = ["All runs", ...several.map((run) => run.name.split(", ").at(-1))];
    const head = element("tr", {}, element("th"), ...titles.map((title) => element("th", {}, title)));
    const rows = names.flatMap((name) => rowsOf(name, choices.conditions[name], form, several, onChange));
    byId("conditions").replaceChildren(element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows)));
  }
  several.forEach(({ temperature }, index) => {
    byId(`temperature-${index + 1}`).placeholder = temperature === null ? "" : `${+temperature.toFixed(1)} °C`;
  });
}

export function forgetConditions() {
  drawn = "";
}

function rowsOf(name, { label, hint }, form, runs, onChange) {
  const owners = [form.all, ...runs.map((run) => (form.runs[run.name] ??= {}))];
  const cells = owners.map((values, index) => {
    const input = element("input", {
      id: `${name}-${index}`,
      value: values[name] ?? "",
      placeholder: index ? "" : hint,
      ariaLabel: `${label}, ${index ? `run ${index}` : "all runs"}`,
    });
    input.oninput = () => (values[name] = input.value);
    input.onchange = onChange;
    return element("td", {}, input);
  });
  const problem = element("p", { className: "problem", role: "alert" });
  problem.dataset.problem = name;
  return [
    element("tr", {}, element("th", {}, label), ...cells),
    element("tr", {}, element("td", { colSpan: cells.length + 1, style: "padding: 0" }, problem)),
  ];
}
