// The server keeps the study. This sends it each edit in turn, and has its view drawn.
// A control is tied to its place in the study by `data-path`.

import { all } from "./tools.js";

const PULSE = 500; // ms
const NO_ANSWER = { problem: { message: "luikax does not answer. Is `luikax app` still running?" } };

export let view = null;
let queue = Promise.resolve();
let waiting = 0;
let listener = {};

async function ask(path, body) {
  const isFile = body instanceof Blob;
  const headers = { "X-Luikax": "1", "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const post = { method: "POST", headers, body: isFile ? body : JSON.stringify(body) };
  return fetch(path, body === undefined ? {} : post).then((each) => each.json()).catch(() => NO_ANSWER);
}

/** Asks after all that was asked before, and returns any problem. `aria-busy` shows the wait. */
export function send(path, body) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue.then(async () => {
    const answer = await ask(path, body);
    waiting -= 1;
    if (answer.study) view = answer;
    if (!waiting && view) listener.draw();
    document.body.ariaBusy = String(waiting > 0);
    return answer.problem;
  });
  return queue;
}

export const edit = (path, value) => send("/edit", { path, value }).then(listener.complain);

export const tie = (control, ...path) => Object.assign(control.dataset, { path: path.map(encodeURIComponent).join(" ") }) && control;
export const pathOf = (control) => control.dataset.path.split(" ").map(decodeURIComponent);
const propertyOf = (control) => (control.type === "checkbox" ? "checked" : "value");

/** Every control shows the study, but for one that is being typed in. */
export function showValues() {
  for (const control of all("[data-path]:not([data-typed])")) {
    const value = pathOf(control).reduce((place, key) => place?.[key], view.study) ?? "";
    control[propertyOf(control)] = value;
    if (control.selectedIndex < 0) control.selectedIndex = 0;
  }
}

function commit({ target }) {
  if (!target.dataset?.path || !target.isConnected) return;
  delete target.dataset.typed;
  edit(pathOf(target), target[propertyOf(target)]);
}

/** Follows the server, for a job that ends and for edits in another tab. */
export async function follow(handlers) {
  listener = handlers;
  document.addEventListener("input", ({ target }) => target.dataset.path && (target.dataset.typed = "yes"));
  document.addEventListener("change", commit);
  document.addEventListener("focusout", (event) => event.target.dataset?.typed && commit(event));
  let wasLost = false;
  for (;;) {
    const { revision, progress, problem } = await ask("/pulse");
    if (problem || wasLost) listener.complain(problem);
    wasLost = Boolean(problem);
    if (!problem && !waiting && revision !== view?.revision) await send("/view");
    listener.showProgress(progress ?? {});
    await new Promise((resolve) => setTimeout(resolve, PULSE));
  }
}
