// A result's numbers: its estimates and its statistics.

import { button, element } from "./dom.js";
import { grid } from "./grid.js";
import { inPageTerms } from "./messages.js";
import { number, roundingFor, valueText } from "./numbers.js";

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

const words = (codes) => codes.join(", ").replaceAll("_", " ");

/** Columns over a list: `key` and `cell` get an item. */
export const over = (items, ...columns) =>
  columns.map(([title, key, cell, isText]) => ({
    title,
    isText,
    key: key && ((at) => key(items[at])),
    cell: (at) => cell(items[at]),
  }));

/** `showCurve` gets an entry of `curves.group`. */
export function estimateTables(result, showCurve) {
  if (!result.params) return [solutionTable(result)];
  const derived = Object.entries(result.derived).map(([name, each]) => [
    name,
    { ...each, isDerived: true },
  ]);
  const estimates = [...Object.entries(result.params), ...derived];
  if (!result.curves) return [estimateTable(estimates, "parameter")];
  const own = estimates.filter(([, { value }]) => Array.isArray(value));
  const common = estimates.filter((each) => !own.includes(each));
  const curves = curveTable(result.curves, own, showCurve);
  return common.length ? [estimateTable(common, "all curves"), curves] : [curves];
}

/** `useModel` gets a candidate's formula. */
export function rankingTable(ranking, useModel) {
  const optional = (value, digits) => (value == null ? "" : number(value, digits));
  const name = ({ model, changes }) => [
    changes || ranking.every((each) => each.model === model)
      ? model
      : button(model, () => useModel(model), { class: "link", title: "Put this in the form" }),
    changes && element("small", {}, ` ${changes.replace(/params\.|\./g, " ").trim()}`),
  ];
  const remarks = ({ error, warnings }) => (error ? inPageTerms(error.detail) : words(warnings));
  const columns = over(
    ranking,
    ["candidate", null, name],
    ["sum of squares", ({ rss }) => rss, ({ rss }) => optional(rss, 6)],
    ["ΔAICc", ({ delta }) => delta, ({ delta }) => optional(delta, 3)],
    ["weight", ({ weight }) => weight, ({ weight }) => weight.toFixed(3)],
    ...(ranking.some(({ p }) => p != null) ? [["p", null, ({ p }) => pText(p)]] : []),
    ["remarks", null, remarks, true],
  );
  const table = grid("Ranking", ranking.length, columns);
  table.classList.add("short");
  return table;
}

export function peakTable(peaks) {
  const column = (name) => [name, (peak) => peak[name]?.value, (peak) => estimateCell(peak[name])];
  const measures = ["center", "area", "height", "fwhm"].map(column);
  return grid(
    "Peaks",
    peaks.length,
    over(peaks, ["peak", null, ({ shape }) => shape], ...measures),
  );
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

/** Which column of a table each name stood for, in the service's own account. */
export function bindings({ files }) {
  const sentences = files.flatMap(({ name: file, sheet, header, columns = {} }) =>
    Object.entries(columns).map(([name, column]) => {
      const heading = header?.[column - 1];
      const headed = heading && heading !== name ? `, headed “${heading}”` : "";
      return `${name} is column ${column} of ${file}${sheet ? `, sheet ${sheet}` : ""}${headed}.`;
    }),
  );
  return element("p", { class: "bindings" }, element("small", {}, sentences.join(" ")));
}

function estimateTable(estimates, title) {
  const entries = estimates.flatMap(([name, estimate]) =>
    Array.isArray(estimate.value)
      ? estimate.value.map((_, at) => ({ ...entryOf(estimate, at), name: `${name}[${at}]` }))
      : [{ ...estimate, name }],
  );
  const label = ({ name, isDerived }) => [name, isDerived && element("small", {}, " derived")];
  const columns = over(
    entries,
    [title, ({ name }) => name, label],
    [
      "value",
      ({ value }) => value,
      (each) => (each.fixed ? number(each.value, 12) : valueText(each)),
    ],
    ["standard error", ({ stderr }) => stderr, (each) => errorText(each) || "not determined"],
    ["95% interval", null, intervalText],
    ["p", ({ p_value: p }) => p, ({ p_value: p }) => pText(p)],
  );
  return grid("Estimates", entries.length, columns);
}

function curveTable(curves, estimates, showCurve) {
  const remarks = (at) => {
    const codes = (curves.warnings?.[at] ?? []).filter((code) => code !== "not_converged");
    const ending = curves.converged[at] ? [] : [`not converged (${curves.stop_reason[at]})`];
    return words([...ending, ...codes]);
  };
  const link = (at) =>
    button(String(curves.group[at]), () => showCurve(curves.group[at]), {
      class: "link",
      title: "Plot this curve",
    });
  const hasRemarks = curves.group.some((_, at) => remarks(at));
  const columns = [
    { title: "curve", key: (at) => curves.group[at], cell: link },
    hasRemarks && {
      title: "remarks",
      key: (at) => remarks(at) || null,
      cell: remarks,
      isText: true,
    },
    ...estimates.map(([title, estimate]) => ({
      title,
      key: (at) => estimate.value[at],
      cell: (at) => estimateCell(entryOf(estimate, at)),
    })),
    {
      title: "sum of squares",
      key: (at) => curves.rss[at],
      cell: (at) => number(curves.rss[at], 4),
    },
  ].filter(Boolean);
  const rowClass = (at) => (remarks(at) ? "doubtful" : "");
  const table = grid("Curves", curves.group.length, columns, { noun: "curve", rowClass });
  table.append(
    element("small", {}, "Each value has its standard error, and its 95% interval below."),
  );
  return table;
}

function solutionTable({ x, x_imag: imaginary, stderr }) {
  const column = (title, values, digits) => ({
    title,
    key: (at) => [values[at]].flat()[0],
    cell: (at) =>
      [values[at]]
        .flat()
        .slice(0, 4)
        .map((each) => number(each, digits))
        .join(",  "),
  });
  const columns = [
    { title: "unknown", key: (at) => at, cell: (at) => `x[${at}]` },
    column(x[0]?.length > 4 ? "first four right sides" : "value", x, 10),
    imaginary && column("imaginary part", imaginary, 10),
    stderr && column("standard error", stderr, 2),
  ];
  return grid("Solution", x.length, columns.filter(Boolean), { noun: "unknown" });
}

export const pText = (p) => (p == null ? "" : p < 1e-4 ? "<0.0001" : number(p, 2));

const entryOf = ({ value, stderr, ci95, p_value: p, fixed, ...rest }, at) => ({
  ...rest,
  fixed: Array.isArray(fixed) ? fixed[at] : fixed,
  p_value: p?.[at],
  value: value[at],
  stderr: stderr?.[at],
  ci95: ci95?.[at],
});

const estimateCell = (each) =>
  each?.value == null
    ? "–"
    : [
        `${valueText(each)} ${errorText(each)}`,
        element("small", { class: "below" }, intervalText(each)),
      ];

function errorText({ value, stderr, fixed }) {
  if (fixed) return "fixed";
  if (stderr == null) return "";
  const isResolved = stderr > Math.abs(value) * 1e-12;
  return `± ${isResolved ? roundingFor(value, stderr)(stderr) : number(stderr, 2)}`;
}

function intervalText({ value, stderr, ci95, fixed }) {
  if (fixed || !ci95?.some((end) => end != null)) return "";
  return ci95.map((end) => (end == null ? "open" : roundingFor(value, stderr)(end))).join(" to ");
}
