// The spectrum over direction, which lies behind the bearings. Each viewer chooses its method.

import { $, svg } from "./draw.js";

const LEAST_RANGE_DB = 10; // So that the ripple of noise alone stays small.
const SHADES = 8;

/** The chosen method's levels from 0 to 1, one row per elevation, or null if there is nothing to draw. */
export function chosenSpectrum(spectra) {
  const choice = $("method");
  choice.parentElement.hidden = !spectra;
  $("method-note").textContent = "";
  if (!spectra) return null;
  for (const option of choice.options) option.disabled = option.value !== "off" && !(option.value in spectra.power_db);
  if (choice.selectedOptions[0]?.disabled ?? true) choice.value = Object.keys(spectra.power_db)[0];
  const rows = spectra.power_db[choice.value];
  if (!rows) return null;
  const range = Math.max(LEAST_RANGE_DB, 5 * Math.ceil(Math.max(...rows.flat()) / 5));
  $("method-note").textContent = `shaded; full scale is ${range} dB above its lowest point`;
  return { reach: spectra.azimuth_deg, levels: rows.map((row) => row.map((value) => value / range)) };
}

/** On a dial. `at` gives the point of an azimuth and a radius. */
export function lobes({ reach: [first, last], levels: [row] }, at, radius) {
  const points = row.map((level, k) => at(first + ((last - first) * k) / (row.length - 1), radius * (0.15 + 0.85 * level)));
  const outline = last - first < 360 ? [[0, 0], ...points] : points;
  return svg("polygon", { class: "spatial lobes", points: outline.map((point) => point.map((each) => each.toFixed(1))).join(" ") });
}

/** On a plane that the spectrum fills, with one path per shade. */
export function shades({ levels }, width, height) {
  const paths = Array(SHADES + 1).fill("");
  const edge = (k, count, size) => (size * (Math.max(0, Math.min(1, (k - 0.5) / (count - 1 || 1))) - 0.5)).toFixed(1);
  levels.forEach((row, e) => row.forEach((level, a) => {
    const [left, right] = [a, a + 1].map((k) => edge(k, row.length, width));
    const [low, high] = [e, e + 1].map((k) => -edge(k, levels.length, height));
    paths[Math.round(level * SHADES)] += `M${left},${low}H${right}V${high}H${left}Z`;
  }));
  const drawn = paths.map((d, shade) => svg("path", { d, "fill-opacity": (0.6 * shade) / SHADES }));
  return svg("g", { class: "spatial" }, ...drawn.slice(1));
}
