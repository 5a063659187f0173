// What the page knows of a search of the band: its signals, and the strokes of its waterfall.

export const QUIET_SECONDS = 2.5; // The weakest steady signals give a record about every 1.8 s.

const sourceOf = ([bearing, trusted, text, snr]) => ({ bearing, trusted, text, snr });
const signalOf = ([number, frequency, width, heard, sources]) => ({ number, frequency, width, heard, sources: sources.map(sourceOf) });
const strokeOf = ([key, number, frequency, width, start, end, lane, lanes, bearing, std, snr, trusted]) =>
  ({ key, number, frequency, width, start, end, lane, lanes, bearing, std, snr, trusted });

/** As on the server, the entry that changed longest ago makes room. */
function merge(entries, rows, read, most) {
  for (const row of rows) {
    entries.delete(row[0]);
    entries.set(row[0], read(row));
  }
  for (const key of entries.keys()) {
    if (entries.size <= most) break;
    entries.delete(key);
  }
  return entries;
}

export function updated(band, changes) {
  const before = band && !changes.fresh ? band : { signals: new Map(), strokes: new Map(), spatial: null };
  const signals = merge(before.signals, changes.signals, signalOf, changes.most[0]);
  return { ...before, ...changes, signals, strokes: merge(before.strokes, changes.strokes, strokeOf, changes.most[1]) };
}

export const frozen = (band) => band && { ...band, signals: new Map(band.signals), strokes: new Map(band.strokes) };

export function agoText(seconds) {
  const [size, unit] = seconds < 100 ? [1, "s"] : seconds < 6000 ? [60, "min"] : [3600, "h"];
  return `${Math.round(seconds / size)} ${unit}`;
}

/** The item that a key moves to from the one at `at`, if it is such a key. */
export function stepped(items, at, key) {
  const step = { ArrowUp: -1, ArrowLeft: -1, ArrowDown: 1, ArrowRight: 1, PageUp: -7, PageDown: 7, Home: -Infinity, End: Infinity }[key];
  return step && items[Math.max(0, Math.min(items.length - 1, at + step))];
}
