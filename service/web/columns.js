// What the data's variables are good for, and which of them the state puts on the axes.

import { ROW_NUMBER, renamed, rolesIn, withResponse } from "./formulas.js";

export const variablesOf = (data) =>
  data?.variables.filter(({ type }) => type !== "unusable") ?? [];
export const columnsOf = (data) => new Set(variablesOf(data).map(({ name }) => name));

export const sizeOf = ({ shape }) => shape.reduce((product, length) => product * length, 1);
export const isMatrix = ({ shape }) => shape.filter((length) => length > 1).length > 1;
export const isVector = (variable) => !isMatrix(variable) && sizeOf(variable) > 1;

/** Such a column is text until the order of day and month is known. */
export const isDateLike = ({ preview }, name) =>
  /^\d\d?[/.-]\d\d?[/.-]\d\d/.test(preview.head.data[name]?.[0]);

/** Neither labels, nor constants, nor the row names of R and pandas. */
export function defaultAxes(data) {
  const hasRowNames = data.files[0]?.header?.[0] === "" && data.files[0].header[1];
  const measured = variablesOf(data)
    .filter((each) => isVector(each) && each.missing < sizeOf(each))
    .filter(({ name, type }) => type !== "text" || isDateLike(data, name))
    .filter(
      ({ name, min, max }) => !(hasRowNames && name === "col1") && (min == null || min < max),
    );
  const paired = measured.filter((one) =>
    measured.some((other) => other !== one && sizeOf(other) === sizeOf(one)),
  );
  const names = (paired.length ? paired : measured).map(({ name }) => name);
  const y = names.includes("y")
    ? "y"
    : (names.filter((name) => name !== "x")[1 - names.includes("x")] ?? names[0]);
  const x = names.includes("x") && y !== "x" ? "x" : names.find((name) => name !== y);
  return y ? { x: x ?? ROW_NUMBER, y } : { x: "", y: "" };
}

/** The columns that the formula names, and otherwise those of the menus. */
export function axesOf({ data, formula, library, x, y }) {
  if (library) return { x, y };
  const columns = columnsOf(data);
  const labels = variablesOf(data).filter(({ type }) => type === "text");
  const { left, right } = rolesIn(withResponse(formula));
  const pick = (names, letter, chosen, otherwise = chosen) =>
    names.includes(chosen) || (names.includes(letter) && !columns.has(letter))
      ? chosen
      : (names.find((name) => columns.has(name) && !labels.some((each) => each.name === name)) ??
        otherwise);
  const otherwise = formula.includes(ROW_NUMBER) && !right.includes("x") ? ROW_NUMBER : x;
  return { x: pick(right, "x", x, otherwise), y: pick(left, "y", y) };
}

/** With the columns on the axes in place of x and y, unless those letters are taken. */
export function spelledOut(text, state) {
  const [columns, { defined }] = [columnsOf(state.data), rolesIn(text)];
  const isFree = ([letter, name]) => name && !columns.has(letter) && !defined.includes(letter);
  return renamed(text, new Map(Object.entries(axesOf(state)).filter(isFree)));
}

/** The changes that put another column on an axis. If it was on the other, the two change places. */
export function withAxis(state, letter, name) {
  const [old, other] = [axesOf(state), letter === "x" ? "y" : "x"];
  const axes = { ...old, [letter]: name };
  if (old[other] === name && old[letter] && old[letter] !== ROW_NUMBER) axes[other] = old[letter];
  const typed = axesOf({ ...state, library: "" });
  const names = new Map([letter, other].map((each) => [typed[each], axes[each]]));
  const formula = columnsOf(state.data).has("y") ? withResponse(state.formula) : state.formula;
  return { ...axes, formula: renamed(formula, names) };
}
