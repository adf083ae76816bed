// One-click examples. Their data are simulated here, from a fixed seed.

import { button, element } from "./dom.js";

let seed = 2718;
const uniform = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
const times = (length, row) => Array.from({ length }, (_, index) => row(index));
const gaussian = (x, centre, width) => Math.exp(-(((x - centre) / width) ** 2) / 2);

/** The rows as text to paste, and two of their columns as the example's picture. */
function table(header, rows, place = (row) => row) {
  const cell = (value) => (typeof value === "number" ? Number(value.toPrecision(4)) : value);
  const text = [header, ...rows.map((row) => row.map(cell).join(","))].join("\n");
  return { text, points: rows.map(place) };
}

const EXAMPLES = [
  {
    title: "Radioactive decay",
    about: "Error bars, and a derived half-life",
    ...table(
      "t,counts,error",
      times(40, (index) => {
        const mean = 480 * Math.exp(-index / 9) + 35;
        return [index / 2, Math.round(mean + Math.sqrt(mean) * normal()), Math.sqrt(mean)];
      }),
    ),
    request: {
      model: "counts = a*exp(-t/tau) + c",
      sigma: "error",
      derived: { half_life: "tau*log(2)" },
    },
  },
  {
    title: "Overlapping peaks",
    about: "Seven parameters and no start values",
    ...table(
      "nm,signal",
      times(120, (index) => {
        const nm = 480 + index;
        return [nm, 0.4 + 3 * gaussian(nm, 525, 8) + 1.8 * gaussian(nm, 552, 11) + 0.08 * normal()];
      }),
    ),
    request: { model: "signal = h1*exp(-((nm - c1)/w1)^2) + h2*exp(-((nm - c2)/w2)^2) + base" },
  },
  {
    title: "Dose response",
    about: "Three curves with shared plateaus",
    ...table(
      "dose,response,compound",
      times(36, (index) => {
        const [group, dose] = [Math.floor(index / 12), 0.01 * 2.7 ** (index % 12)];
        return [
          dose,
          4 + 92 / (1 + ([0.2, 2.5, 20][group] / dose) ** 1.2) + 2.5 * normal(),
          "ABC"[group],
        ];
      }),
      ([dose, response]) => [Math.log(dose), response],
    ),
    request: {
      model: "response = bottom + (top - bottom)/(1 + (ec50/dose)^hill)",
      group_by: "compound",
      params: { bottom: { shared: true }, top: { shared: true } },
    },
  },
  {
    title: "Errors in x and y",
    about: "A calibration, by orthogonal distance",
    ...table(
      "x,y,sx,sy",
      times(14, (index) => {
        const [sx, sy] = [0.15 + 0.3 * uniform(), 0.3 + 0.5 * uniform()];
        return [index + 1 + sx * normal(), 2 + 0.8 * (index + 1) + sy * normal(), sx, sy];
      }),
    ),
    request: { model: "y = intercept + slope*x", sigma: "sy", sigma_x: { x: "sx" } },
  },
  {
    title: "Damped oscillation",
    about: "The search finds the frequency",
    ...table(
      "t,volts",
      times(150, (index) => {
        const t = index / 15;
        return [t, 2 * Math.exp(-t / 4) * Math.sin(3.1 * t + 0.6) + 0.07 * normal()];
      }),
    ),
    request: { model: "volts = a*exp(-t/tau)*sin(omega*t + phase)" },
  },
  {
    title: "Steepest descent",
    about: "Watch a method zigzag down a valley",
    points: times(22, (index) => [-(0.86 ** index), (-0.86) ** index]),
    isLine: true,
    view: "path",
    request: {
      kind: "linear",
      method: "steepest_descent",
      data: {
        A: [
          [1, 0.2],
          [0.2, 3],
          [0.5, 1],
        ],
        b: [1, 2, 2],
      },
      x0: [-6, 3.2],
    },
  },
];

export const exampleButtons = (run) =>
  EXAMPLES.map((example) => {
    const label = [
      picture(example),
      element("b", {}, example.title),
      element("small", {}, example.about),
    ];
    return button(label, ({ detail: clicks }) => clicks > 1 || run(example));
  });

function picture({ points, isLine }) {
  const [xs, ys] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return values.map((value) => (value - low) / (high - low));
  });
  const places = xs.map((x, index) => `${4 + 212 * x} ${80 - 76 * ys[index]}`);
  const d = isLine ? `M${places.join("L")}` : `M${places.join("h0M")}h0`;
  return element(
    "svg",
    { viewBox: "0 0 220 84", "aria-hidden": true },
    element("path", { d, class: isLine ? "line" : "" }),
  );
}
