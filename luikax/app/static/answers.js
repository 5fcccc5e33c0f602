// The fit, the sliders of a new run, and the best programme.
// The HTML that the server sends is made by report/page.py, which escapes all text.

import { send, tie, view } from "./study.js";
import { all, byId, element, redraw } from "./tools.js";

export const JOBS = ["fit", "predict", "optimise"];

export function drawAnswers(fields) {
  const { answers, running } = view;
  const sliders = answers.fit?.sliders ?? [];
  byId("answer").hidden = byId("repeat").hidden = !answers.fit;
  byId("new-run").hidden = !sliders.length;
  byId("way-on").hidden = sliders.length > 0;
  redraw("sliders", sliders, (node) => node.replaceChildren(...sliders.map((each) => slider(each, fields))));
  for (const job of JOBS) {
    const answer = answers[job];
    const isOutdated = Boolean(answer) && !answer.is_current;
    redraw(`${job}-result`, answer?.folder ?? "", (node) => (node.innerHTML = answer?.html ?? ""));
    byId(`${job}-result`).classList.toggle("outdated", isOutdated);
    // A prediction that is being made anew needs no notice.
    byId(`${job}-outdated`).hidden = !isOutdated || (job === "predict" && running.includes(job) && answers.fit.is_current);
    byId(`${job}-progress`).hidden = !running.includes(job);
  }
  for (const button of all("[data-start]")) button.disabled = running.includes(button.dataset.start);
  // An answer from an earlier fit would not be repeated by its command.
  const repeatable = JOBS.filter((job) => job === "fit" || answers[job]?.inputs.startsWith(answers.fit.folder));
  const commands = repeatable.map((job) => answers[job]?.command).filter(Boolean);
  redraw("commands", commands, (node) => {
    node.textContent = commands.join("\n");
    byId("copy").textContent = "Copy";
  });
}

export function showSliders() {
  for (const input of all("#sliders input")) input.closest("label").querySelector("output").value = input.value;
}

export function showProgress(progress) {
  for (const job of JOBS) byId(`${job}-progress`).firstElementChild.textContent = progress[job] ?? "";
}

function slider({ name, unit, min, max, step, measured }, fields) {
  const input = tie(element("input", { id: name, type: "range", min, max, step, oninput: showSliders }), "new_run", name);
  const range = [...new Set(measured.map((each) => +each.toPrecision(3)))].join(" to ");
  const hint = element("span", { className: "hint" }, `measured at ${range} ${unit}`);
  const title = element("span", {}, `${fields[name].label}: `, element("output"), ` ${unit}`);
  return element("label", { htmlFor: name }, title, input, hint);
}

for (const job of JOBS) byId(`${job}-progress`).querySelector("button").onclick = () => send(`/stop/${job}`, {});

byId("copy").onclick = async () => {
  await navigator.clipboard.writeText(byId("commands").textContent);
  byId("copy").textContent = "Copied";
};
