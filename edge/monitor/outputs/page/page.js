"use strict";
const POLL_MS = 200;
const PATIENCE_MS = 2000;
const TRACE_SPACING_UV = 100;
// Pitch in Hz, length and period in seconds.
const TONES = {
  warning: [660, 0.2, 1],
  alarm: [990, 0.35, 0.5],
  fault: [330, 0.15, 3],
  disconnected: [330, 0.15, 3],
};
const STATES = { warming_up: "Warming up", bad_signal: "Bad signal", no_signal: "No signal" };

const $ = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const token = new URLSearchParams(location.search).get("token");
let answeredAt = performance.now();
let shown = null;
let tone = null;
let audio = null;
let nextBeepAt = 0;

async function ask(path, method = "GET") {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), PATIENCE_MS);
  try {
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const response = await fetch(path, { method, headers, signal: patience.signal });
    if (!response.ok) throw new Error(response.statusText);
    return await response.text();
  } finally {
    clearTimeout(timer);
  }
}

async function poll() {
  try {
    const state = JSON.parse(await ask("api/state"));
    if (state.decision) {
      show(state);
      answeredAt = performance.now();
    } else if (!state.overdue) {
      setStatus("waiting", "Starting", "");
      answeredAt = performance.now();
    } else {
      answeredAt = -Infinity; // the server has been patient already
    }
  } catch {
    // The watch below speaks up, whatever the cause.
  }
  setTimeout(poll, POLL_MS);
}

function watch() {
  if (performance.now() - answeredAt > PATIENCE_MS) {
    setStatus("disconnected", "Disconnected", "The monitor does not answer. Nobody is watching.");
    if (shown) {
      const channels = shown.channels.map((channel) => ({ ...channel, contact: "unknown" }));
      drawHead(channels);
      drawTraces(null, channels);
    }
  }
  beep();
}

function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function setStatus(kind, headline, detail, muted = false) {
  $("status").className = kind;
  $("headline").style.setProperty("--letters", Math.min(headline.length, 16));
  setText("headline", headline);
  setText("detail", detail);
  $("acknowledge").hidden = muted || !["warning", "alarm", "fault"].includes(kind);
  const wanted = muted ? null : TONES[kind];
  if (wanted !== tone) nextBeepAt = 0;
  tone = wanted;
}

function show(state) {
  shown = state;
  const { alarm, label, p, reason } = state.decision;
  const signal = STATES[state.decision.state];
  const percent = signal ? "" : `${Math.round(100 * p[label])} %`;
  // A warning outlasts the label that raised it, so it shows the risk and not the label.
  const risk = signal ? 0 : state.alarm_classes.reduce((sum, name) => sum + p[name], 0);
  const danger = signal ? "" : `${state.alarm_classes.join(" or ")} ${Math.round(100 * risk)} %`;
  const trouble = [signal, reason].filter(Boolean).join(": ");
  if (alarm === "alarm") setStatus(alarm, "ALARM", danger || trouble);
  else if (alarm === "warning") setStatus(alarm, "Warning", danger || trouble);
  else if (alarm === "fault") setStatus(alarm, "Fault", trouble, state.muted);
  else if (signal) setStatus("waiting", signal, reason || "");
  // Green is kept for a harmless label: a drowsy one that has not yet raised a warning is grey.
  else setStatus(state.alarm_classes.includes(label) ? "waiting" : "none", label, percent);
  $("simulated").hidden = !state.simulated;
  $("problems").hidden = !state.problems.length;
  setText("problems", state.problems.join("\n"));
  setText("about", `${state.model} on ${state.device}`);
  drawTrend(state);
  drawHead(state.channels);
  drawTraces(state.traces, state.channels);
}

function pen(id) {
  const canvas = $(id);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  context.textBaseline = "middle";
  context.lineJoin = "round";
  return [context, width, height];
}

