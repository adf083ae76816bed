// The table of starts and bounds: a row for each parameter that the formula seems to have.

import { $, element } from "./dom.js";

const TEXTS = ["start", "min", "max"];
const FLAGS = ["fixed", "shared"];

// A row outlives its name's absence, so that retyping a formula loses nothing.
const rows = new Map();
let shown = [];

export function showParameters(names) {
  shown = names;
  for (const name of names) if (!rows.has(name)) rows.set(name, newRow(name));
  $("#parameters tbody").replaceChildren(...names.map((name) => rows.get(name)));
  $("#parameter-names").textContent = names.join(", ");
}

export function setParameters(params) {
  rows.clear();
  for (const [name, settings] of Object.entries(params)) rows.set(name, newRow(name, settings));
  $("#parameter-details").open = rows.size > 0;
}

export function readParameters() {
  const entries = shown.map((name) => [name, settingsOf(rows.get(name))]);
  return Object.fromEntries(entries.filter(([, settings]) => Object.keys(settings).length));
}

/** A number where the text is one, and otherwise the text: a name or an expression. */
export const numberOrText = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);

function settingsOf(row) {
  const settings = {};
  for (const input of row.querySelectorAll("td:not([hidden]) input")) {
    const text = input.value.trim();
    if (input.type !== "checkbox" && text) settings[input.dataset.key] = numberOrText(text);
    if (input.checked) settings[input.dataset.key] = true;
  }
  return settings;
}

function newRow(name, settings = {}) {
  const cells = [...TEXTS, ...FLAGS].map((key) => {
    const input = element("input", { "data-key": key, "aria-label": `${key} of ${name}` });
    if (FLAGS.includes(key)) Object.assign(input, { type: "checkbox", checked: settings[key] });
    else
      Object.assign(input, {
        value: settings[key] ?? "",
        placeholder: key === "start" ? "auto" : "",
      });
    return element("td", key === "shared" ? { "data-kinds": "fit" } : {}, input);
  });
  return element("tr", {}, element("th", { scope: "row", title: name }, name), cells);
}
