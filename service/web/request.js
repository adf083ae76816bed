// The requests that a state stands for.

import { catalogue, refusal } from "./api.js";
import { axesOf, columnsOf, spelledOut } from "./columns.js";
import { FIELDS, OPERAND, PARAMETER_KEYS, applies, isObject, isText } from "./fields.js";
import { libraryFormula, parametersIn, quotedName, withResponse } from "./formulas.js";

export const RANK_ALL = "*";

const trimmed = (value) => (isText(value) ? value.trim() : value);

/** [path, text] of those that are filled in and apply. */
export const fieldsInForce = ({ fields, kind }) =>
  Object.entries(fields)
    .map(([path, text]) => [path, trimmed(text)])
    .filter(([path, text]) => text && applies(path, kind));

export const hasManyCurves = (state) =>
  fieldsInForce(state).some(([path]) => path === "group_by" || path === "batch");

export const rangeOf = (state) =>
  state.kind === "fit" && state.range?.column === axesOf(state).x ? state.range : null;

/** What the formula's box shows. */
export function formulaOf(state) {
  const model = catalogue.models.get(state.library);
  if (!model) return state.library ? "" : state.formula;
  return libraryFormula(model, state.x || "x", state.y || "y", columnsOf(state.data));
}

/** What is sent. */
export function modelOf(state) {
  if (state.kind === "residuals") return state.fields.residuals ?? "";
  return state.kind === "fit" ? spelledOut(withResponse(formulaOf(state).trim()), state) : "";
}

export function parameterNames(state) {
  const model = modelOf(state);
  const known = state.known?.model === model ? state.known.names : [];
  return [...new Set([...parametersIn(model, columnsOf(state.data)), ...known])];
}

/** [name, settings] of those that the model has. The others wait for their name to come back. */
export function parametersInForce(state) {
  const keys = PARAMETER_KEYS.filter((key) => key !== "shared" || hasManyCurves(state));
  const settingsOf = (typed = {}) =>
    keys.map((key) => [key, trimmed(typed[key])]).filter(([, value]) => value);
  return parameterNames(state)
    .map((name) => [name, Object.fromEntries(settingsOf(state.params[name]))])
    .filter(([, settings]) => Object.keys(settings).length);
}

export const testedOf = (state) =>
  hasManyCurves(state) && parameterNames(state).includes(state.tested) ? state.tested : "";

/** One for each method that is chosen. Throws a `Problem` that names the control at fault. */
export function requestsOf(state) {
  if (state.fault) throw refusal("file", state.fault.detail);
  const extra = extraOf(state);
  let request = state.data ? { dataset: state.data.id } : {};
  if (applies("A", state.kind)) request.kind = state.kind;
  if (state.kind === "fit") Object.assign(request, modelFields(state, extra));
  if (!state.data && !extra.data && !extra.A && state.kind !== "residuals")
    throw refusal("file", "There are no data yet. Choose a file, or paste columns.");
  for (const [path, text] of fieldsInForce(state))
    request = merged(request, nested(path, FIELDS[path][1].read(text, state)));
  if (state.kind === "residuals" && !request.residuals && !extra.residuals)
    throw refusal("residuals", "Type the expressions whose squares are to be summed.");
  const range = rangeCondition(state);
  if (range) request.where = request.where ? `${range} and (${request.where})` : range;
  for (const [name, settings] of parametersInForce(state))
    for (const [key, text] of Object.entries(settings)) {
      const value = text === true || OPERAND.read(text, state);
      request = merged(request, { params: { [name]: { [key]: value } } });
    }
  request = merged(request, extra);
  if (testedOf(state)) request = merged(request, testOf(request.params, state.tested));
  return [...new Set([state.method, ...state.also])].map((method) => {
    const label = request.label ?? defaultLabel(state, method);
    return merged({ ...request, ...(label && { label }) }, method === "auto" ? {} : { method });
  });
}

/** Equal for two states that mean the same. Null if the state makes no request. */
export function signatureOf(state) {
  try {
    return JSON.stringify(requestsOf(state), (_, value) =>
      isObject(value) ? Object.fromEntries(Object.entries(value).sort(byKey)) : value,
    );
  } catch {
    return null;
  }
}

const byKey = ([a], [b]) => (a < b ? -1 : 1);

export const defaultLabel = ({ data }, method) =>
  [data?.label?.slice(0, 150), method !== "auto" && `by ${method}`].filter(Boolean).join(", ");

export function modelFields(state, extra) {
  const { x, y } = axesOf(state);
  if (state.library === RANK_ALL)
    return { candidates: `${quotedName(y || "y")} ~ ${quotedName(x || "x")}` };
  if (modelOf(state)) return { model: modelOf(state) };
  if (extra.candidates || extra.model) return {};
  throw refusal("model", "Type a formula, or pick a model from the menu above it.");
}

function rangeCondition(state) {
  const { column, ...ends } = rangeOf(state) ?? {};
  const [from, to] = ["from", "to"].map((end) => {
    const text = ends[end]?.trim();
    if (text && !Number.isFinite(Number(text))) throw refusal(end, `“x ${end}” must be a number.`);
    return text && String(Number(text));
  });
  return from || to ? [from, quotedName(column), to].filter(Boolean).join(" <= ") : "";
}

/** The model with one value for all the curves, against the model with one for each. */
function testOf(params = {}, name) {
  if (params[name]?.shared || params[name]?.fixed)
    throw refusal(`params.${name}`, `To test ${name}, it must be neither shared nor fixed.`);
  const common = { params: { ...params, [name]: { ...params[name], shared: true } } };
  return { candidates: [common, {}], nested: true };
}

function extraOf({ extra }) {
  let fields;
  try {
    fields = JSON.parse(extra.trim() || "{}");
  } catch (error) {
    throw refusal("extra", `The other fields are not JSON: ${error.message}.`);
  }
  if (!isObject(fields)) throw refusal("extra", "The other fields belong between { and }.");
  return fields;
}

const nested = (path, value) =>
  path.split(".").reduceRight((inner, key) => ({ [key]: inner }), value);

/** Nothing may override what a control shows. */
function merged(first, second) {
  const all = new Map(Object.entries(first));
  for (const [key, value] of Object.entries(second)) {
    if (all.has(key) && !(isObject(all.get(key)) && isObject(value)))
      throw refusal("extra", `The form already sets '${key}'. Take it out of the other fields.`);
    all.set(key, all.has(key) ? merged(all.get(key), value) : value);
  }
  return Object.fromEntries(all);
}
