// The data as the service read them: a scatter of the chosen columns, and the table.

import { SCALES, axis, colourAt, draw, literal, themed } from "./chart.js";
import { axesOf, variablesOf } from "./columns.js";
import { $, button, changeDetector, element, notice, offer } from "./dom.js";
import { insertName, titleOf } from "./form.js";
import { ROW_NUMBER } from "./formulas.js";
import { grid } from "./grid.js";
import { inPageTerms } from "./messages.js";
import { count, number } from "./numbers.js";
import { rangeOf } from "./request.js";
import { state, update, watch } from "./state.js";

const MOST_IN_LEGEND = 12;
const WIDE_RATIO = 200;
const [hasNewTable, hasNewScatter] = [changeDetector(), changeDetector()];

export function startPreview() {
  offer($("#scatter-axes"), SCALES, "");
  $("#scatter-axes").addEventListener("input", show);
  watch(show);
}

function show() {
  const { data, fault, kind, fields, pane } = state;
  if (pane !== "data") return;
  const usable = fault ? null : data;
  const { x, y } = kind === "fit" ? axesOf(state) : {};
  const { from, to } = rangeOf(state) ?? {};
  if (hasNewTable(usable, x, y)) showTables(usable, x, y);
  if (
    hasNewScatter(usable, x, y, from, to, fields.group_by, fields.sigma, $("#scatter-axes").value)
  )
    showScatter(usable, x, y, [
      from?.trim() ? Number(from) : -Infinity,
      to?.trim() ? Number(to) : Infinity,
    ]);
}

function showScatter(data, x, y, [from, to]) {
  const { row, data: columns = {} } = data?.preview.sample ?? {};
  const [xs, ys] = [x === ROW_NUMBER ? row : columns[x], columns[y]];
  $("#scatter-part").hidden = !xs || !ys;
  if (!xs || !ys) return;
  const [groups, sigma] = [columns[state.fields.group_by], columns[state.fields.sigma]];
  const scale = $("#scatter-axes").value || (spansDecades(xs) ? "x" : "");
  const places = Map.groupBy(row.keys(), (at) => groups?.[at] ?? "");
  const traces = [...places].map(([group, rows], index) => {
    const pick = (values) => rows.map((at) => values[at]);
    const opacity = pick(xs).map((value) => (value < from || value > to ? 0.2 : 0.9));
    const color = colourAt(index);
    return {
      x: pick(xs),
      y: pick(ys),
      name: literal(group),
      mode: "markers",
      marker: { color, opacity, size: row.length > 200 ? 5 : 7, line: { width: 0 } },
      error_y: sigma && { array: pick(sigma), color: `${color}66`, thickness: 1, width: 0 },
      customdata: pick(row).map((each) => each + 1),
      hovertemplate: `%{x}, %{y}<br>row %{customdata}<extra>${literal(group)}</extra>`,
    };
  });
  const finite = xs.filter(
    (value) => Number.isFinite(value) && (value > 0 || !scale.includes("x")),
  );
  const [x0, x1] = [Math.max(from, Math.min(...finite)), Math.min(to, Math.max(...finite))];
  const band = { type: "rect", yref: "paper", y0: 0, y1: 1, x0, x1, line: { width: 0 } };
  const shade = { fillcolor: themed("accent"), opacity: 0.09, layer: "below" };
  const origin = data.variables.find(({ name }) => name === x)?.origin;
  const layout = {
    xaxis: axis(origin ? `${x}, in seconds from ${origin}` : titleOf(x), scale.includes("x")),
    yaxis: axis(titleOf(y), scale.includes("y")),
    shapes: x0 < x1 && [from, to].some(Number.isFinite) ? [{ ...band, ...shade }] : [],
    selections: [],
    showlegend: places.size > 1 && places.size <= MOST_IN_LEGEND,
    dragmode: "select",
    selectdirection: "h",
  };
  const sampled =
    row.length < data.rows ? `A sample of ${row.length} of ${count(data.rows, "row")}. ` : "";
  const hidden = scale.includes("x") && xs.some((value) => value !== null && value <= 0);
  $("#scatter-note").textContent =
    `${sampled}${hidden ? "Rows with x ≤ 0 are off this axis. " : ""}Drag across the plot to fit only a range.`;
  $("#scatter").setAttribute("aria-label", `${y} against ${x}`);
  const selected = (event) => event?.range && setTimeout(useRange, 0, x, event.range.x);
  draw($("#scatter"), traces, layout, { selected }).catch((error) => {
    $("#scatter-note").textContent = error.message;
  });
}

function useRange(column, ends) {
  const [low, high] = ends.toSorted((a, b) => a - b);
  const digits = (end) => 3 + Math.max(0, Math.ceil(Math.log10(Math.abs(end) / (high - low))));
  const [from, to] = [low, high].map((end) => number(end, Math.min(digits(end), 15)));
  if (low < high) update({ range: { column, from, to } });
}

function spansDecades(values) {
  const sorted = [...new Set(values.filter(Number.isFinite))].sort((a, b) => a - b);
  const [low, middle, high] = [sorted[0], sorted[sorted.length >> 1], sorted.at(-1)];
  return low > 0 && high > WIDE_RATIO * low && middle < high / 12;
}

function showTables(data, x, y) {
  const warnings = data?.warnings.map(({ code, detail }) => notice(code, inPageTerms(detail)));
  $("#data-warnings").replaceChildren(...(warnings ?? []));
  if (!data) {
    const hint = "Choose a file or paste columns, and they will show here.";
    return $("#data-tables").replaceChildren(element("p", { class: "empty" }, hint));
  }
  const { head, sample } = data.preview;
  const shown = sample.row.length === data.rows ? sample : head;
  const isTable = data.variables.every(({ name }) => name in shown.data) || data.files[0]?.rows;
  const tables = [
    !isTable && variableTable(data),
    (isTable || y) && rowTable(data, shown, { x, y }),
  ];
  $("#data-tables").replaceChildren(...tables.filter(Boolean));
}

const nameButton = (name) =>
  button(titleOf(name), () => insertName(name), {
    class: "name",
    title: "Put this name in the formula",
  });

function rowTable(data, { row, data: columns }, axes) {
  const text = (cell) =>
    typeof cell === "number" ? number(cell, 10) : (cell ?? element("mark", {}, "no value"));
  const names = variablesOf(data)
    .map(({ name }) => name)
    .filter((name) => name in columns);
  const all = names.map((name) => {
    const letter = Object.keys(axes).find((each) => axes[each] === name);
    const title = [letter && element("b", { class: "axis" }, letter), nameButton(name)];
    return { title, cell: (at) => text(columns[name][at]) };
  });
  const table = grid("Data", row.length, [{ title: "row", cell: (at) => row[at] + 1 }, ...all]);
  const note = `The first ${row.length} of ${count(data.rows, "row")}.`;
  if (row.length < data.rows) table.append(element("small", {}, note));
  return table;
}

function variableTable({ variables }) {
  const column = (title, cell) => ({ title, cell: (at) => cell(variables[at]) });
  return grid("Variables", variables.length, [
    column("variable", ({ name }) => nameButton(name)),
    column("type", ({ type }) => type),
    column(
      "size",
      ({ shape }) => shape.map((each) => each.toLocaleString("en")).join(" × ") || "1",
    ),
    column("least", ({ min }) => number(min)),
    column("greatest", ({ max }) => number(max)),
  ]);
}
