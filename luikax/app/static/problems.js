// Each message stands near its field, and marks it.

import { pathOf, view } from "./study.js";
import { all, byId } from "./tools.js";

const OF_A_TABLE = "sheet cells time column by time_unit measures unit decimal date_order time_zone encoding from to keep_outliers";

/** The controls that a problem is about. */
export function controlsOf({ field, run, table }, isOfNewRun = false) {
  if (["time", "column", "by"].includes(field)) return [byId("grid")];
  return all("[data-path]").filter((control) => {
    const [part, owner, key] = pathOf(control);
    if (part === "units" || ["new_run", "programme"].includes(part) !== isOfNewRun) return false;
    if ((control.dataset.field ?? key ?? owner ?? part).replace(/_$/, "") !== field) return false;
    if (part === "tables") return !table || owner === table;
    return part === "runs" ? owner === run || field === "name" : part !== "all" || !run;
  });
}

export const isOfATable = ({ field, table }) => OF_A_TABLE.split(" ").includes(field) || (!field && Boolean(table));

export function drawProblems() {
  const { study, preview, problems } = view;
  const shown = { ...problems };
  const found = preview.problem;
  const isTyped = (name) => [study.all, ...Object.values(study.runs)].some((each) => each[name]);
  // Until a fit is asked for, a field that is still empty is no mistake.
  const isEarly = found?.field in study.all && !isTyped(found.field) && preview.runs?.every((run) => run.summary);
  if (found && !(isEarly && !problems.fit)) shown[isOfATable(found) ? "reading" : "sample"] = found;
  if (found && problems.fit?.message === found.message && !isOfATable(found)) delete shown.fit;

  for (const control of all("[aria-invalid]")) control.ariaInvalid = null;
  for (const place of all("[data-problem]:not([data-problem=files])")) {
    const problem = shown[place.dataset.problem];
    if (place.textContent !== (problem?.message ?? "")) place.textContent = problem?.message ?? "";
    if (!problem) continue;
    const isOfNewRun = ["predict", "optimise"].includes(place.dataset.problem);
    const isElsewhere = isOfATable(problem) && problem.table && problem.table !== byId("tables").dataset.shown;
    for (const control of isElsewhere ? [] : controlsOf(problem, isOfNewRun)) control.ariaInvalid = "true";
    if (problem.table && isOfATable(problem)) byId(`tab-${problem.table}`)?.setAttribute("aria-invalid", "true");
  }
}
