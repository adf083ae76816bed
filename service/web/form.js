// The form. Each control writes to the state, and shows nothing but what the state holds.

import { catalogue } from "./api.js";
import { axesOf, isVector, sizeOf, variablesOf, withAxis } from "./columns.js";
import { $, button, changeDetector, element, offer, option, setValue, valueOf } from "./dom.js";
import { FIELDS, applies } from "./fields.js";
import { ROW_NUMBER, quotedName } from "./formulas.js";
import { showParameters } from "./parameters.js";
import {
  RANK_ALL,
  fieldsInForce,
  formulaOf,
  hasManyCurves,
  modelOf,
  parameterNames,
  parametersInForce,
  rangeOf,
  testedOf,
} from "./request.js";
import { state, update, watch } from "./state.js";

const IN_PLAIN_VIEW = ["A", "b", "sigma", "group_by", "residuals", "label"];
const RANKING_HINT = "Fits each model of the library that suits the data, and shows the best.";

const form = $("#problem");
const controlOf = (path) => $(`[data-field="${path}"]`);
const on = (selector, changesOf) =>
  $(selector).addEventListener("input", ({ target }) => update(changesOf(valueOf(target))));

export function startForm() {
  for (const path of Object.keys(FIELDS))
    on(`[data-field="${path}"]`, (text) => ({ fields: { ...state.fields, [path]: text } }));
  for (const letter of ["x", "y"])
    on(`#${letter}-column`, (name) => ({ ...withAxis(state, letter, name), pane: "data" }));
  for (const end of ["from", "to"])
    on(`#${end}`, (text) => ({
      range: { ...rangeOf(state), column: axesOf(state).x, [end]: text },
    }));
  on(".segments", (kind) => ({ kind, method: "auto", also: [] }));
  on("#library", (library) => ({ ...axesOf(state), library }));
  on("#formula", (formula) => ({ formula, library: "" }));
  on("#tested", (tested) => ({ tested }));
  on("#method", (method) => ({ method, also: state.also.filter((each) => each !== method) }));
  on("#also", () => ({
    also: [...form.querySelectorAll("#also :checked")].map(({ value }) => value),
  }));
  on("#extra", (extra) => ({ extra }));
  // The menus keep what a finished formula put in them, but not what a half-typed name did.
  $("#formula").addEventListener("change", () => update(axesOf(state)));
  $("#formula").addEventListener("beforeinput", ({ target }) => {
    if (target.selectionStart < target.selectionEnd) update(axesOf(state));
  });
  $("#formula").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    form.requestSubmit();
  });
  form.addEventListener("input", ({ target }) => target.removeAttribute("aria-invalid"));
  watch(show);
}

export function offerModels() {
  const all = [...catalogue.models.values()];
  for (const label of new Set(all.map(({ field }) => field))) {
    const choices = all.filter(({ field }) => field === label).map(({ name }) => option(name));
    $("#library").append(element("optgroup", { label }, choices));
  }
}

export function insertName(name) {
  const box = state.kind === "residuals" ? controlOf("residuals") : $("#formula");
  box.setRangeText(quotedName(name), box.selectionStart, box.selectionEnd, "end");
  box.focus();
  box.dispatchEvent(new Event("input", { bubbles: true }));
}

const hasNewKind = changeDetector();
const hasNewMethods = changeDetector();

function show() {
  const { kind } = state;
  form.elements.kind.value = kind;
  for (const part of form.querySelectorAll("[data-kinds]"))
    part.hidden = !part.dataset.kinds.split(" ").includes(kind);
  showColumns();
  for (const path of Object.keys(FIELDS)) {
    controlOf(path).closest("label").hidden = !applies(path, kind);
    setValue(controlOf(path), state.fields[path]);
  }
  setValue($("#extra"), state.extra);
  if (hasNewKind(kind)) $("#method-details").open = kind === "linear" || kind === "quadratic";
  showModel();
  showParameters();
  showMethods();
  showInForce();
}

