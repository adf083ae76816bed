// Several methods on one problem: their results side by side, and their histories overlaid.

import { axis, colourAt, draw, literal } from "./chart.js";
import { button } from "./dom.js";
import { grid } from "./grid.js";
import { inPageTerms } from "./messages.js";
import { duration, number } from "./numbers.js";
import { over } from "./tables.js";

const MOST_VERTICES = 1500;
const MOST_MARKED = 60;

export const HISTORY_COLUMNS = {
  gradient_norm: "gradient norm",
  residual_norm: "residual norm",
  objective: "objective",
  step_norm: "step norm",
  error: "error",
};

const nameOf = ({ request }) => request.method ?? "auto";

export function comparisonTable(jobs, chosen, choose) {
  const unknownsOf = ({ x, params }) =>
    (x ?? Object.values(params).map(({ value }) => value)).flat(2);
  const norm = (values) => Math.sqrt(values.reduce((sum, each) => sum + each * each, 0));
  const first = jobs.find(({ result }) => result);
  const reference = unknownsOf(first.result);
  const distance = ({ result }) =>
    result && norm(unknownsOf(result).map((each, at) => each - reference[at])) / norm(reference);
  const ending = ({ result, error, status }) => {
    if (status === "cancelled") return "stopped";
    if (!result) return inPageTerms(error.detail);
    const codes = result.warnings.map(({ code }) => code.replaceAll("_", " "));
    return [...new Set([result.converged ? "converged" : "not converged", ...codes])].join(", ");
  };
  const field = (title, name, text) => [
    title,
    ({ result }) => result?.[name],
    ({ result }) => (result ? text(result[name]) : ""),
  ];
  const link = (job) =>
    job.result && job !== chosen
      ? button(nameOf(job), () => choose(job), { class: "link" })
      : nameOf(job);
  const columns = over(
    jobs,
    ["method", nameOf, link],
    ["outcome", null, ending, true],
    field("steps", "iterations", (steps) => steps.toLocaleString("en")),
    field("time", "seconds", duration),
    first.result.rss == null
      ? field("objective", "objective", (value) => number(value, 13))
      : field("sum of squares", "rss", (value) => number(value, 13)),
    [
      `distance from ${nameOf(first)}`,
      distance,
      (job) => (job === first ? "" : number(distance(job), 2)),
    ],
  );
  const rowClass = (at) => (ending(jobs[at]) === "converged" ? "" : "doubtful");
  return grid("Methods", jobs.length, columns, { rowClass });
}

export function drawHistories(frame, jobs, column, log) {
  const traces = jobs.map((job, index) => {
    const { iteration = [], [column]: values = [] } = job.result?.history ?? {};
    const rows = thinned(values?.length ?? 0);
    return {
      x: rows.map((row) => iteration[row]),
      y: rows.map((row) => values[row]),
      name: literal(nameOf(job)),
      mode: rows.length > MOST_MARKED ? "lines" : "lines+markers",
      line: { color: colourAt(index), width: 2 },
    };
  });
  const lengths = traces.map(({ x }) => x.at(-1)).filter((steps) => steps > 1);
  const isUneven = Math.max(...lengths) > 20 * Math.min(...lengths);
  const isSigned = traces.some(({ y }) => y.some((value) => value < 0));
  const scale = log || `${isUneven ? "x" : ""}${isSigned ? "" : "y"}`;
  return draw(frame, traces, {
    xaxis: axis("iteration", scale.includes("x")),
    yaxis: axis(HISTORY_COLUMNS[column], scale.includes("y")),
    showlegend: jobs.length > 1,
  });
}

/** Every early row, since a logarithmic axis spreads those out, and the last. */
function thinned(length) {
  const rows = [];
  const stride = Math.ceil(length / MOST_VERTICES);
  for (let row = 0; row < length - 1; row += Math.min(stride, 1 + Math.floor(row / 100)))
    rows.push(row);
  return length ? [...rows, length - 1] : [];
}
