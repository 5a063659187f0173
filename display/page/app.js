// The connection, the page's state, and what is drawn from it.

import { drawEigenvalues, drawErrors, drawHistory, drawSpectrum, timeOf } from "./charts.js";
import { drawCompass } from "./compass.js";
import { connectControls, drawControls, saveCsv, showReply } from "./controls.js";
import { $, megahertz } from "./draw.js";
import { drawGraph } from "./graph.js";
import { axesOf, marksOf } from "./marks.js";
import { drawFlags, drawSources } from "./readout.js";
import { chosenSpectrum } from "./spatial.js";

const [KEPT, SHOWN_SECONDS, SILENCE_SECONDS] = [2400, 60, 1.5];
const EMPTY = { clock: 0, channels: [], blocks: [], controls: {} };
const now = () => performance.now() / 1000;

let live = { hello: null, status: EMPTY, earlier: [], records: [], spectrum: null, spatial: null, age: null };
let paused = null; // A copy of `live`, while paused
let [socket, heard, spectrumPlot, visible, dirty, drawnState] = [null, -Infinity, null, [], true, ""];

function connect() {
  const own = (socket = new WebSocket(`${location.origin.replace("http", "ws")}/live${location.search}`));
  const opened = now();
  // A cut network closes nothing, so silence counts as a close.
  const watch = setInterval(() => now() - Math.max(heard, opened) > 5 && retry(), 1000);
  function retry() {
    clearInterval(watch);
    own.onclose = own.onmessage = null;
    own.close();
    heard = -Infinity;
    draw();
    setTimeout(connect, 700);
  }
  own.onclose = retry;
  own.onmessage = (event) => receive(JSON.parse(event.data));
}

function receive(message) {
  if (message.reply) return showReply(message.reply.problem);
  if (message.hello) live = { ...live, hello: message.hello, status: EMPTY, earlier: [], records: [] };
  if (message.status) [live.status, live.earlier] = [message.status, [...live.earlier.slice(-4), message.status]];
  if ("spectrum" in message) live.spectrum = message.spectrum;
  if ("spatial" in message) live.spatial = message.spatial;
  for (const record of message.windows) {
    const last = live.records.findLast((each) => each.channel === record.channel);
    if (last && timeOf(record) < timeOf(last)) live.records = []; // The sender has restarted.
    live.records.push(record);
  }
  live.records = live.records.slice(-KEPT);
  [live.age, heard] = [message.age, now()];
  dirty ||= message.windows.length > 0 || "status" in message || "spatial" in message;
}

const position = () => Math.max($("channel").selectedIndex, 0);

function change(wanted) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ set: wanted, channel: position() }));
}

/** The state's name, its label, and what to tell the operator. */
function stateOf(channel, newest, input) {
  if (now() - heard > SILENCE_SECONDS) {
    return live.hello ? ["lost", "✕ No connection", "The connection to doaflow is lost. Trying again."] : ["connecting", "Connecting", ""];
  }
  if (paused) return ["paused", "❚❚ Paused", "Paused: these bearings are not current. The graph runs on."];
  if (live.status.ended) return ["ended", "■ Ended", "The input has ended. This is its last window, not a current bearing."];
  if (!newest) return ["waiting", "… Waiting", `No estimates yet${input ? `: ${input}` : ". A first run compiles for up to a minute."}`];
  const period = Math.max(newest.snapshots, live.status.controls.window ?? 0) / (channel.snapshot_rate ?? Infinity);
  const age = live.age + now() - heard;
  if (age > Math.max(SILENCE_SECONDS, 2.5 * period)) return ["stale", "✕ No data", `No data for ${age.toFixed(0)} s${input ? `: ${input}` : "."}`];
  return ["live", "● Live", ""];
}

function drawHeader(view, channel, [state, label, banner]) {
  document.body.dataset.state = state;
  for (const [id, words] of [["state", label], ["banner", banner], ["station", view.hello?.station ?? "doaflow"]]) {
    if ($(id).textContent !== words) $(id).textContent = words;
  }
  $("banner").hidden = !banner;
  $("summary").textContent = channel ? [channel.array, channel.frequency && megahertz(channel.frequency), channel.estimator].filter(Boolean).join(" · ") : "";
  const { channels } = view.status;
  $("channel").hidden = channels.length < 2;
  if ($("channel").length !== channels.length) $("channel").replaceChildren(...channels.map((each) => new Option(`Channel ${each.channel}`)));
}

