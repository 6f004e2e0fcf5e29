// What the charts share.

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);

/** Clears a canvas and gives its context, in CSS pixels and as sharp as the screen. */
export function surface(id) {
  const canvas = document.getElementById(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = "11px system-ui, Helvetica, Arial, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function label(pen, text, x, y, align) {
  pen.fillStyle = colour("muted");
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

export function rule(pen, x, y, width, height) {
  pen.fillStyle = colour("rule");
  pen.fillRect(Math.round(x), Math.round(y), width, height);
}

export const clockText = (clockS) => new Date(clockS * 1000).toISOString().slice(11, 16);
