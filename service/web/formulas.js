// The names in a formula, and calls of the library's models.

const WORD = String.raw`[\p{ID_Start}_]\p{ID_Continue}*`;
const IS_WORD = new RegExp(`^${WORD}$`, "u");
const TOKEN = new RegExp(
  String.raw`\d[\d.]*(?:e[+-]?\d+)?|\x60([^\x60]+)\x60|(${WORD})(\s*\()?`,
  "giu",
);
const RESERVED = new Set(["pi", "and", "or", "not"]);

export const quotedName = (name) =>
  IS_WORD.test(name) && !RESERVED.has(name) ? name : `\`${name}\``;

/** A call of one of `GET /models`. Its parameters need not be written. */
export function libraryFormula({ name, formula, parameters, ranked }, x, y, variables) {
  const call = (parameters.length ? `${name}(x)` : formula).replace(/\bx\b/, () => quotedName(x));
  const baseline = variables.has("baseline") ? "baseline_" : "baseline";
  const needsBaseline = ranked === "with_baseline" || name === "peaks";
  return `${quotedName(y)} = ${call.replace(", 6)", ")")}${needsBaseline ? ` + ${baseline}` : ""}`;
}

/** Those that the library's models add, where each is called once and with no named argument. */
export function libraryParameters(formula, models) {
  const called = [...formula.matchAll(/(\w+)\(([^()=]*)\)/g)].map(([, name]) => models.get(name));
  const names = called.flatMap((model) => model?.parameters ?? []);
  return names.filter((name) => names.indexOf(name) === names.lastIndexOf(name));
}

/** The left side with its `=` or `~`, and the right side. */
export function sidesOf(formula) {
  const [, left = "", right] = /^((?:`[^`]*`|[^`=~<>!])*[=~](?!=))?(.*)$/s.exec(formula);
  return [left, right];
}

export const renamed = (formula, from, to) =>
  formula.replace(TOKEN, (token, quoted, word, call) =>
    !call && (quoted ?? word) === from ? quotedName(to) : token,
  );

export function namesIn(formula) {
  // Neither the shape of `peaks` nor the name of an argument is one of the formula's own.
  const plain = formula.replace(/(?<=\bpeaks\()\s*\w+|(?<=,)\s*\w+\s*=(?!=)/g, "");
  const names = [...plain.matchAll(TOKEN)].map(
    ([, quoted, word, call]) => quoted ?? (call || RESERVED.has(word) ? undefined : word),
  );
  return [...new Set(names.filter(Boolean))];
}
