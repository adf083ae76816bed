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

/** Sets a menu's choices, each a value or [value, label]. An open menu is left alone if it can be. */
export function offer(select, choices, chosen) {
  const options = choices.map((each) => option(...[each].flat()));
  if (!options.some(({ value }) => value === chosen)) options.push(option(chosen, chosen || "–"));
  const isSame = (each, at) => each.isEqualNode(select.options[at]);
  if (options.length !== select.length || !options.every(isSame))
    select.replaceChildren(...options);
  select.value = chosen;
}

/** Writing the value that a control already has would move its caret. */
export function setValue(control, value = "") {
  if (control.type === "checkbox") control.checked = Boolean(value);
  else if (control.value !== value) control.value = value;
}

export const valueOf = (control) => (control.type === "checkbox" ? control.checked : control.value);

/** Returns a function that says whether its arguments differ from those of its last call. */
export function changeDetector() {
  let last;
  return (...now) => {
    const hasChanged = !last || now.some((each, at) => each !== last[at]);
    last = now;
    return hasChanged;
  };
}
