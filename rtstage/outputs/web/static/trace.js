// The scrolling EEG.

import { colour, label, rule, surface } from "./canvas.js";

const KEPT_S = 20;
const LAG_S = 0.5; // samples come in bursts, so the pen runs this far behind them
const FRAME_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1000 : 30;

export class Trace {
  #samplesUv = [];
  #unusable = new Set(); // seconds
  #end = 0;
  #head = 0;
  #rangeUv = 100;
  #drawnMs = 0;
  #isMoving = false;

  constructor(rateHz) {
    this.rateHz = rateHz;
  }

  add({ endSample, traceUv, usable }) {
    if (!traceUv?.length) return;
    const follows = endSample - traceUv.length === this.#end;
    this.#samplesUv = (follows ? this.#samplesUv : []).concat(traceUv).slice(-KEPT_S * this.rateHz);
    this.#end = endSample;
    const endS = Math.floor(endSample / this.rateHz);
    usable.forEach((is, index) => is || this.#unusable.add(endS - usable.length + index));
    for (const second of this.#unusable) if (second < endS - KEPT_S) this.#unusable.delete(second);
    this.#fitRange();
    if (!this.#isMoving) this.#animate();
  }

  /** Steps of two, and slow to shrink, so that the scale seldom changes. */
  #fitRange() {
    const first = this.#end - this.#samplesUv.length;
    const sizesUv = this.#samplesUv
      .filter((_, index) => !this.#unusable.has(Math.floor((first + index) / this.rateHz)))
      .map(Math.abs);
    if (!sizesUv.length) return;
    const peakUv = Math.max(...sizesUv);
    while (peakUv > this.#rangeUv) this.#rangeUv *= 2;
    while (peakUv < this.#rangeUv / 3 && this.#rangeUv > 25) this.#rangeUv /= 2;
  }

  #animate() {
    this.#isMoving = this.#head < this.#end;
    if (!this.#isMoving) return;
    requestAnimationFrame((nowMs) => {
      if (nowMs - this.#drawnMs >= FRAME_MS) {
        const behind = this.#end - this.#head;
        const step = ((nowMs - this.#drawnMs) / 1000) * Math.max(behind / LAG_S, this.rateHz / 2);
        this.#head = behind > 3 * this.rateHz ? this.#end : Math.min(this.#head + step, this.#end);
        this.#drawnMs = nowMs;
        this.draw();
      }
      this.#animate();
    });
  }

  draw() {
    const { pen, width, height: fullHeight } = surface("trace");
    const height = fullHeight - 18;
    const shownS = width > 600 ? 15 : 8;
    const x = (sample) => width - ((this.#head - sample) / this.rateHz / shownS) * width;
    const y = (uv) => (height / 2) * (1 - Math.max(-1, Math.min(1, uv / this.#rangeUv)));

    const headS = Math.floor(this.#head / this.rateHz);
    for (let second = headS - shownS; second <= headS; second++) {
      const left = x(second * this.rateHz);
      rule(pen, left, 0, 1, height);
      if (this.#unusable.has(second)) {
        pen.fillStyle = colour("warn");
        pen.fillRect(left, height - 3, width / shownS + 0.5, 3);
      }
    }
    const first = this.#end - this.#samplesUv.length;
    const from = Math.max(first, Math.floor(this.#head - shownS * this.rateHz));
    pen.beginPath();
    for (let sample = from; sample < this.#head; sample++) {
      pen.lineTo(x(sample), y(this.#samplesUv[sample - first]));
    }
    Object.assign(pen, { strokeStyle: "#b3a48c", lineWidth: 1.1, lineJoin: "round" });
    pen.stroke();
    label(pen, `Last ${shownS} s, ±${this.#rangeUv} µV`, 0, height + 11, "left");
    if (this.#unusable.size) label(pen, "Underlined: unusable", width, height + 11, "right");
  }
}
