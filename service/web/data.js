// The data: files, pasted columns, and the variables that the service finds in them.

import { call, follow, submit } from "./api.js";
import { $, button, element, latestOnly, notice } from "./dom.js";
import { count, number } from "./numbers.js";

export const PASTED_NAME = "pasted.txt";

const MOST_BYTES_TO_PREVIEW = 50e6;
const HEAD_BYTES = 65536;
const MOST_SHOWN = 40;
const TYPING_PAUSE_MILLISECONDS = 500;
const SEPARATORS = { ",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "blanks" };

const newPreview = latestOnly();
let chosen = [];
let listener;

export const chosenFiles = () => chosen;
export const pastedText = () => ($("#pasted").value.trim() ? $("#pasted").value : "");
export const allFiles = () =>
  pastedText() ? [...chosen, new File([pastedText()], PASTED_NAME)] : chosen;

/** `onVariables` gets a Map of names to shapes, and `onPick` the name that was clicked. */
export function watchData(handlers) {
  listener = handlers;
  $("#files").addEventListener("change", ({ target }) => {
    setData([...target.files], "");
    target.value = "";
  });
  let timer;
  $("#pasted").addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => setData([], $("#pasted").value), TYPING_PAUSE_MILLISECONDS);
  });
  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag);
}

function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop") setData([...event.dataTransfer.files], "");
}

export function setData(files, text) {
  chosen = files;
  if ($("#pasted").value !== text) $("#pasted").value = text;
  $("#file-list").replaceChildren(...files.map(fileItem));
  return preview();
}

const sizeText = (bytes) =>
  bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${number(bytes / 1e6, 3)} MB`;

function fileItem(file) {
  const remove = () =>
    setData(
      chosen.filter((other) => other !== file),
      "",
    );
  return element(
    "li",
    {},
    element("b", {}, file.name),
    element("small", {}, sizeText(file.size)),
    button("Remove", remove, { class: "link" }),
  );
}

export async function preview() {
  const signal = newPreview();
  const files = allFiles();
  const bytes = files.reduce((sum, file) => sum + file.size, 0);
  const isWorthReading = files.length > 0 && bytes <= MOST_BYTES_TO_PREVIEW;
  $("#found").replaceChildren(...(isWorthReading ? [element("small", {}, "Reading…")] : []));
  let reports = [];
  let labels = [];
  try {
    if (isWorthReading) reports = await readByService(files, signal);
    if (reports.length) labels = await leadingLabels(files[0], reports[0]);
    if (signal.aborted) return;
    $("#found").replaceChildren(...reports.flatMap(describe));
  } catch (error) {
    if (signal.aborted) return;
    $("#found").replaceChildren(notice(error.code ?? "error", error.message, "error"));
  }
  // The first two are offered as x and y.
  const labelsLast = ([a], [b]) => labels.includes(a) - labels.includes(b);
  listener.onVariables(new Map(reports.flatMap(variablesOf).sort(labelsLast)));
}

/** The columns before the first number of a text file's first row, such as a sample's name. */
async function leadingLabels(file, { header, separator, first_line, gzipped }) {
  if (!header || !separator || gzipped) return [];
  const lines = (await file.slice(0, HEAD_BYTES).text()).split(/\r\n?|\n/);
  const cells = (lines[first_line - 1] ?? "").trim().split(separator === " " ? /\s+/ : separator);
  const firstNumber = cells.findIndex((cell) => /^[^\p{L}]*\d/u.test(cell));
  return header.slice(0, Math.max(firstNumber, 0));
}

/** Every result says how its files were read, so a trivial job shows what a real one will see. */
async function readByService(files, signal) {
  const { id } = await submit(
    { residuals: ["`no such column`"], params: { "no such column": 0 } },
    files,
  );
  try {
    const job = await follow(id, signal);
    if (job.result) return job.result.files;
    throw Object.assign(new Error(job.error?.detail ?? "The reading was stopped."), job.error);
  } finally {
    await call(`jobs/${id}`, { method: "DELETE" });
  }
}

const variablesOf = (report) => Object.entries(report.variables);

function describe(report) {
  const facts = [
    report.rows != null && count(report.rows, "row"),
    report.first_line > 2 && `from line ${report.first_line}`,
    report.sheet && `sheet ${report.sheet}`,
    report.tables?.length && `${count(report.tables.length, "table")} found`,
    report.separator && `separated by ${SEPARATORS[report.separator]}`,
    report.decimal_mark === "," && "decimal commas",
  ].filter(Boolean);
  const variables = variablesOf(report);
  const chips = variables.slice(0, MOST_SHOWN).map(([name, shape]) => {
    const label = report.rows == null && shape.length ? `${name} ${shape.join("×")}` : name;
    return button(label, () => listener.onPick(name), { title: "Put this name in the formula" });
  });
  if (variables.length > MOST_SHOWN) facts.push(`${count(variables.length, "variable")} in all`);
  return [...chips, element("small", {}, facts.join(", ") || `Read as ${report.format}`)];
}
