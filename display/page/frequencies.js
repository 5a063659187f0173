// The waterfall's frequency axis. A scan may visit bands that are far apart, so the axis leaves out what lies between.

import { roundTicks } from "./plot.js";

const GAP = 0.03; // Of a band's mean width: enough to see that the axis is broken
const LABEL_PIXELS = 66; // "1296.125" and a space

/** `ranges` are sorted [low, high] pairs in Hz. A `zoom` above 1 shows a part, as near to `centre` as it can. */
export function frequencyAxis(ranges, left, right, zoom, centre) {
  const gap = (GAP * ranges.reduce((sum, [low, high]) => sum + high - low, 0)) / ranges.length;
  let total = -gap;
  const parts = ranges.map(([low, high]) => ({ low, high, from: (total += gap + high - low) - (high - low) }));
  const along = (hertz) => {
    const part = parts.findLast((each) => each.low <= hertz) ?? parts[0];
    return part.from + hertz - part.low;
  };
  const shown = total / zoom;
  const first = Math.max(0, Math.min(total - shown, (centre === null ? total / 2 : along(centre)) - shown / 2));
  const scale = (right - left) / shown;
  const x = (hertz) => left + (along(hertz) - first) * scale;
  const visible = parts
    .map(({ low, high, from }) => [Math.max(low, low + first - from), Math.min(high, low + first + shown - from)])
    .filter(([low, high]) => low < high);
  const ticks = [];
  for (const [low, high] of visible) {
    const round = roundTicks(low / 1e6, high / 1e6, ((high - low) * scale) / LABEL_PIXELS);
    const middle = Number(((low + high) / 2e6).toFixed(3));
    for (const [value, label] of round.length ? round : [[middle, String(middle)]]) {
      if (!ticks.length || x(value * 1e6) - ticks.at(-1)[0] > 0.85 * LABEL_PIXELS) ticks.push([x(value * 1e6), label]);
    }
  }
  return { x, scale, shown, ticks, spans: visible.map((edges) => edges.map(x)) };
}
