// The settings form, and saving the history.

import { $ } from "./draw.js";

const fields = () => [...$("controls").elements].filter((each) => each.name);

export function connectControls(change) {
  $("controls").onsubmit = (event) => event.preventDefault();
  $("whole").onclick = () => change({ offset: null, bandwidth: null });
  for (const field of fields()) {
    field.onchange = () => {
      const blank = { sources: "auto", subarrays: "auto", window: "" }[field.name] ?? null;
      const wanted = { [field.name]: field.value.trim() || blank };
      if (field.name === "offset" && wanted.offset) wanted.bandwidth = $("controls").bandwidth.value || "12.5k";
      change(wanted);
      field.blur();
    };
  }
}

/** Show what the graph really uses, except in a field that is being edited. */
export function drawControls(values, position, enabled, searching) {
  $("settings").hidden = !Object.keys(values).length;
  for (const field of fields()) {
    const value = ["offset", "bandwidth"].includes(field.name) ? values[field.name]?.[position] : values[field.name];
    field.parentElement.hidden = !(field.name in values);
    field.disabled = !enabled;
    if (document.activeElement !== field) field.value = String(value ?? "");
  }
  // A search of the band keeps no pseudo-covariance, which the NC variants need.
  for (const option of $("controls").variant.options) option.hidden = option.disabled = searching && option.value.startsWith("nc");
  $("whole").hidden = !("offset" in values);
  $("whole").disabled = !enabled;
}

export function showReply(problem) {
  $("reply").textContent = problem ? `Refused: ${problem}` : "Applied";
  $("reply").className = problem ? "problem" : "";
}

const COLUMNS = ("version channel window start snapshots time utc frequency_hz flags mu mu_std mu_noise_std azimuth_deg " +
  "azimuth_std_deg elevation_deg elevation_std_deg bearing_deg snr_db track trusted azimuth_noise_std_deg elevation_noise_std_deg " +
  "offset_hz bandwidth_hz duration").split(" ");

export function saveCsv(records) {
  const rows = records.flatMap((record) => (record.sources.length ? record.sources : [{ flags: [] }]).map((source) => {
    const row = { ...record, ...source, flags: [...record.flags, ...source.flags] };
    return COLUMNS.map((name) => [row[name] ?? ""].flat().join(" "));
  }));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([[COLUMNS, ...rows].join("\n") + "\n"], { type: "text/csv" }));
  link.download = "doaflow.csv";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10000);
}
