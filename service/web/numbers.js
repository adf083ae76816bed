// Numbers as the text report prints them: an error to two digits, its value to the same place.

const MOST_DIGITS = 12;

export function number(value, digits = 6) {
  if (value == null) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const isPlain = size === 0 || (size >= 1e-4 && size < 1e7);
  return isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

/** Returns a function that rounds numbers of the size of `value` to the error's second digit. */
export function roundingFor(value, error) {
  if (!(error > 1e-300 && Math.abs(value) < error * 10 ** MOST_DIGITS)) {
    return (each) => number(each, error == null ? 7 : MOST_DIGITS);
  }
  const place = exponent(error) - 1;
  const size = exponent(Math.max(error, Math.abs(value)));
  const power = size >= -3 && size < 7 ? 0 : size;
  return (each) => {
    if (each == null) return "–";
    const scaled = Math.round(each / 10 ** place) * 10 ** (place - power);
    return scaled.toFixed(Math.max(0, power - place)) + (power ? `e${power}` : "");
  };
}

/** A value far below its error keeps digits of its own, or it would be printed as 0. */
export function valueText({ value, stderr }) {
  const isDwarfed = value !== 0 && Math.abs(value) < stderr / 10;
  return isDwarfed ? number(value, 3) : roundingFor(value, stderr)(value);
}

export const count = (value, noun) =>
  `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;

export const duration = (seconds) =>
  seconds < 1 ? `${number(seconds * 1e3, 2)} ms` : `${number(seconds, 3)} s`;

const exponent = (value) => Number(value.toExponential(1).split("e")[1]);
