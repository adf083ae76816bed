// The form: what it shows for each kind of problem, and the request that it states.

import { Problem, json } from "./api.js";
import { setData, watchData } from "./data.js";
import { $, element, option } from "./dom.js";
import {
  libraryFormula,
  libraryParameters,
  namesIn,
  quotedName,
  renamed,
  sidesOf,
} from "./formulas.js";
import { numberOrText, readParameters, setParameters, showParameters } from "./parameters.js";

const TEXT_FIELDS = ["model", "sigma", "A", "b", "where", "group_by", "loss", "intervals"];

const form = $("#problem");
const fields = form.elements;
let variables = new Map();
let methods = [];
let models = new Map();

export async function startForm() {
  for (const id of ["#common", "#x-column", "#y-column"]) $(id).addEventListener("input", useMenus);
  fields.model.addEventListener("input", () => {
    $("#common").value = "";
    showColumnsOfFormula();
  });
  fields.model.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    form.requestSubmit();
  });
  form.addEventListener("input", ({ target }) => {
    target.removeAttribute("aria-invalid");
    if (!target.closest("#parameters")) refresh();
  });
  watchData({ onVariables: useVariables, onPick: insertName });
  useVariables(variables);
  const [ofMethods, ofModels] = await Promise.all([json("methods"), json("models")]);
  methods = ofMethods.methods;
  models = new Map(ofModels.models.map((model) => [model.name, model]));
  offerModels();
  refresh();
}

function offerModels() {
  const all = [...models.values()];
  for (const label of new Set(all.map(({ field }) => field))) {
    const choices = all
      .filter(({ field }) => field === label)
      .map(({ name, description }) => element("option", { title: description }, name));
    $("#common").append(element("optgroup", { label }, choices));
  }
}

export function readRequest() {
  const kind = fields.kind.value;
  const request = kind === "linear" || kind === "quadratic" ? { kind } : {};
  for (const name of TEXT_FIELDS) {
    const text = fields[name].value.trim();
    if (text && !fields[name].closest("[hidden]")) request[name] = text;
  }
  if (request.sigma && !variables.has(request.sigma)) request.sigma = numberOrText(request.sigma);
  if (kind === "residuals")
    request.residuals = fields.residuals.value.split("\n").filter((line) => line.trim());
  if (kind === "fit" && !request.model && !readExtra().candidates)
    throw refusal("model", "Type a formula, or pick a common model.");
  const params = readParameters();
  if (Object.keys(params).length) request.params = params;
  if (fields.method.value && fields.method.value !== "auto") request.method = fields.method.value;
  return { ...request, ...readExtra() };
}

export function fillForm({ text = "", request }) {
  const { kind = "fit", method = "auto", params = {}, residuals = [], ...rest } = request;
  form.reset();
  fields.kind.value = kind;
  fields.residuals.value = residuals.join("\n");
  for (const name of TEXT_FIELDS) fields[name].value = rest[name] ?? "";
  const extra = Object.entries(rest).filter(([name]) => !TEXT_FIELDS.includes(name));
  const lines = extra.map(([name, value]) => `"${name}": ${JSON.stringify(value)}`);
  fields.extra.value = lines.length ? `{${lines.join(",\n ")}}` : "";
  $("#more").open = extra.length > 0 || "group_by" in rest;
  setParameters(params);
  refresh();
  fields.method.value = method;
  refresh();
  return setData([], text);
}

/** Marks the control behind an error's `field`, or none. */
export function markField(field) {
  for (const control of fields) control.removeAttribute("aria-invalid");
  const name = field?.split(".")[0];
  const control = name === "params" ? $("#parameters") : fields.namedItem(name);
  if (!(control instanceof Element)) return;
  if (name !== "params") control.setAttribute("aria-invalid", "true");
  control.closest("details")?.setAttribute("open", "");
}

const refusal = (field, detail) => new Problem({ code: "invalid_request", detail, field });

function readExtra() {
  let extra;
  try {
    extra = JSON.parse(fields.extra.value.trim() || "{}");
  } catch (error) {
    throw refusal("extra", `The other fields are not JSON: ${error.message}.`);
  }
  if (extra?.constructor !== Object) throw refusal("extra", "The other fields belong in { and }.");
  return extra;
}

function refresh() {
  const kind = fields.kind.value;
  const formula = { fit: sidesOf(fields.model.value)[1], residuals: fields.residuals.value };
  const isVariable = (name) => variables.has(name) || /^col\d+$/.test(name);
  const written = namesIn(formula[kind] ?? "").filter((name) => !isVariable(name));
  showParameters([...new Set([...libraryParameters(formula[kind] ?? "", models), ...written])]);
  for (const part of form.querySelectorAll("[data-kinds]")) {
    part.hidden = !part.dataset.kinds.split(" ").includes(kind);
  }
  // Methods made for this kind come before the linear ones that can also serve it.
  const able = methods.filter((method) => method.kinds.includes(kind));
  if (kind === "fit") able.sort((a, b) => a.kinds.includes("linear") - b.kinds.includes("linear"));
  offer(
    fields.method,
    able.map((method) => method.name),
    0,
  );
  $("#method-hint").textContent = able[fields.method.selectedIndex]?.choose_when ?? "";
}

/** Sets a menu's choices, and keeps its choice if that is still among them. */
function offer(select, names, fallback) {
  const previous = select.value;
  select.replaceChildren(...names.map((name) => option(name)));
  select.selectedIndex = names.includes(previous)
    ? names.indexOf(previous)
    : Math.min(fallback, names.length - 1);
}

function useVariables(found) {
  const hadNone = variables.size === 0;
  variables = found;
  const names = found.size ? [...found.keys()] : ["x", "y"];
  $("#variables").replaceChildren(...[...found.keys()].map((name) => option(name)));
  offer($("#x-column"), names, 0);
  offer($("#y-column"), names, 1);
  showColumnsOfFormula();
  const hasMatrix = [...found.values()].some(
    (shape) => shape.filter((size) => size > 1).length > 1,
  );
  if (hadNone && hasMatrix && fields.kind.value === "fit" && !fields.model.value)
    fields.kind.value = "linear";
  if ($("#common").value) useMenus();
  refresh();
}

/** The first variable on each side of the formula: its y and its x. */
const columnsOfFormula = () =>
  sidesOf(fields.model.value).map((side) => namesIn(side).find((name) => variables.has(name)));

function showColumnsOfFormula() {
  const [y, x] = columnsOfFormula();
  if (x) $("#x-column").value = x;
  if (y) $("#y-column").value = y;
}

/** Writes the chosen model, or puts the chosen columns into the user's own. */
function useMenus() {
  const [title, x, y] = ["#common", "#x-column", "#y-column"].map((id) => $(id).value);
  const [[left, right], [oldY, oldX]] = [sidesOf(fields.model.value), columnsOfFormula()];
  fields.model.value = title
    ? libraryFormula(models.get(title), x, y, variables)
    : renamed(left, oldY ?? "y", y) + renamed(right, oldX ?? "x", x);
  fields.model.removeAttribute("aria-invalid");
}

function insertName(name) {
  const box = fields.kind.value === "residuals" ? fields.residuals : fields.model;
  box.setRangeText(quotedName(name), box.selectionStart, box.selectionEnd, "end");
  box.focus();
  box.dispatchEvent(new Event("input", { bubbles: true }));
}
