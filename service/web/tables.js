// A result's numbers: its estimates and its statistics.

import { element } from "./dom.js";
import { count, number, roundingFor, valueText } from "./numbers.js";

const MOST_ROWS = 30;
const STATISTICS = {
  n_points: "points",
  dof: "degrees of freedom",
  rss: "sum of squares",
  objective: "objective",
  reduced_chi_square: "reduced χ²",
  r_squared: "R²",
  aic: "AIC",
  rank: "rank",
  ridge_weight: "weight of the ridge",
  effective_dof: "effective parameters",
  condition: "condition number",
  errors: "errors",
};

export function estimateTables(result) {
  if (!result.params) return [solutionTable(result)];
  const derived = Object.entries(result.derived).map(([name, each]) => [
    name,
    { ...each, isDerived: true },
  ]);
  const estimates = [...Object.entries(result.params), ...derived];
  if (!result.curves) return [estimateTable(estimates, "parameter")];
  const own = estimates.filter(([, { value }]) => Array.isArray(value));
  const common = estimates.filter((each) => !own.includes(each));
  return [common.length > 0 && estimateTable(common, "all curves"), curveTable(result.curves, own)];
}

/** The ranking of candidates, and the peaks, where the result has them. */
export function choiceTables({ ranking, peaks }) {
  const optional = (value, digits) => (value == null ? "" : number(value, digits));
  const rankCells = (each) => [
    [each.model, each.changes && element("small", {}, ` ${each.changes}`)],
    optional(each.rss, 6),
    optional(each.delta, 3),
    each.weight.toFixed(3),
    pText(each.p),
    each.error?.detail ?? each.warnings.join(", "),
  ];
  const columns = ["center", "area", "height", "fwhm"];
  const cell = (each) => (each ? `${valueText(each)} ${errorText(each)}` : "");
  const peakCells = (peak) => [peak.shape, ...columns.map((name) => cell(peak[name]))];
  return [
    ranking && table(["candidate", "rss", "ΔAICc", "weight", "p", ""], ranking, "model", rankCells),
    peaks && table(["peak", ...columns], peaks, "peak", peakCells),
  ].filter(Boolean);
}

export function statistics(result) {
  const items = Object.entries(STATISTICS).filter(([field]) => result[field] != null);
  const text = (value) =>
    typeof value === "string" || Number.isSafeInteger(value)
      ? value.toLocaleString("en")
      : number(value);
  const item = ([field, label]) =>
    element("div", {}, element("dt", {}, label), element("dd", {}, text(result[field])));
  return element("dl", { class: "statistics" }, items.map(item));
}

/** Which column of a table each name stood for. */
export function bindings({ files }) {
  const sentences = files.flatMap(({ name: file, header, columns = {} }) =>
    Object.entries(columns).map(([name, column]) => {
      const heading = header?.[column - 1];
      const headed = heading && heading !== name ? `, headed “${heading}”` : "";
      return `${name} is column ${column} of ${file}${headed}.`;
    }),
  );
  return element("p", { class: "bindings" }, element("small", {}, sentences.join(" ")));
}

function estimateTable(estimates, title) {
  const entries = estimates.flatMap(([name, estimate]) =>
    Array.isArray(estimate.value)
      ? estimate.value.map((_, index) => [`${name}[${index}]`, entryOf(estimate, index)])
      : [[name, estimate]],
  );
  const box = table(
    [title, "value", "standard error", "95% interval", "p"],
    entries,
    "row",
    ([name, each]) => {
      const label = [name, each.isDerived && element("small", {}, " derived")];
      if (each.fixed) return [label, number(each.value, 12), "fixed", "", ""];
      const round = roundingFor(each.value, each.stderr);
      const ends = each.ci95?.some((end) => end != null) ? each.ci95 : [];
      return [
        label,
        valueText(each),
        errorText(each),
        ends.map((end) => (end == null ? "open" : round(end))).join(" to "),
        pText(each.p_value),
      ];
    },
  );
  box.classList.add("estimates");
  return box;
}

function curveTable(curves, estimates) {
  const header = ["curve", ...estimates.map(([name]) => name), "rss", ""];
  return table(header, curves.group, "curve", (group, index) => {
    const cells = estimates.map(([, estimate]) => {
      const each = entryOf(estimate, index);
      return `${valueText(each)} ${errorText(each)}`;
    });
    const ending = curves.converged[index] ? [] : [`not converged (${curves.stop_reason[index]})`];
    const codes = (curves.warnings?.[index] ?? []).filter((code) => code !== "not_converged");
    const verdict = [...ending, ...codes].join(", ");
    return [String(group), ...cells, number(curves.rss[index], 4), verdict];
  });
}

function solutionTable({ x, x_imag, stderr }) {
  const joined = (values, digits) =>
    [values]
      .flat()
      .slice(0, 4)
      .map((each) => number(each, digits))
      .join(",  ");
  const header = [
    "unknown",
    x[0]?.length > 4 ? "first four right-hand sides" : "value",
    ...(x_imag ? ["imaginary part"] : []),
    stderr ? "standard error" : "",
  ];
  return table(header, x, "unknown", (value, index) => [
    `x[${index}]`,
    joined(value, 10),
    ...(x_imag ? [joined(x_imag[index], 10)] : []),
    stderr ? `± ${joined(stderr[index], 2)}` : "",
  ]);
}

const pText = (p) => (p == null ? "" : p < 1e-4 ? "<0.0001" : number(p, 2));

const entryOf = ({ value, stderr, ci95, p_value, ...rest }, index) => ({
  ...rest,
  p_value: p_value?.[index],
  value: value[index],
  stderr: stderr?.[index],
  ci95: ci95?.[index],
});

function errorText({ value, stderr }) {
  const isResolved = stderr > Math.abs(value) * 1e-12;
  return `± ${isResolved ? roundingFor(value, stderr)(stderr) : number(stderr, 2)}`;
}

function table(header, items, noun, cellsOf) {
  const rows = items
    .slice(0, MOST_ROWS)
    .map(cellsOf)
    .map(([name, ...cells]) =>
      element(
        "tr",
        {},
        element("th", { scope: "row" }, name),
        cells.map((cell) => element("td", {}, cell)),
      ),
    );
  const note = `The first ${MOST_ROWS} of ${count(items.length, noun)}. The downloads hold them all.`;
  const body = [
    items.length > MOST_ROWS && element("caption", {}, note),
    element(
      "thead",
      {},
      element(
        "tr",
        {},
        header.map((title) => element("th", {}, title)),
      ),
    ),
    element("tbody", {}, rows),
  ];
  return element("div", { class: "scroll" }, element("table", { class: "numbers" }, body));
}
