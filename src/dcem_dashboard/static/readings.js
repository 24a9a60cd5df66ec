// One sensor's readings: a small plot for each field.
"use strict";

const SVG = "http://www.w3.org/2000/svg";
const REFRESH_MS = 2000;
const MOST_DOTS = 40;

function figureText(value) {
  return value.toLocaleString("en", { maximumSignificantDigits: 7 });
}

function dateText(unixS, spanS) {
  const day = { month: "short", day: "numeric" };
  const time = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  const parts = spanS > 20 * DAY_S ? { ...day, year: "numeric" } : spanS > 600 ? { ...day, ...time } : { ...time, second: "2-digit" };
  return new Date(1000 * unixS).toLocaleString("en", parts);
}

function shape(tag, attributes) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/** A point is [date, lowest, mean, highest]. */
function plotFigure({ name, unit, latest, stretches }, fromS, untilS) {
  const caption = element("figcaption", "", `${name} `, element("strong", "", latest === null ? "–" : `${figureText(latest)} ${unit}`));
  const points = stretches.flat();
  if (!points.length) return element("figure", "plot", caption);
  const [low, high] = [Math.min(...points.map((point) => point[1])), Math.max(...points.map((point) => point[3]))];
  const part = (value, from, to) => (to > from ? (value - from) / (to - from) : 0.5);
  const place = (column) => (point) => `${(100 * part(point[0], fromS, untilS)).toFixed(2)} ${(96 - 92 * part(point[column], low, high)).toFixed(2)}`;
  const dotted = stretches.filter((stretch) => stretch.length === 1 || points.length <= MOST_DOTS).flat();
  const paths = {
    range: stretches.map((stretch) => `M${[...stretch.map(place(1)), ...stretch.map(place(3)).reverse()].join("L")}Z`),
    mean: stretches.map((stretch) => `M${stretch.map(place(2)).join("L")}`),
    dots: dotted.map((point) => `M${place(2)(point)}h0`),
  };
  const label = `${name}, from ${figureText(low)} to ${figureText(high)} ${unit}`;
  const picture = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": label });
  picture.append(...Object.entries(paths).map(([kind, steps]) => shape("path", { class: kind, d: steps.join("") })));
  const scale = element("div", "scale heading", ...[high, low].map((value) => element("span", "", figureText(value))));
  const ticks = element("div", "ticks heading", ...[fromS, untilS].map((atS) => element("span", "", dateText(atS, untilS - fromS))));
  return element("figure", "plot", caption, scale, picture, ticks);
}

function readingsNote({ plots, slot_s, every, flagged }) {
  return [
    !plots.length && "None has reached the sink yet.",
    slot_s && `Each point is the mean of ${slot_s < 60 ? `${slot_s} s` : slot_s < 3600 ? `${slot_s / 60} min` : span(slot_s)}, shaded from lowest to highest.`,
    every > 1 && `One record in ${every} is read.`,
    flagged && `▲ Left out, since they do not fit the fields: ${flagged.toLocaleString("en")}.`,
  ].filter(Boolean).join(" ");
}

class ReadingsPanel {
  constructor(box, sensorIds, ask) {
    const [sensor, last] = box.querySelectorAll("select");
    Object.assign(this, { box, sensorIds, ask, sensor, last, shown: "", delivered: 0, nextMs: 0, busy: false });
    box.hidden = !sensorIds.length;
    for (const id of sensorIds) sensor.add(new Option(id, id));
    sensor.onchange = last.onchange = () => (this.nextMs = 0);
  }

  choose(id) {
    if (!this.sensorIds.includes(id)) return;
    this.sensor.value = id;
    this.nextMs = 0;
  }

  /** Asks only when something has changed, and more rarely if answers are slow. */
  async update({ delivered, mqtt_problem }) {
    const warning = mqtt_problem ? `▲ Readings wait at the sink, since ${mqtt_problem}.` : "";
    const mqtt = this.box.querySelector("#mqtt");
    if (mqtt.textContent !== warning) Object.assign(mqtt, { textContent: warning, hidden: !warning });
    const query = String(new URLSearchParams({ sensor: this.sensor.value, last_s: this.last.value }));
    const beganMs = performance.now();
    const isDue = query !== this.shown || delivered !== this.delivered;
    if (this.box.hidden || this.busy || !isDue || beganMs < this.nextMs) return;
    Object.assign(this, { busy: true, nextMs: Infinity });
    try {
      const answer = await this.ask(`readings?${query}`);
      this.box.querySelector(".plots").replaceChildren(...answer.plots.map((plot) => plotFigure(plot, answer.from_unix_s, answer.until_unix_s)));
      this.box.querySelector(".note").textContent = readingsNote(answer);
      Object.assign(this, { shown: query, delivered });
    } catch (error) {
      if (query !== this.shown) this.box.querySelector(".plots").replaceChildren();
      this.box.querySelector(".note").textContent = `They cannot be read: ${error.refused ? error.message : "dcem does not answer"}.`;
    }
    this.busy = false;
    // A choice that was made meanwhile has set it to 0.
    if (this.nextMs) this.nextMs = performance.now() + Math.max(REFRESH_MS, 10 * (performance.now() - beganMs));
  }
}
