// The hypnogram, probabilities and spectrogram of the night so far, on one time axis.

import { clockText, label, rule, surface } from "./canvas.js";

const LEFT = 42;
const AXIS_HEIGHT = 18;
const TICKS_S = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440].map((minutes) => minutes * 60);
const HEAT = [[12, 11, 24], [44, 22, 84], [104, 36, 106], [168, 62, 88], [212, 118, 66], [232, 196, 130]];

export class Night {
  #epochs = [];
  #levels = new Uint32Array(256); // a histogram of the spectra, to scale them whatever the gain

  constructor(info) {
    this.info = info;
    this.counts = new Map(); // epochs, by stage
  }

  add(epochs) {
    for (const epoch of epochs) {
      epoch.spectrum &&= Uint8Array.from(atob(epoch.spectrum), (byte) => byte.charCodeAt(0));
      epoch.spectrum?.forEach((level) => this.#levels[level]++);
      this.counts.set(epoch.stage, (this.counts.get(epoch.stage) ?? 0) + 1);
      this.#epochs.push(epoch);
    }
  }

  draw() {
    this.#hypnogram(this.#frame("hypnogram", AXIS_HEIGHT));
    this.#probabilities(this.#frame("probabilities", 0));
    this.#spectrogram(this.#frame("spectrogram", AXIS_HEIGHT));
  }

  /** Draws the time grid, and gives the means to draw on it. */
  #frame(id, axisHeight) {
    const { pen, width, height: fullHeight } = surface(id);
    const { epochS, clockS } = this.info;
    const height = fullHeight - axisHeight;
    const first = this.#epochs[0]?.epoch ?? 0;
    const end = (this.#epochs.at(-1)?.epoch ?? -1) + 1;
    const span = Math.max(end - first, 1200 / epochS);
    const x = (epoch) => LEFT + ((epoch - first) / span) * (width - LEFT);

    const tickS = TICKS_S.find((s) => x(first + s / epochS) - LEFT > 56) ?? TICKS_S.at(-1);
    for (let s = Math.ceil((clockS + first * epochS) / tickS) * tickS; ; s += tickS) {
      const at = (s - clockS) / epochS;
      if (at > first + span) break;
      rule(pen, x(at), 0, 1, height);
      if (axisHeight && x(at) < width - 16) {
        label(pen, clockText(s + this.#clockChangeS(at)), x(at), height + 12, "center");
      }
    }
    return { pen, width, height, x };
  }

  /** Summer time may begin or end in the night. */
  #clockChangeS(at) {
    const epoch = this.#epochs.findLast((candidate) => candidate.epoch <= at);
    if (!epoch?.clockS) return 0;
    const aheadS = epoch.clockS - this.info.clockS - epoch.epoch * this.info.epochS;
    return Math.round(aheadS / 1800) * 1800;
  }

  #hypnogram({ pen, width, height, x }) {
    const { classes, looks } = this.info;
    const rows = [...classes, ...["ART", "UNS"].filter((stage) => this.counts.has(stage))];
    const rowHeight = height / rows.length;
    const y = (stage) => (rows.indexOf(stage) + 0.5) * rowHeight;
    for (const stage of rows) {
      rule(pen, LEFT, y(stage), width, 1);
      label(pen, stage, LEFT - 8, y(stage), "right");
    }
    const runs = [];
    for (const { epoch, stage } of this.#epochs) {
      const last = runs.at(-1);
      if (last?.stage === stage && last.end === epoch) last.end++;
      else runs.push({ stage, start: epoch, end: epoch + 1, before: last?.stage });
    }
    pen.fillStyle = "#3c3e4b";
    for (const { stage, start, before } of runs) {
      if (classes.includes(stage) && classes.includes(before)) {
        pen.fillRect(x(start) - 0.4, y(before), 0.8, y(stage) - y(before));
      }
    }
    const thickness = Math.min(rowHeight * 0.55, 14);
    for (const { stage, start, end } of runs) {
      pen.fillStyle = looks[stage].colour;
      pen.fillRect(x(start), y(stage) - thickness / 2, Math.max(x(end) - x(start), 0.8), thickness);
    }
  }

  /** Epochs in groups at least a screen pixel wide, with their left edges and widths. */
  #columns(x) {
    const snap = (epoch) => Math.round(x(epoch) * devicePixelRatio) / devicePixelRatio;
    const columns = [];
    for (const epoch of this.#epochs) {
      const left = snap(epoch.epoch);
      if (columns.at(-1)?.left !== left) columns.push({ left, epochs: [] });
      columns.at(-1).epochs.push(epoch);
      columns.at(-1).width = snap(epoch.epoch + 1) - left;
    }
    return columns;
  }

  #probabilities({ pen, width, height, x }) {
    const { classes, looks } = this.info;
    const rowHeight = (height - 1) / classes.length;
    const columns = this.#columns(x);
    classes.forEach((stage, row) => {
      const floor = Math.round((row + 1) * rowHeight);
      rule(pen, LEFT, floor, width, 1);
      label(pen, stage, LEFT - 8, floor - rowHeight / 2 + 2, "right");
      pen.fillStyle = `${looks[stage].colour}c0`;
      for (const column of columns) {
        // An unusable epoch's probabilities are only a forecast.
        const scored = column.epochs.filter((epoch) => classes.includes(epoch.stage));
        const mean = scored.reduce((sum, epoch) => sum + epoch.p[stage], 0) / column.epochs.length;
        pen.fillRect(column.left, floor, column.width, -mean * (rowHeight - 4));
      }
    });
  }

  #spectrogram({ pen, height, x }) {
    const [lowHz, highHz] = this.info.spectrumHz;
    for (let hz = 5; hz < highHz; hz += 5) {
      label(pen, hz, LEFT - 8, (height * (highHz - hz)) / (highHz - lowHz), "right");
    }
    const bins = this.#epochs.find((epoch) => epoch.spectrum)?.spectrum.length;
    const columns = this.#columns(x);
    const across = Math.round((columns.at(-1)?.left + columns.at(-1)?.width - LEFT) * devicePixelRatio);
    if (!bins || !(across > 0)) return;

    const image = new ImageData(across, bins);
    const palette = this.#palette();
    for (const { left, width, epochs } of columns) {
      const spectra = epochs.map((epoch) => epoch.spectrum).filter(Boolean);
      const from = Math.round((left - LEFT) * devicePixelRatio);
      for (let bin = 0; bin < bins && spectra.length; bin++) {
        const level = spectra.reduce((sum, spectrum) => sum + spectrum[bin], 0) / spectra.length;
        for (let at = from; at < Math.min(from + Math.round(width * devicePixelRatio), across); at++) {
          image.data.set(palette[Math.round(level)], 4 * ((bins - 1 - bin) * across + at));
        }
      }
    }
    const picture = Object.assign(document.createElement("canvas"), { width: across, height: bins });
    picture.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(picture, LEFT, 0, across / devicePixelRatio, height);
  }

  /** A colour for each level, spread between two percentiles of the night's own. */
  #palette() {
    let total = 0;
    const below = Array.from(this.#levels, (count) => (total += count));
    const [low, high] = [0.02, 0.985].map((share) => below.findIndex((n) => n >= share * total));
    return below.map((_, level) => {
      const at = Math.max(0, Math.min(0.999, (level - low) / (high - low || 1))) * (HEAT.length - 1);
      const [dim, bright] = HEAT.slice(Math.floor(at));
      return [...dim.map((part, index) => part + (bright[index] - part) * (at % 1)), 255];
    });
  }
}
