// Where the sources are now: a half circle, a full one, or a plane.

import { $, Z95, Z95_PLANE, coloured, fixed, svg } from "./draw.js";
import { lobes, shades } from "./spatial.js";

const line = (className, [x1, y1], [x2, y2]) => svg("line", { class: className, x1, y1, x2, y2 });
const text = ([x, y], content, className = "") => svg("text", { x, y, class: className }, content);

function group(mark, at, ...children) {
  const badge = [svg("circle", { class: "badge", cx: at[0], cy: at[1], r: 16 }), text(at, mark.id ?? "?", "number")];
  const element = svg("g", { class: mark.doubtful ? "mark doubtful" : "mark" }, ...children, ...badge);
  element.style.setProperty("--colour", "var(--faint)");
  return mark.id ? coloured(element, mark.id) : element;
}

const POINTS = { 0: "N", 90: "E", 180: "S", 270: "W" };

/** `marks` are from north if `northUp` is set, and the dial is then a whole circle for any array. */
function dial(marks, heading, sight, northUp, spatial) {
  const half = sight === "line" && !northUp;
  const radius = half ? 290 : 215;
  const at = (degrees, r) => [r * Math.sin((degrees * Math.PI) / 180), -r * Math.cos((degrees * Math.PI) / 180)];
  const sector = (from, to) =>
    `M0,0L${at(from, radius)}A${radius},${radius} 0 0 1 ${at((from + to) / 2, radius)}A${radius},${radius} 0 0 1 ${at(to, radius)}Z`;
  const parts = [half ? svg("path", { class: "dial", d: sector(-90, 90) }) : svg("circle", { class: "dial", r: radius })];
  if (spatial) parts.push(lobes(spatial, (azimuth, r) => at(azimuth + (northUp ? heading : 0), r), radius));
  for (let degrees = half ? -90 : -175; degrees <= (half ? 90 : 180); degrees += 5) {
    const major = degrees % 30 === 0;
    parts.push(line("tick", at(degrees, radius - (major ? 14 : 6)), at(degrees, radius)));
    if (!major) continue;
    const [shown, place] = [northUp ? (degrees + 360) % 360 : degrees, at(degrees, radius + (Math.abs(degrees) % 180 ? 38 : 24))];
    parts.push(line("rule", [0, 0], at(degrees, radius - 14)), northUp && shown in POINTS ? text(place, POINTS[shown], "point") : text(place, `${fixed(shown, 0)}°`));
  }
  const north = heading === null || northUp ? null : ((540 - heading) % 360) - 180;
  if (north !== null && (!half || Math.abs(north) <= 90)) parts.push(text(at(north, radius - 30), "N", "notice"));
  marks.forEach((mark, k) => {
    const [azimuth] = mark.values;
    const reach = Math.min(Z95 * (mark.stds[0] ?? 0), 179.9);
    const [from, to] = half ? [Math.max(azimuth - reach, -90), Math.min(azimuth + reach, 90)] : [azimuth - reach, azimuth + reach];
    const shapes = [svg("path", { class: "region", d: sector(from, to) }), line("needle", [0, 0], at(azimuth, radius))];
    if (half) shapes.push(line("mirror", [0, 0], at(180 - azimuth, 56)));
    if (northUp && ["line", "upright"].includes(sight)) shapes.push(line("mirror", [0, 0], at(heading + 180 - mark.azimuth, radius)));
    // Badges sit at different radii, so that two sources on one bearing both show.
    parts.push(group(mark, at(azimuth, radius - 42 - 36 * (k % 4)), ...shapes));
  });
  if (northUp) parts.push(svg("path", { class: "vehicle", d: "M0,-30L19,22L0,12L-19,22Z", transform: `rotate(${heading})` }));
  return { parts, box: half ? "-365 -335 730 395" : "-290 -258 580 516", centre: [0, half ? -120 : northUp ? 70 : 0] };
}

function plane(marks, axes, spatial) {
  const [across, up = { name: "", unit: "", limit: 1 }] = axes;
  const [sx, sy] = [300 / across.limit, 165 / up.limit];
  const parts = [svg("rect", { class: "dial", x: -300, y: -165, width: 600, height: 330 })];
  if (spatial) parts.push(shades(spatial, 600, 330));
  const ticks = (axis) => (axis.unit ? [-3, -2, -1, 0, 1, 2, 3].map((k) => (k * axis.limit) / 3) : [-3, -2, -1, 0, 1, 2, 3]);
  for (const x of ticks(across)) parts.push(line("rule", [x * sx, -165], [x * sx, 165]), text([x * sx, 188], fixed(x, 0) + across.unit));
  for (const y of axes[1] ? ticks(up) : []) parts.push(line("rule", [-300, -y * sy], [300, -y * sy]), text([-334, -y * sy], fixed(y, 0) + up.unit));
  for (const mark of marks) {
    const [x, y] = [mark.values[0] * sx, -(mark.values[1] ?? 0) * sy];
    const [a, b] = [0, 1].map((r) => Z95_PLANE * (mark.stds[r] ?? 0));
    const rho = Math.max(-1, Math.min(1, mark.source?.correlation ?? 0));
    const outline = Array.from({ length: 48 }, (_, k) => {
      const [c, s] = [Math.cos((k * Math.PI) / 24), Math.sin((k * Math.PI) / 24)];
      const [px, py] = [x + a * sx * c, y - b * sy * (rho * c + Math.sqrt(1 - rho * rho) * s)];
      return [Math.max(-300, Math.min(300, px)), Math.max(-165, Math.min(165, py))];
    });
    const cross = svg("path", { class: "needle", d: `M${x - 13},${y}h7m12,0h7M${x},${y - 13}v7m0,12v7` });
    parts.push(group(mark, [x + 27, y - 24], svg("polygon", { class: "region", points: outline.join(" ") }), cross));
  }
  return { parts, box: "-370 -195 720 400", centre: [0, 0] };
}

/** `notice` stands in the middle when there is no current bearing to show. `spatial` may be null. */
export function drawCompass(marks, channel, axes, notice, spatial, heading, northUp) {
  const placed = marks.filter((mark) => mark.values[0] !== null);
  const flatPlane = !northUp && ["none", "upright"].includes(channel.sight);
  const { parts, box, centre } = flatPlane ? plane(placed, axes, spatial) : dial(placed, heading, channel.sight, northUp, channel.sight === "upright" ? null : spatial);
  $("compass").setAttribute("viewBox", box);
  $("compass").replaceChildren(...parts, text(centre, notice, "notice"));
  $("direction-note").textContent = flatPlane
    ? `${axes[0].name} across${axes[1] ? `, ${axes[1].name} up` : ""}; ellipses are 95%`
    : northUp ? `the arrow is the heading; wedges are 95%${["line", "upright"].includes(channel.sight) ? "; dotted lines are mirror bearings" : ""}`
    : `from boresight; wedges are 95%${channel.sight === "line" ? "; dotted stubs point at the mirror bearings" : ""}`;
}
