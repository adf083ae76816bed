// Common models, and the names in a formula.

/** X stands for the chosen column. */
export const COMMON_MODELS = {
  "Straight line": "intercept + slope*X",
  Parabola: "c0 + c1*X + c2*X^2",
  Cubic: "c0 + c1*X + c2*X^2 + c3*X^3",
  "Exponential decay": "a*exp(-X/tau) + c",
  "Two exponentials": "a1*exp(-X/tau1) + a2*exp(-X/tau2) + c",
  "Exponential growth": "a*exp(k*X)",
  "Power law": "a*X^n",
  "Gaussian peak": "height*exp(-(X - centre)^2/(2*width^2)) + base",
  "Lorentzian peak": "height/(1 + ((X - centre)/width)^2) + base",
  "Logistic curve": "top/(1 + exp(-k*(X - midpoint)))",
  "Dose response (Hill)": "bottom + (top - bottom)*X^hill/(ec50^hill + X^hill)",
  "Michaelis–Menten": "Vmax*X/(Km + X)",
  Sine: "a*sin(2*pi*f*X + phase) + c",
  "Damped sine": "a*exp(-X/tau)*sin(2*pi*f*X + phase) + c",
};

const WORD = String.raw`[\p{ID_Start}_]\p{ID_Continue}*`;
const IS_WORD = new RegExp(`^${WORD}$`, "u");
const TOKEN = new RegExp(
  String.raw`\d[\d.]*(?:e[+-]?\d+)?|\x60([^\x60]+)\x60|(${WORD})(\s*\()?`,
  "giu",
);
const RESERVED = new Set(["pi", "and", "or", "not"]);

export const quotedName = (name) =>
  IS_WORD.test(name) && !RESERVED.has(name) ? name : `\`${name}\``;

/** A parameter that shares a column's name would be read as that column, so it gives way. */
export function commonFormula(title, x, y, variables) {
  const right = COMMON_MODELS[title].replace(TOKEN, (token, _, word, call) => {
    if (word === "X") return quotedName(x);
    while (word && !call && variables.has(token)) token += "_";
    return token;
  });
  return `${quotedName(y)} = ${right}`;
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
  const names = [...formula.matchAll(TOKEN)].map(
    ([, quoted, word, call]) => quoted ?? (call || RESERVED.has(word) ? undefined : word),
  );
  return [...new Set(names.filter(Boolean))];
}
