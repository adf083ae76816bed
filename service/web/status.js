// The head of the result card: the verdict, and the residual as it falls.

import { $, notice } from "./dom.js";
import { inPageTerms } from "./messages.js";
import { count, duration, number } from "./numbers.js";

const [WIDTH, HEIGHT] = [200, 48];
const MOST_VERTICES = 400;

export function showStatus(tone, verdict, explanation = "") {
  $("#outcome").dataset.tone = tone;
  $("#verdict").textContent = verdict;
  $("#explanation").textContent = explanation;
  $("#fall").hidden = true;
}

/** Of something that was asked for beside the job. It stays while the job's progress changes. */
export function showTrouble(title, detail) {
  $("#trouble").replaceChildren(notice(title, inPageTerms(detail), "error"));
  $("#trouble").scrollIntoView({ block: "nearest" });
}

/** Returns a function to call with each state of one waiting or running job. */
export function progressWatcher() {
  const [iterations, norms] = [[], []];
  return ({ status, progress }) => {
    const { iteration, residual_norm: norm, done, total } = progress ?? {};
    let detail = "";
    if (total) detail = `${(done ?? 0).toLocaleString("en")} of ${total.toLocaleString("en")} done`;
    else if (iteration != null)
      detail = `Iteration ${iteration.toLocaleString("en")}, residual norm ${number(norm, 10)}`;
    showStatus("busy", status === "queued" ? "Waiting for a worker…" : "Solving…", detail);
    if (norm != null && iteration !== iterations.at(-1)) {
      iterations.push(iteration);
      norms.push(norm);
    }
    showFall(iterations, norms);
  };
}

export function showVerdict({ result, status }) {
  const steps =
    result.search && !result.iterations
      ? `a search of ${count(result.search.evaluations, "evaluation")}`
      : count(result.iterations, "iteration");
  let verdict = result.stop_reason === "direct" ? "Solved" : `Converged in ${steps}`;
  if (verdict === "Converged in 0 iterations") verdict = "Converged";
  if (!result.converged) verdict = `Not converged after ${steps}`;
  if (result.curves) {
    const { converged } = result.curves;
    const good = converged.filter(Boolean).length.toLocaleString("en");
    verdict = `${good} of ${count(converged.length, "curve")} converged`;
  }
  const message = inPageTerms(result.message.replace(`${verdict}.`, "").trim());
  const warnings = result.warnings.length;
  const tone = !result.converged ? "alarm" : warnings ? "caution" : "good";
  if (tone === "caution") verdict += `, with ${count(warnings, "warning")}`;
  const how = `By ${result.method}, in ${duration(result.seconds)}.`;
  if (status === "cancelled" && !result.converged)
    showStatus(
      "",
      `Stopped after ${steps}`,
      `${how} This is the best point so far, not a minimum.`,
    );
  else showStatus(tone, verdict, `${how} ${message}`);
  // From a start that the search found, there is next to nothing left to fall.
  const { iteration, residual_norm: norms = [] } = result.history;
  if (result.stop_reason !== "direct" && norms.at(-1) < 0.99 * norms[0]) showFall(iteration, norms);
}

function showFall(iterations, norms) {
  const stride = Math.ceil(norms.length / MOST_VERTICES);
  const points = norms
    .map((norm, index) => [iterations[index], norm])
    .filter(
      ([, norm], index) => norm != null && (index % stride === 0 || index === norms.length - 1),
    );
  if (points.length < 2) return;
  $("#fall").hidden = false;
  const [first, last] = [points[0], points.at(-1)].map((point) => number(point[1], 4));
  const floor = Math.max(...points.map(([, norm]) => norm)) * 1e-17 || 1;
  const xs = spread(
    points.map(([iteration]) => iteration),
    WIDTH,
  );
  const ys = spread(
    points.map(([, norm]) => -Math.log(Math.max(norm, floor))),
    HEIGHT - 4,
  );
  $("#fall polyline").setAttribute("points", xs.map((x, index) => `${x},${ys[index]}`).join(" "));
  $("#fall circle").setAttribute("cx", xs.at(-1));
  $("#fall circle").setAttribute("cy", ys.at(-1));
  $("#fall figcaption").textContent = `residual ${first} → ${last}`;
}

function spread(values, length) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return values.map((value) => (length * (value - low)) / (high - low || 1));
}
