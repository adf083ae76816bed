// The service writes to programmers. This puts its messages in the page's words, and marks their control.

import { columnsOf } from "./columns.js";
import { $ } from "./dom.js";
import { state } from "./state.js";

const OF_OTHER_TOOLS = /\bcurl\b|(?:^|\s)-F |--form|Authorization|\b(?:GET|POST) \//;
const JSON_FIELD = /"(\w+)": ("[^"]*"|true|[\d.]+|\{(?:[^{}]|\{[^{}]*\})*\})/g;
const LABELS = { params: "Starts and bounds", options: "Method and tolerances" };
const REPLACED = {
  unauthorized: "Enter an API key at the top of the page.",
  queue_full: "Too many jobs are waiting. Try again in a moment.",
};

function controlOf(field) {
  const named = (path) => $(`[data-field="${CSS.escape(path)}"]`);
  if (field === "file" || field === "dataset") return $(state.pasted.trim() ? "#pasted" : "#files");
  if (field === "from" || field === "to") return $(`#${field}`);
  const [outer] = field.split(".");
  const paths = [field, `${field}.start`, `options.${field}`, `${field}.name`];
  return [...paths, ...(outer === "params" ? [] : [outer])].map(named).find(Boolean);
}

function labelOf(field) {
  const own = !field.startsWith("params.") && controlOf(field)?.closest("label");
  const label = LABELS[field] ?? (own ? own.querySelector(":scope > span")?.textContent : null);
  return label && field !== "file" && field !== "dataset" ? `“${label}”` : null;
}

export function inPageTerms(detail, code) {
  const sentences = (REPLACED[code] ?? detail).split(/(?<=\.) (?=[A-Z])/);
  const kept = sentences.filter((each, at) => at === 0 || !OF_OTHER_TOOLS.test(each));
  const isName = (name) => name.length === 1 || columnsOf(state.data).has(name);
  return kept
    .join(" ")
    .replace(JSON_FIELD, (whole, field, value) => {
      if (!labelOf(field)) return whole;
      return value[0] === "{" || value === "true" ? labelOf(field) : `${labelOf(field)}: ${value}`;
    })
    .replace(/'params\.([^']+)\.(\w+)'/g, "The $2 of $1")
    .replace(/'([a-z][\w.]*)'/g, (whole, name) => (!isName(name) && labelOf(name)) || whole)
    .replace(/\ban? “/g, "“");
}

/** Marks the control behind an error, and the line of the paste that it names; or nothing. */
export function markFault({ field, message = "" } = {}) {
  for (const marked of document.querySelectorAll("[aria-invalid]"))
    marked.removeAttribute("aria-invalid");
  const line = pastedLineIn(message);
  const control = line ? $("#pasted") : field && (controlOf(field) ?? fallbackFor(field));
  if (!control) return;
  control.setAttribute("aria-invalid", "true");
  control.closest("details")?.setAttribute("open", "");
  control.scrollIntoView({ block: "nearest" });
  if (!line) return;
  const lines = control.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
  control.focus();
  control.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
  control.scrollTop = (control.scrollHeight * (line - 1)) / lines.length;
}

/** From 1, or 0 for none. Rows skip comments and empty lines, so a row's cell is looked for. */
function pastedLineIn(message) {
  const [, cell, row] = /holds '(.*)' in row ([\d,]+) of the data set/.exec(message) ?? [];
  if (!row) return Number(/\bline (\d+) of pasted\.txt/i.exec(message)?.[1] ?? 0);
  const first = (state.data?.files[0]?.first_line ?? 1) + Number(row.replaceAll(",", "")) - 2;
  return state.pasted.split("\n").findIndex((line, at) => at >= first && line.includes(cell)) + 1;
}

function fallbackFor(field) {
  if (state.extra.includes(`"${field.split(".")[0]}"`)) return $("#extra");
  return field.startsWith("params") ? $("#parameters") : null;
}
