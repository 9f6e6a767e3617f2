"use strict";
// What any page that shows live signal needs: asking the server, the head map and the traces.
const PATIENCE_MS = 2000;
const TRACE_SPACING_UV = 100;

const $ = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const token = new URLSearchParams(location.search).get("token");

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

function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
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

// A channel's contact is "good", "unknown" or the name of its fault.
const kindOf = ({ contact, rebuilt }) =>
  rebuilt ? "rebuilt" : ["good", "unknown"].includes(contact) ? contact : "bad";
const isFaulty = (channel) => ["bad", "rebuilt"].includes(kindOf(channel));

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
    const { name, at } = channel;
    const place = `translate(${100 * at[0]} ${-100 * at[1]})`;
    return svg(
      "g",
      { class: kindOf(channel), transform: place, "data-name": name },
      svg("circle", { r: radius }),
      svg("text", { "font-size": radius * (name.length > 2 ? 0.85 : 1) }, name),
    );
  });
  $("electrodes").replaceChildren(...marks);
  const bad = channels
    .filter(isFaulty)
    .map(({ name, contact, rebuilt }) => `${name} ${contact.replace("_", "-")}${rebuilt ? " (rebuilt)" : ""}`);
  const known = channels.some(({ contact }) => contact !== "unknown");
  setText("contact", bad.join(", ") || (known ? `All ${channels.length} good` : "Unknown"));
}

function drawTraces(traces, channels) {
  const [context, width, height] = pen("traces");
  if (!traces) return;
  setText("traces-title", `EEG, 1–30 Hz, ${traces.seconds} s, ${TRACE_SPACING_UV} µV a row`);
  const bytes = new DataView(Uint8Array.from(atob(traces.data), (letter) => letter.charCodeAt(0)).buffer);
  const count = bytes.byteLength / 2 / channels.length;
  const [left, row] = [34, height / (channels.length + 1)];
  const step = (width - left) / (traces.seconds * traces.rate_hz);
  channels.forEach((channel, index) => {
    const middle = (index + 1) * row;
    context.fillStyle = colour(isFaulty(channel) ? kindOf(channel) : "faint");
    if (index % Math.ceil(11 / row) === 0) context.fillText(channel.name, 0, middle, left - 4);
    context.beginPath();
    for (let sample = 0; sample < count; sample++) {
      const rows = (bytes.getInt16(2 * (index * count + sample), true) * traces.step_uv) / TRACE_SPACING_UV;
      context.lineTo(width - (count - sample) * step, middle - Math.max(-2, Math.min(2, rows)) * row);
    }
    context.strokeStyle = colour(isFaulty(channel) ? kindOf(channel) : "line");
    context.stroke();
  });
}