function showColumns() {
  const [variables, { x, y }] = [variablesOf(state.data), axesOf(state)];
  const choice = ({ name }) => [name, titleOf(name)];
  const arrays = variables.filter((each) => sizeOf(each) > 1);
  const numbers = arrays.filter(({ type }) => type !== "text");
  const ordered = [...numbers, ...arrays.filter((each) => !numbers.includes(each))].map(choice);
  offer($("#x-column"), state.data ? [...ordered, [ROW_NUMBER, "row number"]] : [], x);
  offer($("#y-column"), ordered, y);
  const groups = [["", "–"], ...variables.filter(isVector).map(choice)];
  offer(controlOf("group_by"), groups, state.fields.group_by ?? "");
  $("#variables").replaceChildren(...variables.map(({ name }) => option(name)));
  for (const end of ["from", "to"]) setValue($(`#${end}`), rangeOf(state)?.[end]);
}

/** A column whose heading is repeated goes by its number. */
export function titleOf(name) {
  const heading = state.data?.files[0]?.header?.[/^col(\d+)$/.exec(name)?.[1] - 1];
  return heading && heading !== name ? `${name} (${heading})` : name;
}

function showModel() {
  const [formula, model, isFit] = [formulaOf(state), modelOf(state), state.kind === "fit"];
  const entry = catalogue.models.get(state.library);
  $("#library").value = state.library;
  $("#library-hint").textContent =
    state.library === RANK_ALL
      ? RANKING_HINT
      : entry
        ? `${entry.description}: ${entry.formula}`
        : "";
  $("#formula-label").hidden = !isFit || state.library === RANK_ALL;
  setValue($("#formula"), formula);
  $("#formula").rows = Math.min(Math.max(formula.split("\n").length, 2), 10);
  const isSpelledOut = isFit && model !== formula.trim();
  $("#meaning").replaceChildren(...(isSpelledOut ? ["Fits ", element("code", {}, model)] : []));
  $("#tested-label").hidden = !hasManyCurves(state);
  offer($("#tested"), [["", "no test"], ...parameterNames(state)], testedOf(state));
}

function showMethods() {
  const { kind, method, also } = state;
  const able = catalogue.methods.filter(({ kinds }) => kinds.includes(kind));
  // Methods made for this kind come before the linear ones that can also serve it.
  const isBorrowed = ({ name, kinds }) => name !== "auto" && kinds.includes("linear");
  if (kind === "fit") able.sort((a, b) => isBorrowed(a) - isBorrowed(b));
  const names = able.map(({ name }) => name);
  offer($("#method"), names, method);
  $("#method-hint").textContent = able.find(({ name }) => name === method)?.choose_when ?? "";
  $("#method-names").textContent = [method, ...also].join(", ");
  const box = (value) => element("label", {}, element("input", { type: "checkbox", value }), value);
  if (hasNewMethods(names.join())) $("#also div").replaceChildren(...names.map(box));
  for (const each of form.querySelectorAll("#also input")) {
    each.checked = also.includes(each.value);
    each.parentElement.hidden = each.value === method;
  }
}

const hasNewSettings = changeDetector();

/** Whatever a closed section could hide stands beside the Solve button. */
function showInForce() {
  const without = (key, name) => () => update({ [key]: { ...state[key], [name]: undefined } });
  const fields = fieldsInForce(state)
    .filter(([path]) => !IN_PLAIN_VIEW.includes(path))
    .map(([path, text]) => {
      const label = controlOf(path).closest("label").querySelector("span").textContent;
      return [text === true ? label : `${label}: ${text}`, without("fields", path)];
    });
  const parameters = parametersInForce(state).map(([name, { start, min, max, fixed, shared }]) => {
    const parts = [
      fixed ? `fixed at ${start ?? "?"}` : start && `starts at ${start}`,
      min && `≥ ${min}`,
      max && `≤ ${max}`,
      shared && "shared",
    ];
    return [`${name} ${parts.filter(Boolean).join(", ")}`, without("params", name)];
  });
  const { column, from, to } = rangeOf(state) ?? {};
  const all = [
    (from || to) && [[from, column, to].filter(Boolean).join(" ≤ "), () => update({ range: null })],
    ...parameters,
    ...fields,
    state.extra.trim() && [state.extra, () => update({ extra: "" })],
  ].filter(Boolean);
  if (!hasNewSettings(all.map(([text]) => text).join("\n"))) return;
  const chip = ([text, remove]) => {
    const click = () => (remove(), $("#solve").focus());
    const label = element("span", {}, text);
    return element(
      "li",
      {},
      button(label, click, { "aria-label": `Remove: ${text}`, title: text }),
    );
  };
  $("#in-force").replaceChildren(...all.map(chip));
}
