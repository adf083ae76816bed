// The form's request as a command for a POSIX shell. The API key itself never appears in it.

import { apiKey, textParts } from "./api.js";
import { PASTED_NAME } from "./data.js";

export function curlCommand(request, files, pasted) {
  const lines = [`curl ${quoted(new URL("solve?wait=60", location).href)}`];
  if (apiKey()) lines.push('-H "Authorization: Bearer $LSQ_API_KEY"');
  for (const file of files) lines.push(`-F ${quoted(`file=@${curlPath(file.name)}`)}`);
  if (pasted) lines.push(`-F ${quoted(`file=@-;filename=${PASTED_NAME}`)}`);
  for (const [name, text] of textParts(request))
    lines.push(`--form-string ${quoted(`${name}=${text}`)}`);
  return lines.join(" \\\n  ") + (pasted ? hereDocument(pasted) : "");
}

const quoted = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;

// After @, curl reads commas and semicolons as its own syntax, and a lone dash as its input.
const curlPath = (name) =>
  /^\w[\w.-]*$/.test(name) ? name : `"./${name.replace(/["\\]/g, "\\$&")}"`;

function hereDocument(text) {
  let end = "END";
  while (text.includes(end)) end += "_";
  return ` <<'${end}'\n${text.replace(/\n$/, "")}\n${end}`;
}
