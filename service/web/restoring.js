// The state that stands for a request: the reverse of request.js.

import { axesOf, columnsOf } from "./columns.js";
import { FIELDS, PARAMETER_KEYS, applies, isObject, isText, plain } from "./fields.js";
import { quotedName, rolesIn, withResponse } from "./formulas.js";
import { RANK_ALL, defaultLabel, hasManyCurves, modelFields, modelOf } from "./request.js";
import { BLANK } from "./state.js";

/** The form for these requests, on `data`. What has no control goes to the other fields. */
export function stateOf(requests, data, axes) {
  const { dataset, files, method = "auto", kind: stated, ...rest } = structuredClone(requests[0]);
  const isFit = rest.model || rest.candidates;
  const kind = stated ?? (isFit ? "fit" : rest.residuals ? "residuals" : "linear");
  const also = requests.slice(1).map((each) => each.method ?? "auto");
  const state = { ...BLANK, ...axes, data, kind, method, also, fields: {}, params: {} };
  if (rest.label === defaultLabel(state, method)) delete rest.label;
  takeModel(rest, state);
  takeTest(rest, state);
  takeRange(rest, state);
  for (const path of Object.keys(FIELDS).filter((each) => applies(each, kind))) {
    const [outer, inner] = path.split(".");
    const [holder, key] = inner ? [rest[outer], inner] : [rest, outer];
    const text = holder?.[key] == null ? undefined : FIELDS[path][1].write(holder[key], state);
    if (text === undefined) continue;
    state.fields[path] = text;
    delete holder[key];
  }
  takeParameters(rest, state);
  const left = Object.entries(rest).filter(([, each]) => !isEmpty(each));
  const lines = left.map(([name, value]) => `${JSON.stringify(name)}: ${JSON.stringify(value)}`);
  return { ...state, extra: lines.length ? `{${lines.join(",\n ")}}` : "" };
}

const isEmpty = (value) => value == null || (isObject(value) && !Object.keys(value).length);

function takeModel(rest, state) {
  // An x or a y that is no column already means something to the service, and must keep to that.
  const columns = columnsOf(state.data);
  const texts = JSON.stringify(rest)
    .replace(/"(sigma_x|record)":[^,]*/g, "")
    .replaceAll("\\n", " ");
  const isUsed = (letter) =>
    new RegExp(String.raw`\b${letter}\b`).test(texts.replace(/`[^`]*`/g, ""));
  const isBare = isText(rest.model) && withResponse(rest.model) !== rest.model;
  for (const letter of ["x", "y"])
    if (!columns.has(letter) && (isUsed(letter) || (letter === "y" && isBare))) state[letter] = "";
  const { left, right } = rolesIn(isText(rest.candidates) ? rest.candidates : "");
  const ranked = { ...state, library: RANK_ALL, x: right[0] ?? "", y: left[0] ?? "" };
  if (modelFields(ranked).candidates === rest.candidates) {
    Object.assign(state, ranked);
    delete rest.candidates;
  } else if (isText(rest.model)) {
    state.formula = rest.model;
    Object.assign(state, axesOf(state));
    delete rest.model;
  }
}

function takeTest(rest, state) {
  const [common, own, ...others] = Array.isArray(rest.candidates) ? rest.candidates : [];
  if (!rest.nested || !common?.params || !isObject(own) || !isEmpty(own) || others.length) return;
  const flat = (params = {}) =>
    Object.entries(params).flatMap(([name, settings]) =>
      Object.entries(settings).map((setting) => JSON.stringify([name, ...setting])),
    );
  const [all, given] = [flat(common.params), flat(rest.params)];
  const added = all.filter((each) => !given.includes(each));
  const [name, key] = added.length === 1 ? JSON.parse(added[0]) : [];
  if (key !== "shared" || all.length !== given.length + 1 || Object.keys(common).length > 1) return;
  state.tested = name;
  delete rest.candidates;
  delete rest.nested;
}

function takeRange(rest, state) {
  const NUMBER_TEXT = String.raw`-?[\d.]+(?:e[+-]?\d+)?`;
  const pattern = `^(?:(${NUMBER_TEXT}) <= )?(\`[^\`]+\`|\\S+)(?: <= (${NUMBER_TEXT}))?(?: and \\(([^()]*)\\))?$`;
  const [, from = "", column, to = "", others] = new RegExp(pattern).exec(rest.where ?? "") ?? [];
  if (!(from || to) || column !== quotedName(state.x)) return;
  state.range = { column: state.x, from, to };
  rest.where = others;
}

function takeParameters(rest, state) {
  const names = Object.keys(rest.params ?? {});
  state.known = { model: modelOf(state), names: [...names, state.tested].filter(Boolean) };
  for (const name of names.filter((each) => isObject(rest.params[each]))) {
    const settings = rest.params[name];
    if (isEmpty(settings)) continue; // To be listed at all makes a name a parameter.
    state.params[name] = {};
    for (const key of PARAMETER_KEYS.filter((each) => each !== "shared" || hasManyCurves(state))) {
      const text = settings[key] === true || plain(settings[key]);
      if (text === undefined) continue;
      state.params[name][key] = text;
      delete settings[key];
    }
    if (isEmpty(settings)) delete rest.params[name];
  }
}
