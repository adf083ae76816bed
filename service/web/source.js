// Where the data come from: files and pasted columns, and what becomes of the form when they change.

import {
  axesOf,
  columnsOf,
  defaultAxes,
  isDateLike,
  isMatrix,
  isVector,
  variablesOf,
} from "./columns.js";
import { areAlike, discard, uploadFiles } from "./datasets.js";
import { $, button, changeDetector, element, latestOnly, notice, offer, setValue } from "./dom.js";
import { ROW_NUMBER, namesIn, renamed } from "./formulas.js";
import { inPageTerms } from "./messages.js";
import { count } from "./numbers.js";
import { SETTINGS, keepForUndo, state, update, watch } from "./state.js";

const TYPING_PAUSE_MILLISECONDS = 500;
const PASTED = "pasted columns";
const SEPARATORS = { ",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "blanks" };
const DATE_ORDERS = [
  ["", "as they show"],
  ["dmy", "day first"],
  ["mdy", "month first"],
];

export const newReading = latestOnly();
const filesOfSets = new Map();
let attempt = null; // the files and the choice of the latest reading
let reading = Promise.resolve();
let timer = null;

export function startSource() {
  $("#files").addEventListener("change", ({ target }) => {
    useFiles([...target.files]);
    target.value = "";
  });
  $("#pasted").addEventListener("input", ({ target }) => {
    if (target.value === state.pasted) return;
    update({ pasted: target.value });
    clearTimeout(timer);
    timer = setTimeout(readPasted, TYPING_PAUSE_MILLISECONDS);
  });
  for (const name of ["sheet", "table", "date_order"])
    $(`#${name}`).addEventListener("input", ({ target: { value } }) => {
      const choice = { ...(state.fault ? attempt : state.data).choice };
      choice[name] = name === "table" ? Number(value) : value;
      if (name === "sheet") delete choice.table;
      read(heldFiles(), choice, name === "date_order");
    });
  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag);
  watch(show);
}

/** Resolves once the state holds whatever has been dropped, pasted or typed. */
export async function dataSettled() {
  if (timer) readPasted();
  for (let awaited; awaited !== reading;) await (awaited = reading);
}

export function stopReading() {
  clearTimeout(timer);
  timer = attempt = null;
  return newReading();
}

export const pastedFile = (text) => new File([text], "pasted.txt");

function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop") useFiles([...event.dataTransfer.files]);
}

function useFiles(files) {
  if (!files.length) return;
  stopReading();
  update({ pasted: "" });
  read(files, state.fault?.choice ?? {}, false);
}

function heldFiles() {
  if (state.fault && attempt) return attempt.files;
  return state.pasted.trim() ? [pastedFile(state.pasted)] : filesOfSets.get(state.data?.id);
}

export function readPasted() {
  clearTimeout(timer);
  timer = null;
  const { pasted, data } = state;
  if (pasted.trim()) {
    const isEdit = data?.isPasted && isMostlyKept(data.text, pasted);
    read([pastedFile(pasted)], isEdit ? data.choice : {}, isEdit);
  } else if (data?.isPasted) {
    newReading();
    const fault = { code: "no_data", detail: "The box of pasted columns is empty." };
    update({ fault, isReading: false });
  } else if (attempt?.label === PASTED) {
    stopReading(); // A stray key was taken back, and the file stands.
    update({ fault: null, isReading: false });
  }
}

/** Whether `text` is an edit of `old`, rather than other data. */
function isMostlyKept(old, text) {
  let [start, end] = [0, 0];
  while (start < old.length && old[start] === text[start]) start++;
  while (start + end < old.length && old.at(-1 - end) === text.at(-1 - end)) end++;
  const lines = new Set(text.split("\n"));
  const kept = old.split("\n").filter((line) => lines.has(line));
  return Math.max(start + end, kept.join("\n").length) > old.length / 2;
}

function read(files, choice, isEdit) {
  const signal = newReading();
  const text = state.pasted.trim() ? state.pasted : null;
  const label = text ? PASTED : files.map(({ name }) => name).join(", ");
  if (!isEdit && (state.data || state.extra))
    keepForUndo({ pasted: state.data?.text ?? "", fault: null });
  attempt = { files, choice, label, isEdit };
  update({ isReading: true });
  reading = uploadFiles(files, label, choice, signal).then(
    (set) => {
      if (signal.aborted) return;
      const data = { ...set, isPasted: Boolean(text), text };
      if (!text) filesOfSets.set(data.id, files);
      if (isEdit && text) discard(state.data);
      update({ ...adopted(data, isEdit), data, fault: null, isReading: false, pane: "data" });
    },
    ({ code = "error", message: detail, field }) => {
      if (!signal.aborted) update({ fault: { code, detail, field }, isReading: false });
    },
  );
}

