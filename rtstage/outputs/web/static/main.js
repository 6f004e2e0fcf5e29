// Follows the server's events, and writes the page's words. Names only ever go in as text.

import { clockText } from "./canvas.js";
import { Night } from "./night.js";
import { Trace } from "./trace.js";

const SILENCE_MS = 8000;
const RETRY_MS = 2000;
const STATES = {
  waiting: ["Waiting", "Waiting for the headband's first samples."],
  connected: ["Live", ""],
  silent: ["No samples", "The headband has stopped sending. The night goes on when it is back."],
  reconnecting: ["Reconnecting", "The headband is gone, and rtstage is looking for it."],
  ended: ["Ended", "The night has ended. This page no longer updates."],
  lost: ["Connection lost", "This page has lost rtstage, and keeps trying. What it shows is out of date."],
};

const element = (id) => document.getElementById(id);
const percent = (share) => `${Math.round(share * 100)}%`;
let night, trace, bars;
let isDrawDue = false;

function write(id, text) {
  // A screen reader announces every write to a live region.
  if (element(id).textContent !== text) element(id).textContent = text;
}

function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${seconds} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function redraw() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    night?.draw();
    trace?.draw();
  });
}

function showNight(info) {
  night = new Night(info);
  trace = new Trace(info.traceHz);
  const rateHz = Number(info.rateHz.toFixed(2));
  write("source", `${info.source} · ${info.channel} · ${rateHz} Hz · model ${info.model}`);
  element("simulated").hidden = !info.simulated;
  bars = info.classes.map((stage) => {
    const [name, bar, figure] = [stage, "", ""].map((textContent) =>
      Object.assign(document.createElement("span"), { textContent }),
    );
    bar.className = "bar";
    bar.style.setProperty("--stage", info.looks[stage].colour);
    return { stage, name, bar, figure };
  });
  element("bars").replaceChildren(...bars.flatMap(({ name, bar, figure }) => [name, bar, figure]));
  showEpochs([]);
}

function showEpochs(epochs) {
  night.add(epochs);
  const { classes, epochS, clockS } = night.info;
  const totals = {
    asleep: classes.filter((stage) => stage !== "W"),
    awake: ["W"],
    unusable: ["ART", "UNS"],
  };
  const parts = Object.entries(totals).flatMap(([name, stages]) => {
    const count = stages.reduce((sum, stage) => sum + (night.counts.get(stage) ?? 0), 0);
    return count ? [`${duration(count * epochS)} ${name}`] : [];
  });
  write("totals", [`Since ${clockText(clockS)}`, ...parts].join(" · "));
  const counts = [...night.counts].map(([stage, count]) => `${count} ${stage}`);
  element("hypnogram").ariaLabel = `Hypnogram, in epochs: ${counts.join(", ") || "none yet"}`;
  redraw();
}

function showState(state) {
  const [name, explanation] = STATES[state];
  document.body.dataset.state = state;
  write("state", name);
  write("banner", explanation);
  element("banner").hidden = !explanation;
  write("now-title", ["connected", "waiting"].includes(state) ? "Stage now" : "Last stage");
  const stage = state === "connected" ? element("stage").textContent : name;
  document.title = `${stage} · rtstage`;
  if (state !== "connected") write("countdown", "");
  if (state === "lost" || state === "ended") showFaults(null);
}

function showResult(result) {
  const look = result && night.info.looks[result.stage];
  const confidence = result?.p[result.stage];
  const isScored = confidence !== undefined;
  write("stage", result?.stage ?? "–");
  element("stage").classList.toggle("long", result?.stage.length > 3);
  element("stage").style.setProperty("--stage", look?.colour ?? "");
  write("meaning", look?.meaning ?? "No stage yet");
  write("confidence", isScored ? `${percent(confidence)} confidence` : "");
  element("provisional").hidden = !result?.provisional;
  write("latency", result ? `Latency ${result.latencyMs.toFixed(1)} ms` : "");
  write("usable", result ? `${Math.floor(result.quality * 100)}% of the latest epoch usable` : "");
  for (const { stage, bar, figure } of bars) {
    bar.style.setProperty("--share", percent(isScored ? result.p[stage] : 0));
    figure.textContent = isScored ? percent(result.p[stage]) : "–";
  }
}

function showFaults(faults) {
  element("faults").classList.toggle("good", faults?.length === 0);
  write("faults", faults ? faults.map((fault) => fault.words).join(" · ") || "Good signal" : "");
  write("advice", faults?.[0]?.advice ?? "");
}

function showNow(now) {
  if (night) {
    const { epochS, traceHz } = night.info;
    const intoEpochS = Math.floor((now.endSample ?? 0) / traceHz) % epochS;
    write("countdown", `Next epoch in ${epochS - intoEpochS} s`);
    showResult(now.result);
    showFaults(now.faults);
    trace.add(now);
  }
  write("problems", now.problems?.join(" ") ?? "");
  element("problems").hidden = !now.problems;
  showState(now.state);
}

/** Each connection starts with the whole night, so there is nothing to reconcile. */
function connect() {
  const events = new EventSource(`events${location.search}`);
  let watchdog = setTimeout(giveUp, SILENCE_MS);

  function hangUp() {
    clearTimeout(watchdog);
    events.close();
  }

  function giveUp() {
    hangUp();
    showState("lost");
    setTimeout(connect, RETRY_MS);
  }

  for (const [name, show] of Object.entries({ night: showNight, epochs: showEpochs, now: showNow })) {
    events.addEventListener(name, ({ data }) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(giveUp, SILENCE_MS);
      const message = JSON.parse(data);
      show(message);
      if (message.state === "ended") hangUp();
    });
  }
  events.onerror = giveUp;
}

new ResizeObserver(redraw).observe(document.querySelector("main"));
connect();
