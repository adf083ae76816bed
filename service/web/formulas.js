// The names in a formula, and calls of the library's models.

import { catalogue } from "./api.js";

export const ROW_NUMBER = "row()";

const WORD = String.raw`[\p{ID_Start}_]\p{ID_Continue}*`;
const IS_WORD = new RegExp(`^${WORD}$`, "u");
// Comments, labels in quotes, numbers and the names of arguments match too, to be passed over.
const TOKEN = new RegExp(
  String.raw`#.*|'[^'\n]*'|"[^"\n]*"|\d[\d.]*(?:e[+-]?\d+)?j?|,\s*\w+\s*=(?!=)|\bpeaks\(\s*\w+|` +
    String.raw`\x60([^\x60]+)\x60|(${WORD}(?:\.${WORD})*)(\s*\()?`,
  "giu",
);
const RATE = new RegExp(String.raw`^\s*d(${WORD})\s*/\s*d(${WORD})\s*=$`, "u");
const STATEMENT = /(?:`[^`]*`|#.*|[^`;\n])+/g;
const RESERVED = new Set(["pi", "π", "inf", "and", "or", "not"]);
const MOST_PEAKS_LISTED = 20;

export const quotedName = (name) =>
  name === ROW_NUMBER || (IS_WORD.test(name) && !RESERVED.has(name)) ? name : `\`${name}\``;

/** A call of one of `GET /models`. Its parameters need not be written. */
export function libraryFormula({ name, formula, parameters, ranked }, x, y, columns) {
  const pattern = parameters.length ? `${name}(x)` : formula.replace(", 6)", ")");
  const call = pattern.replace(/\bx\b/, () => quotedName(x));
  const baseline = columns.has("baseline") ? "baseline_" : "baseline";
  const needsBaseline = ranked === "with_baseline" || name === "peaks";
  return `${quotedName(y)} = ${call}${needsBaseline ? ` + ${baseline}` : ""}`;
}

/** Each statement's left side with its sign, and its right side. */
const statementsOf = (formula) =>
  (formula.match(STATEMENT) ?? []).map((text) => {
    const sides = /^((?:`[^`]*`|\([^()]*\)|[^`=~<>!#,])*[=~](?!=))?(.*)$/s.exec(text);
    return [sides[1] ?? "", sides[2]];
  });

const isDefinition = (left) => left.endsWith(":=");

/** The names on the side of the responses, those on the other, and those that it defines itself. */
export function rolesIn(formula) {
  const [left, right, defined] = [[], [], []];
  for (const [before, after] of statementsOf(formula)) {
    const [, quantity, time] = RATE.exec(before) ?? [];
    if (isDefinition(before)) defined.push(...namesIn(before));
    else left.push(...(quantity ? [quantity] : namesIn(before)));
    right.push(...(time ? [time] : []), ...namesIn(after));
  }
  return { left, right: right.filter((name) => !left.includes(name)), defined };
}

/** A bare expression is fitted to y. */
export function withResponse(formula) {
  const sides = statementsOf(formula).map(([left]) => left);
  if (!formula.trim() || sides.some((left) => left && !isDefinition(left))) return formula;
  const afterDefinitions = /^(?:.*:=[^;\n]*[;\n]|\s*#.*\n)*\s*/;
  return formula.replace(afterDefinitions, (start) => `${start}y = `);
}

/** `names` is a Map of old to new. A state is also renamed in `dy/dx` and in `y(0)`. */
export function renamed(formula, names) {
  const to = (name) => (names.has(name) ? quotedName(names.get(name)) : name);
  const states = statementsOf(formula).map(([left]) => RATE.exec(left)?.[1]);
  const result = formula.replace(STATEMENT, (text) => {
    const [[left, right]] = statementsOf(text);
    const [, quantity, time] = RATE.exec(left) ?? [];
    const inPart = (part) =>
      part.replace(TOKEN, (token, quoted, word, call = "") =>
        names.has(quoted ?? word) && (!call || states.includes(word))
          ? to(quoted ?? word) + call
          : token,
      );
    return quantity ? `d${to(quantity)}/d${to(time)} =${inPart(right)}` : inPart(text);
  });
  return result.replaceAll(ROW_NUMBER, () => to(ROW_NUMBER));
}

export function namesIn(formula) {
  const names = [...formula.matchAll(TOKEN)].map(
    ([, quoted, word, call]) => quoted ?? (call || RESERVED.has(word) ? undefined : word),
  );
  return [...new Set(names.filter(Boolean))];
}

/** Those that it seems to have. The service has the last word, once it has solved. */
export function parametersIn(formula, columns) {
  const { right, defined } = rolesIn(formula);
  const isOwn = (name) => !columns.has(name) && !defined.includes(name) && !/^col\d+$/.test(name);
  const written = right.filter(isOwn);
  const calls = formula.matchAll(/(\w+)\((?=((?:`[^`]*`|\([^()]*\)|[^()`])*)\))/g);
  const added = [...calls].flatMap(([, name, inside]) => {
    const [, shape, count] = (name === "peaks" && /^\s*(\w+),[^,]*,\s*(\d+)/.exec(inside)) || [];
    const all = catalogue.models.get(shape ?? name)?.parameters ?? [];
    const free = all.filter((each) => !new RegExp(String.raw`,\s*${each}\s*=`).test(inside));
    return Array.from({ length: Math.min(count ?? 1, MOST_PEAKS_LISTED) }, () => free).flat();
  });
  const numbered = added.map((name, at) => {
    const isAlone = added.indexOf(name) === added.lastIndexOf(name) && !written.includes(name);
    const place = added.slice(0, at + 1).filter((each) => each === name).length;
    return isAlone ? name : `${name}_${place}`;
  });
  return [...new Set([...numbered, ...written])];
}