/** The form for new data. Settings that were typed before there were any data are meant for these. */
function adopted(data, isEdit) {
  const [columns, old, defaults] = [columnsOf(data), axesOf(state), defaultAxes(data)];
  const hasAxes = [old.x, old.y].every((name) => columns.has(name) || name === ROW_NUMBER);
  const axes = hasAxes && (isEdit || old.x !== ROW_NUMBER) ? old : defaults;
  if (isEdit && !hasAxes && data.variables.length === state.data.variables.length)
    for (const letter of ["x", "y"]) {
      const place = state.data.variables.findIndex(({ name }) => name === old[letter]);
      axes[letter] = data.variables[place]?.name ?? axes[letter];
    }
  if (state.fault?.code === "not_kept") return {};
  const hasTypedData = /"(A|data)"\s*:/.test(state.extra);
  if (!state.data && !hasTypedData) return { ...axes, ...kindFor(data, state) };
  const moved = new Map(["x", "y"].map((letter) => [old[letter], axes[letter] || letter]));
  const formula = renamed(state.formula, moved);
  if (isEdit) return { ...axes, formula };
  // A column that has gone would turn into a parameter.
  const isLost = (name) => columnsOf(state.data).has(name) && !columns.has(name);
  const kept = {
    ...state,
    fields: {},
    kind: "fit",
    formula: namesIn(formula).some(isLost) ? "" : formula,
  };
  const fresh = { ...SETTINGS, ...axes, formula: kept.formula, method: "auto", also: [] };
  return { ...fresh, kind: "fit", solved: null, ...kindFor(data, kept) };
}

function kindFor(data, { kind, formula, library, fields }) {
  const all = variablesOf(data);
  const has = (wanted) => all.some(({ name }) => name === wanted);
  const isTable = data.files.length === 1 && data.files[0].rows != null;
  const matrix = !isTable && all.find((each) => isMatrix(each) && (each.name === "A" || !has("A")));
  if (!matrix || kind !== "fit" || ((formula || library) && !has("b"))) return {};
  const side = all.find((each) => isVector(each) && each.shape.includes(matrix.shape[0]));
  const names = { A: has("A") ? "" : matrix.name, b: has("b") ? "" : (side?.name ?? "") };
  return { kind: "linear", fields: { ...fields, ...names } };
}

const hasChanged = changeDetector();

function show({ data, fault, isReading, pasted }) {
  setValue($("#pasted"), pasted);
  if (!hasChanged(data, fault, isReading)) return;
  document.body.classList.toggle("has-data", Boolean(data));
  $("#found").replaceChildren(...summary(data, fault, isReading));
  const [sheets, tables] = [data?.sheets ?? [], data?.tables ?? []];
  const choice = (fault ? attempt : data)?.choice ?? {};
  const titles = tables.map(({ header, first_line: line }, at) => [
    String(at + 1),
    `${at + 1}: ${header?.join(", ") ?? `from line ${line}`}`,
  ]);
  offer($("#sheet"), sheets, data?.files.find(({ sheet }) => sheet)?.sheet ?? "");
  offer(
    $("#table"),
    areAlike(tables) ? [["", "all, joined"], ...titles] : titles,
    String(choice.table || ""),
  );
  offer($("#date_order"), DATE_ORDERS, choice.date_order ?? "");
  const hasDates = data?.variables.some(
    ({ type, name }) => type === "date" || isDateLike(data, name),
  );
  const isOffered = { sheet: sheets.length, table: tables.length, date_order: hasDates };
  for (const [name, isShown] of Object.entries(isOffered)) {
    $(`#${name}`).parentElement.hidden = !isShown;
    $(`#${name}`).disabled = !heldFiles();
    $(`#${name}`).title = heldFiles() ? "" : "Choose the file again to change this.";
  }
}

function summary(data, fault, isReading) {
  if (isReading) return [element("small", {}, `Reading ${attempt?.label ?? "the data"}…`)];
  if (fault) {
    const again = () => read(attempt.files, attempt.choice, attempt.isEdit);
    const canRetry = attempt && ["unavailable", "unauthorized", "queue_full"].includes(fault.code);
    const said = notice(fault.code, inPageTerms(fault.detail), "error");
    if (canRetry) said.append(" ", button("Try again", again, { class: "link" }));
    return [said];
  }
  if (!data) return [];
  const [file = {}] = data.files;
  const facts = [
    file.rows == null ? count(data.variables.length, "variable") : count(data.rows, "row"),
    file.first_line > 2 && `from line ${file.first_line}`,
    file.separator && `separated by ${SEPARATORS[file.separator]}`,
    file.decimal_mark === "," && "decimal commas",
  ];
  const name = data.label ?? file.name ?? "data";
  return [element("b", {}, name), " ", element("small", {}, facts.filter(Boolean).join(", "))];
}
