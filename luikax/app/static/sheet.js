// A sheet as it was saved, with the table and its columns marked.

import { byId, element, option } from "./tools.js";

const ROLES = { "": "not used", time: "Time", column: "Readings", by: "Run label" };

/** `change` gets the columns' names by role, or `cells` such as "B3:D40". */
export function drawSheet(sheet, change) {
  const scrolled = [byId("grid").scrollLeft, byId("grid").scrollTop];
  const heads = sheet.letters.map((letter, place) => head(sheet, letter, place, change));
  const body = element("tbody");
  let corner = null;

  function pick(cell, place, line) {
    if (!corner) {
      corner = { place, line };
      cell.classList.add("corner");
      return;
    }
    const ascending = (a, b) => a - b;
    const [left, right] = [corner.place, place].sort(ascending).map((each) => sheet.letters[each]);
    const [top, bottom] = [corner.line, line].sort(ascending);
    // A second click on the same cell lets luikax find the table again.
    change({ cells: left === right && top === bottom ? "" : `${left}${top}:${right}${bottom}` });
    body.querySelector(".corner").classList.remove("corner");
    corner = null;
  }

  for (const row of sheet.rows) {
    if (row.follows_a_gap) body.append(element("tr", {}, element("th", {}, "⋮")));
    const cells = sheet.letters.map((_, place) => {
      const text = row.cells[place] ?? "";
      const column = row.in_table && sheet.columns[place];
      const cell = element("td", { className: column ? `table ${column.role}` : "", title: text }, text);
      if (sheet.can_select) cell.onclick = () => pick(cell, place, row.line);
      return cell;
    });
    body.append(element("tr", {}, element("th", {}, String(row.line || "")), ...cells));
  }
  const top = element("thead", {}, element("tr", {}, element("th"), ...heads));
  byId("grid").replaceChildren(element("table", {}, top, body));
  byId("grid").scrollTo(...scrolled);
}

function head(sheet, letter, place, change) {
  const column = sheet.columns[place];
  if (!column) return element("th", {}, letter);
  const options = Object.entries(ROLES).map(([role, label]) => option(role, label));
  const choice = element("select", { ariaLabel: `Role of column ${letter}` }, ...options);
  choice.value = column.role;
  choice.onchange = () => {
    column.role = choice.value;
    const named = (role) => Object.values(sheet.columns).filter((each) => each.role === role).map((each) => each.name);
    change({ has_roles: true, time: named("time"), column: named("column"), by: named("by") });
  };
  return element("th", { className: column.role }, `${letter}${column.read_as}`, choice);
}