function draw() {
  const view = paused ?? live;
  const channel = view.status.channels[position()];
  const own = view.records.filter((record) => record.channel === channel?.channel);
  const newest = own.at(-1);
  const input = view.status.blocks.find((block) => !block.inputs.length)?.state;
  const described = stateOf(channel, newest, input);
  const [state] = described;
  drawHeader(view, channel, described);
  if (state === drawnState && !dirty) return;
  [drawnState, dirty] = [state, false];

  const enabled = Boolean(live.hello?.control) && !["lost", "ended"].includes(state);
  drawControls(live.status.controls, position(), enabled);
  if (live.hello && !live.hello.control) $("reply").textContent = "Read-only: open the address with its token to change these.";
  drawGraph(view.status, view.earlier[0] ?? EMPTY);
  $("input").textContent = `input: ${view.status.ended ? "ended" : input || "running"}`;
  spectrumPlot = drawSpectrum(view.spectrum, view.status.channels, channel);
  const tunable = enabled && "offset" in live.status.controls && Boolean(view.spectrum?.rate);
  $("spectrum").classList.toggle("tunable", tunable);
  $("spectrum-note").textContent = tunable ? "Hz from the centre; click to tune" : view.spectrum?.rate ? "Hz from the centre" : "";
  if (!newest) {
    for (const id of ["compass", "flags"]) $(id).replaceChildren();
    chosenSpectrum(null);
    return drawSources([], [], false, "No current bearing");
  }

  const axes = axesOf(channel);
  const whole = view.status.ended || newest.time === null;
  visible = whole ? own : own.filter((record) => record.time >= newest.time - SHOWN_SECONDS);
  for (const record of visible) record.marks ??= marksOf(record, axes);
  const outdated = ["lost", "stale"].includes(state);
  const marks = outdated ? [] : newest.marks;
  const notice = outdated ? "No current bearing" : "No signal";
  const spatial = chosenSpectrum(view.spatial?.find((each) => each.channel === channel.channel && each.sight === channel.sight));
  const usable = !outdated && newest.eigenvalues_db; // Otherwise the spectrum is that of an older window.
  drawCompass(marks, channel, axes, marks.length ? "" : notice, usable ? spatial : null);
  drawSources(marks, axes, newest.time !== null, notice);
  drawFlags(outdated ? [] : visible.slice(-40).filter((record) => timeOf(record) >= timeOf(newest) - 3), view.hello.advice);
  $("elevations").hidden = axes.length < 2;
  axes.slice(0, 2).forEach((axis, r) => drawHistory($(r ? "elevations" : "bearings"), visible, axis, r));
  drawErrors(visible, axes[0]);
  drawEigenvalues(newest);
}

function redraw() {
  dirty = true;
  draw();
}

$("pause").onclick = () => {
  paused = paused ? null : { ...live, records: [...live.records] };
  $("pause").textContent = paused ? "Resume" : "Pause";
  $("pause").setAttribute("aria-pressed", Boolean(paused));
  redraw();
};
$("spectrum").onclick = (event) => {
  if (!$("spectrum").classList.contains("tunable")) return;
  const bandwidth = live.status.controls.bandwidth[position()] ?? Math.min(12500, live.spectrum.rate / 4);
  change({ offset: Math.round(spectrumPlot.valueAt(event.offsetX) / 10) * 10, bandwidth });
};
const root = document.documentElement.dataset;
root.theme = localStorage.getItem("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
$("theme").onclick = () => {
  localStorage.setItem("theme", (root.theme = root.theme === "dark" ? "light" : "dark"));
  redraw();
};
$("method").value = localStorage.getItem("method") ?? "music";
$("method").onchange = () => {
  localStorage.setItem("method", $("method").value);
  redraw();
};
$("save").onclick = () => saveCsv(visible);
$("channel").onchange = window.onresize = redraw;
connectControls(change);
setInterval(draw, 100);
connect();
