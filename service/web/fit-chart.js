// The fit, to zoom and hover on. Of many points the service sends a selection, and more on a zoom.

import { json } from "./api.js";
import { axis, colourAt, draw, literal, themed } from "./chart.js";
import { latestOnly } from "./dom.js";
import { count } from "./numbers.js";

const MOST_WITH_BARS = 400;
const newZoom = latestOnly();

/** Resolves to false if this fit is no curve, such as an image. */
export async function drawFit(frame, note, id, { curve, log }, signal) {
  const load = (range) => {
    const query = new URLSearchParams({ ...(curve && { curve }), ...(log && { log }), ...range });
    return json(`jobs/${id}/traces?${query}`, { signal: AbortSignal.any([signal, newZoom()]) });
  };
  const whole = await load();
  if (!whole) return false;
  const show = (panel) => {
    const sum = (size) => panel.series.reduce((total, each) => total + size(each), 0);
    const [drawn, all] = [sum(({ x }) => x.length), sum((each) => each.count)];
    const thinned = `${drawn.toLocaleString("en")} of ${count(all, "point")} are shown, with their outliers. Zoom in for more.`;
    note.textContent = [...panel.notes, drawn < all && thinned].filter(Boolean).join(" ");
    return draw(frame, tracesOf(panel), layoutOf(whole, log), { relayout });
  };
  function relayout(changes) {
    if (changes["xaxis.autorange"]) return (newZoom(), show(whole));
    if (!("xaxis.range[0]" in changes)) return;
    const ends = [0, 1].map((end) => changes[`xaxis.range[${end}]`]);
    const [low, high] = ends.map((end) => (whole.log_x ? 10 ** end : end));
    load({ low, high }).then(show, (error) => {
      if (error.name !== "AbortError") note.textContent = error.message;
    });
  }
  await show(whole);
  return true;
}

function tracesOf({ series, others }) {
  const isAlone = series.length === 1;
  const size = series.reduce((total, { x }) => total + x.length, 0) > MOST_WITH_BARS ? 3.5 : 6.5;
  const traces = series.flatMap(({ label, x, y, sigma, sigma_x, residual, curve }, index) => {
    const [color, lineColor] = [colourAt(index), colourAt(isAlone ? 1 : index)];
    const name = literal(label);
    const common = { legendgroup: String(index), showlegend: false, name };
    const points = { ...common, x, mode: "markers", marker: { color, size, opacity: 0.85 } };
    const bars = (array) =>
      array && x.length <= MOST_WITH_BARS
        ? { array, color: `${color}88`, thickness: 1, width: 0 }
        : undefined;
    const hover = (text) => `${text}<extra>${name}</extra>`;
    const line = { ...common, x: curve?.x, mode: "lines", zorder: 1 };
    const edge = { ...line, line: { width: 0 }, hoverinfo: "skip" };
    return [
      curve && { ...edge, y: curve.low },
      curve && { ...edge, y: curve.high, fill: "tonexty", fillcolor: `${lineColor}30` },
      {
        ...points,
        y,
        name: name || "data",
        showlegend: !isAlone,
        error_y: bars(sigma),
        error_x: bars(sigma_x),
        customdata: residual,
        hovertemplate: hover("%{x}, %{y}<br>residual %{customdata:.3~g}"),
      },
      curve && {
        ...line,
        y: curve.y,
        name: "fit, with its 95% band",
        showlegend: isAlone,
        line: { color: lineColor, width: 2 },
        hovertemplate: hover("fit at %{x}: %{y}"),
      },
      { ...points, y: residual, yaxis: "y2", hovertemplate: hover("%{x}<br>residual %{y:.3~g}") },
    ].filter(Boolean);
  });
  const dashed = others.map(({ label, x, y }, index) => ({
    x,
    y,
    name: literal(label),
    mode: "lines",
    line: { color: colourAt(index + 2), width: 1.3, dash: "dash" },
  }));
  return [...traces, ...dashed];
}

const layoutOf = ({ x_label, y_label, residual_label, log_x, series }, log = "") => ({
  xaxis: axis(x_label, log_x, { anchor: "y2" }),
  yaxis: axis(y_label, log.includes("y"), { domain: [0.27, 1], ...nearData(series, log) }),
  yaxis2: axis(residual_label, false, {
    domain: [0, 0.22],
    zeroline: true,
    zerolinecolor: themed("muted"),
  }),
  showlegend: true,
  uirevision: "zoom",
});

/** A pole, or a band without bounds, must not squeeze the data into a line. */
function nearData(series, log) {
  if (log.includes("y")) return {};
  const values = series.flatMap(({ y }) => y).filter(Number.isFinite);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = (high - low) / 3;
  return room > 0 ? { autorangeoptions: { clipmin: low - room, clipmax: high + room } } : {};
}
