"use strict";
const POLL_MS = 200;
// Pitch in Hz, length and period in seconds, and loudness.
const CHIRP = [330, 0.15, 3, 0.3];
const TONES = { warning: [660, 0.2, 1, 0.3], fault: CHIRP, disconnected: CHIRP };
const ALARM_TONES = [
  [990, 0.35, 0.5, 0.3],
  [1320, 0.2, 0.25, 0.6],
  [1760, 0.45, 0.45, 1],
]; // by escalation
const ALARM_HEADLINES = ["ALARM", "ALARM AGAIN", "PULL OVER"];
const STATES = { ok: "Checking the signal", warming_up: "Warming up", bad_signal: "Bad signal", no_signal: "No signal" };
const LINES = ["line", "line-2", "line-3", "line-4"];

let answeredAt = performance.now();
let shown = null;
let tone = null;
let audio = null;
let wakeLock = null;
let nextBeepAt = 0;

async function poll() {
  try {
    const state = JSON.parse(await ask("api/state"));
    if (state.decision) {
      show(state);
      answeredAt = performance.now();
    } else if (!state.overdue) {
      setStatus("waiting", "Starting");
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
    setStatus("disconnected", "Disconnected", "The monitor does not answer. Nobody is watching");
    if (shown) {
      const channels = shown.channels.map(({ name, at }) => ({ name, at, contact: "unknown" }));
      drawHead(channels);
      drawTraces(null, channels);
    }
  }
  const sounding = audio?.state === "running"; // a call, or a locked screen, suspends it
  $("sound-off").hidden = sounding;
  $("may-sleep").hidden = !sounding || wakeLock?.released === false;
  $("sound").hidden = !sounding;
  beep();
}

function setStatus(kind, headline, advice = "", detail = "", { acknowledged = false, escalation = 0 } = {}) {
  $("status").className = acknowledged ? `${kind} acknowledged` : kind;
  $("headline").style.setProperty("--letters", Math.min(headline.length, 16));
  setText("headline", headline);
  setText("advice", advice);
  setText("detail", detail);
  $("acknowledged").hidden = !acknowledged;
  $("acknowledge").hidden = acknowledged || !["warning", "alarm", "fault"].includes(kind);
  const wanted = acknowledged ? null : kind === "alarm" ? ALARM_TONES[escalation] : TONES[kind];
  if (wanted !== tone) nextBeepAt = 0;
  tone = wanted;
}

// A warning outlasts the label that raised it, so it shows the risk and not the label.
function inWords({ alarm_classes, state, label, p, reason }, asRisk) {
  if (state !== "ok") return [STATES[state], reason].filter(Boolean).join(": ");
  const classes = asRisk && alarm_classes.length ? alarm_classes : [label];
  return `${classes.join(" or ")} ${Math.round(100 * classes.reduce((sum, name) => sum + p[name], 0))} %`;
}

function showStatus({ decision, models, cause, watching }) {
  const { alarm, advice, escalation = 0 } = decision;
  const all = models.map((model) => ({ ...model, ...(decision.models?.[model.name] ?? decision) }));
  const isOwn = (one) => all.length > 1 && (one.state === "ok" || all.some(({ state }) => state !== one.state));
  const tell = (one, asRisk) => (isOwn(one) ? `${one.name}: ` : "") + inWords(one, asRisk);
  const headline = { alarm: ALARM_HEADLINES[escalation], warning: "Warning", fault: "Not watching" }[alarm];
  if (headline) return setStatus(alarm, headline, advice, tell(all[cause] ?? all[0], true), decision);
  const detail = all.map((one) => tell(one, false)).join("\n");
  const unready = all.find((one) => one.state !== "ok");
  if (unready || (!watching && decision.armed !== false)) {
    return setStatus("waiting", STATES[unready?.state ?? "ok"], advice, unready?.reason ?? "");
  }
  // Green is kept for harmless labels: a drowsy one that has not yet raised a warning is grey.
  const risky = all.find((one) => one.alarm_classes.includes(one.label));
  const learning = decision.baseline === "learning" ? "\nStill learning your usual EEG" : "";
  setStatus(watching && !risky && !advice ? "none" : "waiting", (risky ?? all[0]).label, advice, detail + learning);
}

function show(state) {
  shown = state;
  showStatus(state);
  $("unarmed").hidden = state.decision.armed !== false;
  $("simulated").hidden = !state.simulated;
  $("problems").hidden = !state.problems.length;
  setText("problems", state.problems.join("\n"));
  setText("about", `${state.model} on ${state.device}`);
  drawTrend(state);
  drawHead(state.channels);
  drawTraces(state.traces, state.channels);
}

function drawTrend({ trend, trend_s, models, decision }) {
  const keys = models.map(({ name, alarm_classes }, place) => {
    const key = document.createElement("span");
    key.className = LINES[place];
    key.textContent = alarm_classes.join(" or ") || (models.length > 1 ? name : "the label");
    return [place ? ", " : "", key];
  });
  $("trend-title").replaceChildren("Probability of ", ...keys.flat(), `, last ${trend_s / 60} min`);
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
  for (const level of [0, 0.5, 1]) {
    context.fillStyle = colour("rule");
    context.fillRect(left, y(level), width, 1);
    context.fillStyle = colour("faint");
    context.fillText(`${100 * level} %`, 0, y(level));
  }
  models.forEach(({ name, alarm_classes, raise_at }, place) => {
    context.fillStyle = context.strokeStyle = colour(LINES[place]);
    for (let dash = left + 5 * place; alarm_classes.length && dash < width; dash += 20) {
      context.fillRect(dash, y(raise_at), 4, 1);
    }
    context.beginPath();
    let joined = false;
    for (const [t, values] of points) {
      if (Object.hasOwn(values, name)) context[joined ? "lineTo" : "moveTo"](x(t), y(values[name]));
      joined = Object.hasOwn(values, name);
    }
    context.lineWidth = 2;
    context.stroke();
  });
}

function play(pitch, seconds, gain) {
  const oscillator = new OscillatorNode(audio, { type: "square", frequency: pitch });
  oscillator.connect(new GainNode(audio, { gain })).connect(audio.destination);
  oscillator.start();
  oscillator.stop(audio.currentTime + seconds);
}

function beep() {
  if (audio?.state !== "running" || !tone || performance.now() < nextBeepAt) return;
  const [pitch, seconds, period, gain] = tone;
  play(pitch, seconds, gain);
  nextBeepAt = performance.now() + 1000 * period;
}

// A sleeping phone sounds no alarm. The browser takes the lock back whenever the page is hidden.
async function stayAwake() {
  if (document.hidden || wakeLock?.released === false) return;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

// A browser makes no sound until it has been touched.
$("sound-off").onclick = () => {
  audio?.close();
  audio = new AudioContext();
  play(520, 0.08, 0.3);
  stayAwake();
};
$("sound").onclick = () => audio.suspend();
document.onvisibilitychange = stayAwake;

function setNight(night) {
  document.documentElement.classList.toggle("night", night);
  setText("theme", night ? "Day" : "Night");
}

const dark = matchMedia("(prefers-color-scheme: dark)");
dark.onchange = () => setNight(dark.matches);
$("theme").onclick = () => setNight(!document.documentElement.classList.contains("night"));
$("acknowledge").onclick = () => ask("api/acknowledge", "POST").catch(() => {});
setNight(dark.matches);
stayAwake();
setInterval(watch, 100);
poll();
