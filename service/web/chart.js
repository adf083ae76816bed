// Interactive charts, by Plotly, in the page's colours.

import { element } from "./dom.js";

// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS = [
  "#1f83c2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#8a6bbe",
  "#7f7f7f",
];

export const SCALES = [
  ["", "automatic axes"],
  ["none", "linear axes"],
  ["x", "log x"],
  ["y", "log y"],
  ["xy", "log x and y"],
];

export const colourAt = (index) => COLOURS[index % COLOURS.length];

/** Plotly reads tags and templates in its text. */
export const literal = (text) =>
  String(text).replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

let library;

export function loadCharts() {
  library ??= new Promise((resolve, reject) => {
    const load = () => resolve(window.Plotly);
    const error = () => {
      library = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(element("script", { src: "static/plotly.min.js", load, error }));
  });
  return library;
}

export const themed = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export const axis = (title, isLog, more = {}) => ({
  title: { text: literal(title), standoff: 8 },
  type: isLog ? "log" : "linear",
  exponentformat: "power",
  minexponent: 4,
  minorloglabels: "none",
  hoverformat: ".6~g",
  gridcolor: themed("grid"),
  linecolor: themed("line"),
  zeroline: false,
  showline: true,
  automargin: true,
  ...more,
});

const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) resizer.unobserve(target);
    else if (target.offsetWidth && Math.abs(target.offsetWidth - target.drawnWidth) > 1) {
      target.drawnWidth = target.offsetWidth;
      window.Plotly.Plots.resize(target);
    }
  }
});

/** `handlers` are for Plotly's events, and replace those of the last drawing. */
export async function draw(frame, traces, layout, handlers = {}) {
  const Plotly = await loadCharts();
  const whole = {
    margin: { l: 56, r: 8, t: 30, b: 42 },
    font: { family: getComputedStyle(frame).fontFamily, size: 12, color: themed("ink") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    modebar: { bgcolor: "rgba(0,0,0,0)", color: themed("muted"), activecolor: themed("accent") },
    legend: {
      orientation: "h",
      x: 0,
      y: 0,
      yref: "container",
      yanchor: "bottom",
      traceorder: "normal",
    },
    hovermode: "closest",
    ...layout,
  };
  // A finger on the chart should scroll the page, until a tool is picked.
  if (matchMedia("(pointer: coarse)").matches) whole.dragmode = false;
  const tools = layout.dragmode === "select" ? ["select2d"] : [];
  const modeBarButtons = [[...tools, "zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]];
  const config = { modeBarButtons, displayModeBar: true, displaylogo: false, showTips: false };
  await Plotly.react(frame, traces, whole, config);
  frame.drawnWidth = frame.offsetWidth;
  resizer.observe(frame);
  for (const [name, handler] of Object.entries(handlers)) {
    frame.removeAllListeners(`plotly_${name}`);
    frame.on(`plotly_${name}`, handler);
  }
}

export const release = (frame) => window.Plotly?.purge(frame);
