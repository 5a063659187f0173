// The colour of a bearing, and the legend that explains it.

import { $, fixed, themed } from "./draw.js";
import { Plot } from "./plot.js";

export const BACKGROUND = "#0c1016"; // In both themes, because the scale needs a ground that is darker than all of it.

// One turn around an ellipse in the Oklab colour space: white at 0°, orange at 90°, dark at 180° and blue at 270°.
// Lightness and blue against yellow are left to those who confuse red and green, so no two bearings look alike to them.
// The smaller swing from green to red does the same for those who confuse blue and yellow.
const COLOURS = Array.from({ length: 360 }, (_, degrees) => {
  const [cos, sin] = [Math.cos((degrees * Math.PI) / 180), Math.sin((degrees * Math.PI) / 180)];
  return `oklab(${(0.715 + 0.245 * cos).toFixed(3)} ${(0.055 * sin).toFixed(3)} ${(0.135 * sin).toFixed(3)})`;
});

export const colourOf = (bearing) => COLOURS[((Math.round(bearing) % 360) + 360) % 360];

/** For what is not trusted. The grey lies in the middle of the ellipse, so it is no bearing's colour. */
export function stripes(pen) {
  const tile = Object.assign(document.createElement("canvas"), { width: 1, height: 4 });
  Object.assign(tile.getContext("2d"), { fillStyle: "#999" }).fillRect(0, 0, 1, 2);
  return pen.createPattern(tile, "repeat");
}

export function drawLegend(fromNorth) {
  const plot = new Plot($("legend"));
  const [first, left, right] = [fromNorth ? 0 : -180, 22, plot.width - 104];
  const x = (degrees) => left + (degrees / 360) * (right - left);
  plot.box(left - 2, 0, right - left + 5, 20, BACKGROUND);
  for (let degrees = 0; degrees < 360; degrees++) plot.box(x(degrees), 2, x(1) - left + 1, 16, colourOf(first + degrees));
  for (let degrees = 0; degrees <= 360; degrees += right - left > 400 ? 45 : 90) {
    plot.box(x(degrees), 20, 1, 4, themed("--faint"));
    plot.text(`${fixed(first + degrees, 0)}°`, x(degrees), 32, themed("--ink"), "center");
  }
  plot.box(plot.width - 60, 0, 40, 20, BACKGROUND);
  plot.box(plot.width - 58, 2, 36, 16, stripes(plot.pen));
  plot.text("not trusted", plot.width - 40, 32, themed("--ink"), "center");
}
