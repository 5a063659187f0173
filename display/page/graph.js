// The flowgraph, with each block's rate, load and drops.

import { $, scaled, svg } from "./draw.js";

const [WIDTH, HEIGHT, GAP] = [112, 68, 18];

function place(blocks, upright) {
  const places = new Map();
  const used = [];
  for (const block of blocks) {
    const depth = Math.max(-1, ...block.inputs.map((name) => places.get(name).depth)) + 1;
    const lane = (used[depth] = (used[depth] ?? -1) + 1);
    const [column, row] = upright ? [lane, depth] : [depth, lane];
    places.set(block.name, { depth, lane, x: 1 + column * (WIDTH + GAP), y: 1 + row * (HEIGHT + GAP) });
  }
  return places;
}

function edge(from, to, upright) {
  const long = to.depth - from.depth > 1 && from.lane > to.lane;
  if (upright) {
    const [x1, y1, x2, y2] = [from.x + WIDTH / 2, from.y + HEIGHT, to.x + WIDTH / 2, to.y];
    return `M${x1},${y1}V${long ? y2 - GAP / 2 : y1 + GAP / 2}H${x2}V${y2}m-4,-5l4,5l4,-5`;
  }
  const [x1, y1, x2, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.x, to.y + HEIGHT / 2];
  return `M${x1},${y1}H${long ? x2 - GAP / 2 : x1 + GAP / 2}V${y2}H${x2}m-5,-4l5,4l-5,4`;
}

/** Rates come from the difference between two reports. */
export function drawGraph(status, earlier) {
  const room = $("graph").parentElement.clientWidth;
  const upright = room < 600;
  const places = place(status.blocks, upright);
  const seconds = status.clock - earlier.clock;
  const parts = [];
  for (const block of status.blocks) {
    const at = places.get(block.name);
    const before = earlier.blocks.find((each) => each.name === block.name);
    const rate = (key) => (seconds > 0 && before ? Math.max(block[key] - (before[key] ?? 0), 0) / seconds : 0);
    const drops = ["frames dropped", "frames lost by the radio", "bad messages"].reduce((sum, key) => sum + (block.counts?.[key] ?? 0), 0);
    const lines = block.counts ? [`${scaled(rate("items"))}/s`, `load ${(100 * rate("busy")).toFixed(1)}%`, `${drops} dropped`] : ["elsewhere"];
    const name = block.name.length > 14 ? `${block.name.slice(0, 13)}…` : block.name;
    parts.push(...block.inputs.map((input) => svg("path", { d: edge(places.get(input), at, upright) })));
    parts.push(svg("g", { transform: `translate(${at.x},${at.y})`, class: drops ? "dropping" : "" },
      svg("title", {}, `${block.name}: ${block.type}`),
      svg("rect", { width: WIDTH, height: HEIGHT, rx: 6 }),
      svg("text", { x: WIDTH / 2, y: 13, class: "name" }, name),
      ...lines.map((words, k) => svg("text", { x: WIDTH / 2, y: 29 + 14 * k }, words))));
  }
  const [width, height] = [["x", WIDTH], ["y", HEIGHT]].map(([key, size]) => Math.max(0, ...[...places.values()].map((at) => at[key])) + size + 2);
  const shrink = Math.max(Math.min(room / width, 1), 0.8);
  for (const [name, value] of Object.entries({ viewBox: `0 0 ${width} ${height}`, width: width * shrink, height: height * shrink })) $("graph").setAttribute(name, value);
  $("graph").replaceChildren(...parts);
}
