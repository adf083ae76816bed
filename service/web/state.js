// The page's one state. The form shows it, and the request, the command and the link are made from it.

const STORED = "lsq-state-";

/** What belongs to one set of data, and must not outlive it. */
export const SETTINGS = {
  x: "",
  y: "",
  range: null, // {column, from, to}, as text
  fields: {}, // by the paths of FIELDS, as typed
  params: {}, // name → {start, min, max, fixed, shared}, as typed
  known: null, // {model, names}: parameters that the service has named
  tested: "",
  extra: "",
};

export const BLANK = {
  ...SETTINGS,
  data: null, // the data set, with its preview and how it was read
  pasted: "",
  isReading: false,
  fault: null, // {code, detail, field}: why there are no usable data
  kind: "fit",
  library: "", // a model's name, or RANK_ALL; the typed formula is kept beside it
  formula: "",
  method: "auto",
  also: [],
  solved: null, // {ids, signature}: the jobs on show, and what the form stated for them
  pane: "examples",
};

export let state = BLANK;
let before = null;
const listeners = [];

export const watch = (listener) => listeners.push(listener);

export function update(changes = {}) {
  const old = state;
  state = { ...state, ...changes };
  for (const key of Object.keys(changes)) if (state[key] !== old[key]) store(key, state[key]);
  for (const listener of listeners) listener(state);
}

/** Call this before a change that throws work away. */
export function keepForUndo(changes = {}) {
  const hasWork = state.data || state.formula || state.extra || state.fields.residuals;
  if (hasWork && !state.isReading) before = { ...state, ...changes };
}

export const canUndo = () => before !== null;

export function undo() {
  const restored = before;
  before = null;
  update(restored);
}

export function store(key, value) {
  try {
    sessionStorage.setItem(STORED + key, JSON.stringify(value));
  } catch {
    sessionStorage.removeItem(STORED + key); // Too large. The address still has the request.
  }
}

export const stored = (key) => JSON.parse(sessionStorage.getItem(STORED + key));

/** As this tab left it. */
export const storedState = () =>
  Object.fromEntries(Object.keys(BLANK).map((key) => [key, stored(key) ?? BLANK[key]]));
