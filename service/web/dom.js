// Builds elements. Text only ever becomes text nodes, so nothing from a file can become markup.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, attributes = {}, ...children) {
  const isDrawing = tag === "svg" || tag === "path";
  const node = isDrawing
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const button = (label, click, attributes = {}) =>
  element("button", { type: "button", click, ...attributes }, label);

export const option = (value, label = value) => element("option", { value }, label);

export const notice = (code, detail, tone = "") =>
  element("p", { class: `notice ${tone}` }, element("b", {}, code.replaceAll("_", " ")), detail);

/** Returns a function that starts a task and aborts the one before: only the latest may show. */
export function latestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
