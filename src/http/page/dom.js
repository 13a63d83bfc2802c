// Makes elements and short numbers. Children that are strings become text, never markup.

export const find = (selector) => document.querySelector(selector);

function fill(element, attributes = {}, children = []) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) element.append(child);
  return element;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces an element's children, however many: a session may have 100,000 blocks. */
export const refill = (element, children) => element.replaceChildren(fill(new DocumentFragment(), {}, children));

export function formatNumber(number, digits = 6) {
  if (number === null || number === undefined) return "–";
  const rounded = Number(number.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e9);
  return (plain ? String(rounded) : rounded.toExponential()).replaceAll("-", "−");
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Opens a dialog, and tells whether it was confirmed. */
export function confirmed(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "ok")));
}
