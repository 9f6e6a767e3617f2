"use strict";
const POLL_MS = 250;
const LOOKS = { good: "none", usable: "warning", bad: "fault", no_signal: "fault", checking: "waiting" };
const COLUMNS = {
  name: "Electrode",
  contact: "Contact",
  eeg_uv: "EEG, µV",
  mains_uv: "Mains, µV",
  impedance_kohm: "kΩ",
};

function element(tag, children, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function draw({ fit, headline, head, advice, channels, traces, source }) {
  $("status").className = LOOKS[fit];
  setText("headline", headline);
  setText("detail", `Is it a head? ${head[0].toUpperCase()}${head.slice(1)}`);
  setText("about", source);
  $("adjust").replaceChildren(...advice.map((line) => element("li", [line])));
  const keys = Object.keys(COLUMNS).filter((key) => channels.some((channel) => key in channel));
  const cell = (value) => element("td", [typeof value === "number" ? Math.round(value) : (value ?? "–")]);
  $("columns").replaceChildren(element("tr", keys.map((key) => element("th", [COLUMNS[key]]))));
  $("rows").replaceChildren(
    ...channels.map((channel) => element("tr", keys.map((key) => cell(channel[key])), kindOf(channel))),
  );
  drawHead(channels);
  drawTraces(traces, channels);
}

async function follow() {
  try {
    draw(JSON.parse(await ask("/api/state")));
  } catch {
    const advice = ["Start `icaedge check --page` again"];
    draw({ fit: "no_signal", headline: "Not connected", head: "unknown", advice, channels: [], source: "" });
  }
  setTimeout(follow, POLL_MS);
}

document.documentElement.classList.toggle("night", matchMedia("(prefers-color-scheme: dark)").matches);
follow();