function drawTrend({ trend, trend_s, alarm_classes, raise_at, decision }) {
  const what = alarm_classes.length ? `Probability of ${alarm_classes.join(" or ")}` : "Confidence";
  setText("trend-title", `${what}, last ${trend_s / 60} minutes`);
  const [context, width, height] = pen("trend");
  const left = 40;
  const x = (t) => width - ((decision.t - t) / trend_s) * (width - left);
  const y = (value) => 10 + (1 - value) * (height - 18);
  const points = trend.filter(([t]) => x(t) >= left);
  context.globalAlpha = 0.3;
  for (const [t, , alarm] of points.filter((point) => point[2] !== "none")) {
    context.fillStyle = colour(alarm);
    context.fillRect(Math.round(x(t)), y(1), Math.round(x(t + 1)) - Math.round(x(t)), y(0) - y(1));
  }
  context.globalAlpha = 1;
  for (const level of [0, alarm_classes.length ? raise_at : 0.5, 1]) {
    context.fillStyle = colour("rule");
    context.fillRect(left, y(level), width, 1);
    context.fillStyle = colour("faint");
    context.fillText(`${Math.round(100 * level)} %`, 0, y(level));
  }
  let joined = false;
  for (const [t, value] of points) {
    if (value !== null) context[joined ? "lineTo" : "moveTo"](x(t), y(value));
    joined = value !== null;
  }
  context.strokeStyle = colour("line");
  context.lineWidth = 2;
  context.stroke();
}

const isBad = ({ contact }) => contact !== "good" && contact !== "unknown";

function svg(tag, attributes, ...children) {
  const element = document.createElementNS($("head").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function drawHead(channels) {
  const placed = channels.filter((channel) => channel.at);
  const radius = placed.length > 32 ? 10 : placed.length > 21 ? 14 : 19;
  const marks = placed.map((channel) => {
    const { name, at, contact } = channel;
    const place = `translate(${100 * at[0]} ${-100 * at[1]})`;
    return svg(
      "g",
      { class: isBad(channel) ? "bad" : contact, transform: place, "data-name": name },
      svg("circle", { r: radius }),
      svg("text", { "font-size": radius * (name.length > 2 ? 0.85 : 1) }, name),
    );
  });
  $("electrodes").replaceChildren(...marks);
  const bad = channels.filter(isBad).map(({ name, contact }) => `${name} ${contact.replace("_", "-")}`);
  const known = channels.some(({ contact }) => contact !== "unknown");
  setText("contact", bad.join(", ") || (known ? `All ${channels.length} good` : "Unknown"));
}

function drawTraces(traces, channels) {
  const [context, width, height] = pen("traces");
  if (!traces) return;
  setText("traces-title", `EEG, last ${traces.seconds} s, ${TRACE_SPACING_UV} µV between rows`);
  const bytes = new DataView(Uint8Array.from(atob(traces.data), (letter) => letter.charCodeAt(0)).buffer);
  const count = bytes.byteLength / 2 / channels.length;
  const [left, row] = [34, height / (channels.length + 1)];
  const step = (width - left) / (traces.seconds * traces.rate_hz);
  channels.forEach((channel, index) => {
    const middle = (index + 1) * row;
    context.fillStyle = colour(isBad(channel) ? "bad" : "faint");
    if (index % Math.ceil(11 / row) === 0) context.fillText(channel.name, 0, middle, left - 4);
    context.beginPath();
    for (let sample = 0; sample < count; sample++) {
      const rows = (bytes.getInt16(2 * (index * count + sample), true) * traces.step_uv) / TRACE_SPACING_UV;
      context.lineTo(width - (count - sample) * step, middle - Math.max(-2, Math.min(2, rows)) * row);
    }
    context.strokeStyle = colour(isBad(channel) ? "bad" : "line");
    context.stroke();
  });
}

function play(pitch, seconds) {
  const oscillator = new OscillatorNode(audio, { type: "square", frequency: pitch });
  oscillator.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
  oscillator.start();
  oscillator.stop(audio.currentTime + seconds);
}

function beep() {
  if (!audio || !tone || performance.now() < nextBeepAt) return;
  play(tone[0], tone[1]);
  nextBeepAt = performance.now() + 1000 * tone[2];
}

// A browser makes no sound until it has been touched.
$("sound").onclick = () => {
  audio?.close();
  audio = audio ? null : new AudioContext();
  if (audio) play(520, 0.08);
  if (audio) navigator.wakeLock?.request().catch(() => {}); // a sleeping phone sounds no alarm
  $("sound").setAttribute("aria-pressed", Boolean(audio));
  setText("sound", audio ? "Sound: on" : "Sound: off");
};

function setNight(night) {
  document.documentElement.classList.toggle("night", night);
  setText("theme", night ? "Day" : "Night");
}

const dark = matchMedia("(prefers-color-scheme: dark)");
dark.onchange = () => setNight(dark.matches);
$("theme").onclick = () => setNight(!document.documentElement.classList.contains("night"));
$("acknowledge").onclick = () => ask("api/acknowledge", "POST").catch(() => {});
setNight(dark.matches);
setInterval(watch, 100);
poll();
