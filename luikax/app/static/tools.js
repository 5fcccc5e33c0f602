// What every part of the page uses.

export const byId = (id) => document.getElementById(id);
export const all = (selector) => [...document.querySelectorAll(selector)];

/** Children that are strings become text, never markup. */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const option = (value, label = value) => element("option", { value }, label);

const drawnFrom = new WeakMap();

/** Draws a part only if what it shows has changed, so that typing and clicking are not disturbed. */
export function redraw(id, shown, draw) {
  const node = byId(id);
  const key = JSON.stringify(shown);
  if (drawnFrom.get(node) === key) return;
  drawnFrom.set(node, key);
  const focused = document.activeElement;
  const { id: focusedId, value, selectionStart } = focused;
  const isTyped = focused.dataset.typed;
  draw(node);
  const again = focusedId && !focused.isConnected && byId(focusedId);
  if (!again) return;
  again.focus({ preventScroll: true });
  if (!isTyped) return;
  Object.assign(again, { value, selectionStart, selectionEnd: selectionStart }).dataset.typed = "yes";
}
