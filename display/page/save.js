// Save CSV, and saying exactly what the file holds.

import { $ } from "./draw.js";

const windows = (count) => `${count.toLocaleString("en")} window${count === 1 ? "" : "s"}`;
const EVERYTHING = "To keep every window, give doaflow --out.";

function cell(value) {
  if (typeof value !== "string") return [value ?? ""].flat().join(" ");
  const text = (/^\s*[-+=@]/.test(value) ? "'" : "") + value.replace(/[\0-\x1f]/g, " "); // No spreadsheet takes it for a formula.
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** For when doaflow has gone, and only the page still has records. */
function localFile(records, columns) {
  const rows = records.flatMap((record) => (record.sources.length ? record.sources : [{ flags: [] }]).map((source) => {
    const row = { ...record, ...source, flags: [...record.flags, ...source.flags] };
    return columns.map((name) => cell(row[name]));
  }));
  const address = URL.createObjectURL(new Blob([[columns, ...rows].join("\n") + "\n"], { type: "text/csv" }));
  setTimeout(() => URL.revokeObjectURL(address), 10000);
  return address;
}

/** What a click would save now: its description, and a function that gives its address. It is null if there is nothing. */
export function offer({ hello, status, band, records, map }, lost) {
  if (hello?.map_only) return lost || !map?.targets.size ? null : ["the newest fix of each target.", () => "fixes.csv"];
  if (!records.length) return null;
  if (lost) return [`only the last ${windows(records.length)}, which this page still has.`, () => localFile(records, hello.columns)];
  if (band) return [`only the chosen signal, with at most its last 2,400 windows. ${EVERYTHING}`, () => `doaflow.csv?channel=${band.chosen}`];
  const { seen, held, dropped } = status.archive;
  const part = dropped ? `the last ${windows(held)} that the page was shown. The ${windows(dropped)} before them no longer fit.`
    : `the whole run, thinned to the ${windows(held)} of ${seen.toLocaleString("en")} that the page was shown.`;
  return [held >= seen ? `the whole run, with all of its ${windows(held)}.` : `${part} ${EVERYTHING}`, () => "doaflow.csv"];
}

export function drawSave(offered) {
  $("save").disabled = !offered;
  $("save").title = offered ? `The file holds ${offered[0]}` : "There is nothing to save.";
  $("save").onclick = () => {
    const address = offered[1]();
    Object.assign(document.createElement("a"), { href: address, download: address === "fixes.csv" ? address : "doaflow.csv" }).click();
    Object.assign($("saved"), { hidden: false, textContent: `The file holds ${offered[0]}`, onclick: () => ($("saved").hidden = true) });
  };
}
