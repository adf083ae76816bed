// The fields of a request that have a control, and how each is typed.

import { refusal } from "./api.js";
import { axesOf, columnsOf, spelledOut } from "./columns.js";

export const PARAMETER_KEYS = ["start", "min", "max", "fixed", "shared"];

export const isObject = (value) => value?.constructor === Object;
export const isText = (value) => typeof value === "string";
const linesOf = (text) => text.split("\n").filter((line) => line.trim());
const numberOrText = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
export const plain = (value) =>
  isText(value) || typeof value === "number" ? String(value) : undefined;
const joined = (list, isFit, separator) =>
  Array.isArray(list) && list.every(isFit) ? list.join(separator) : undefined;
const isLine = (value) => isText(value) && !value.includes("\n");
const spelled = (text, state) => (state.kind === "fit" ? spelledOut(text, state) : text);

// `read` gives the field for a control's text, and `write` the reverse, if the control can hold it.
const WORD = { read: (text) => text, write: plain };
const NUMBER = { read: numberOrText, write: plain };
export const OPERAND = {
  read: (text, state) =>
    columnsOf(state.data).has(text) ? text : numberOrText(spelled(text, state)),
  write: plain,
};
const LINES = { read: linesOf, write: (lines) => joined(lines, isLine, "\n") };
const VECTOR = {
  read(text) {
    const entries = text
      .replace(/^\[|\]$/g, "")
      .trim()
      .split(/[\s,;]+/)
      .map(Number);
    return entries.length > 1 && entries.every(Number.isFinite) ? entries : numberOrText(text);
  },
  write: (value) =>
    plain(value) ?? (value.length > 1 ? joined(value, Number.isFinite, ", ") : undefined),
};
const DEFINITIONS = {
  read: (text, state) =>
    Object.fromEntries(
      linesOf(text).map((line) => {
        const [, name, expression] = /^\s*([^=]+?)\s*:?=\s*(.*)$/.exec(line) ?? [];
        if (!name) throw refusal("derived", `Give “${line}” a name, as in half_life = tau*log(2).`);
        return [name, spelled(expression, state)];
      }),
    ),
  write: (named) => LINES.write(Object.entries(named).map((each) => each.join(" = "))),
};
const OF_X = {
  read: (text, state) => ({ [axesOf(state).x]: OPERAND.read(text, state) }),
  write: (errors, state) =>
    Object.keys(errors).length === 1 ? plain(errors[axesOf(state).x]) : undefined,
};
const flag = (value) => ({
  read: () => value,
  write: (given) => (String(given) === String(value) ? true : undefined),
});

const [MATRICES, FORMULAS, ALL] = [
  "linear quadratic",
  "fit residuals",
  "fit residuals linear quadratic",
];

/** The fields that have a control of their own: the kinds that take each, and its type. */
export const FIELDS = {
  A: [MATRICES, WORD],
  b: [MATRICES, WORD],
  x0: [MATRICES, VECTOR],
  "bounds.min": [MATRICES, VECTOR],
  "bounds.max": [MATRICES, VECTOR],
  ridge: ["linear", NUMBER],
  residuals: ["residuals", LINES],
  sigma: ["fit linear", OPERAND],
  weights: ["fit linear", OPERAND],
  sigma_x: ["fit", OF_X],
  where: ["fit", { read: spelled, write: plain }],
  group_by: ["fit", WORD],
  batch: ["fit", flag(true)],
  "loss.name": [FORMULAS, WORD],
  errors: [`linear ${FORMULAS}`, WORD],
  intervals: [FORMULAS, WORD],
  derived: [FORMULAS, DEFINITIONS],
  constraints: [FORMULAS, LINES],
  "options.ftol": [ALL, NUMBER],
  "options.xtol": [ALL, NUMBER],
  "options.gtol": [ALL, NUMBER],
  "options.max_iter": [ALL, NUMBER],
  "options.time_limit": [ALL, NUMBER],
  "options.record": [ALL, flag(["x"])],
  label: [ALL, WORD],
};

export const applies = (path, kind) => FIELDS[path][0].split(" ").includes(kind);
