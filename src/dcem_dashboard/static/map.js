// The map that the live page and the report's replay share. Text reaches it only as canvas text.
"use strict";

const INK = "#1c2430";
const STANDINGS = { fine: INK, risk: "#8a5300", failing: "#b3261e" };
const MOST_LABELLED = 80;
const MOST_GAUGED = 250;
const TAP_REACH_PX = 24;
const DAY_S = 86400;

function clock(seconds) {
  const whole = Math.round(Math.abs(seconds));
  const two = (n) => String(n).padStart(2, "0");
  const [days, hours, minutes] = [whole / DAY_S, (whole / 3600) % 24, (whole / 60) % 60].map(Math.floor);
  const head = days ? `${days} d ${two(hours)}:${two(minutes)}` : hours ? `${hours}:${two(minutes)}` : minutes;
  return `${seconds < 0 && whole ? "−" : ""}${head}:${two(whole % 60)}`;
}

/** A length of time, short enough for a column: from an hour up, in its two largest units. */
function span(seconds) {
  const minutes = Math.floor(Math.round(Math.abs(seconds)) / 60);
  const hours = Math.floor(minutes / 60);
  if (!hours) return clock(seconds);
  const parts = hours < 24 ? [[hours, "h"], [minutes % 60, "min"]] : [[Math.floor(hours / 24), "d"], [hours % 24, "h"]];
  return (seconds < 0 ? "−" : "") + parts.filter(([count]) => count).flat().join(" ");
}

function share(amount, limit) {
  return limit ? Math.min(1, Math.max(0, amount / limit)) : 0;
}

/** A place `part` of the way from pose `from` to pose `to`, turning the short way round. */
function between(from, to, part) {
  const turn = Math.atan2(Math.sin(to.yaw - from.yaw), Math.cos(to.yaw - from.yaw));
  const mix = (key) => from[key] + part * (to[key] - from[key]);
  return { ...to, x: mix("x"), y: mix("y"), yaw: from.yaw + part * turn };
}

class FieldMap {
  constructor(canvas, scene, onPick = () => {}) {
    Object.assign(this, { canvas, scene, onPick, lines: [], routes: [], docks: [], field: null, robots: [], picked: null });
    // Walls, tours and sensors change seldom, so they are drawn once and copied for each frame.
    this.backdrop = document.createElement("canvas");
    if (scene.floor) {
      this.floor = new Image();
      this.floor.onload = () => this.update({});
      this.floor.src = scene.floor.image;
    }
    this.fit();
    new ResizeObserver(() => (this.moved ? this.update({}) : this.fit())).observe(canvas);
    this.listen();
  }

  /**
   * Takes any of `lines` (one for each collector), `routes` (fainter, each as [collector, line]),
   * `docks` (each "failed", "taken" or "free"), `field` ({levels_j, backlog_bytes, standings}) and `picked`.
   */
  update(changes) {
    Object.assign(this, changes, { outdated: true });
  }

  fit() {
    const places = [this.scene.sink, ...this.scene.sensors.map((s) => [s.x, s.y]), ...this.scene.collectors.map((c) => c.berth)];
    for (const [outline] of this.scene.boundary) places.push(...outline);
    if (this.scene.floor) {
      const [left, right, bottom, top] = this.scene.floor.extent;
      places.push([left, bottom], [right, top]);
    }
    const [xs, ys] = [0, 1].map((axis) => places.map((p) => p[axis]).sort((a, b) => a - b));
    const room = (pixels, values) => Math.max(pixels - (this.scene.floor ? 60 : 130), 50) / Math.max(values.at(-1) - values[0], 2);
    this.moved = false;
    this.update({
      centre: [(xs[0] + xs.at(-1)) / 2, (ys[0] + ys.at(-1)) / 2],
      scale: Math.min(room(this.canvas.clientWidth, xs), room(this.canvas.clientHeight, ys)),
    });
  }

  drawAreas(pen) {
    const trace = (rings) => {
      pen.beginPath();
      for (const ring of rings) {
        ring.forEach((corner, index) => pen[index ? "lineTo" : "moveTo"](...this.pixel(...corner)));
        pen.closePath();
      }
    };
    pen.save();
    Object.assign(pen, { strokeStyle: "#c2452d", fillStyle: "#c2452d40", lineWidth: 1 });
    for (const area of this.scene.no_go) {
      trace(area);
      pen.fill("evenodd");
      pen.stroke();
    }
    pen.setLineDash([6, 4]);
    trace(this.scene.boundary.flat());
    pen.stroke();
    pen.restore();
  }

  zoom(factor) {
    this.moved = true;
    this.update({ scale: Math.min(Math.max(this.scale * factor, 1e-5), 5000) });
  }

  pixel(x, y) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  /** Draws a frame, with each collector as {x, y, yaw, doing}, or null where it is unknown. */
  draw(robots) {
    if (!this.outdated && JSON.stringify(robots) === JSON.stringify(this.robots)) return;
    this.robots = robots;
    if (this.outdated) this.drawBackdrop();
    if (!this.backdrop.width || !this.backdrop.height) return;
    const pen = this.canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.drawImage(this.backdrop, 0, 0, this.width, this.height);
    robots.forEach((robot, index) => robot && this.drawRobot(pen, robot, index));
  }

  drawBackdrop() {
    const { canvas, backdrop, scene } = this;
    Object.assign(this, { outdated: false, width: canvas.clientWidth, height: canvas.clientHeight });
    const [width, height] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
    for (const each of [canvas, backdrop]) {
      if (each.width !== width || each.height !== height) Object.assign(each, { width, height });
    }
    const pen = backdrop.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.font = "12px system-ui, sans-serif";
    if (this.floor?.naturalWidth) {
      const [left, right, bottom, top] = scene.floor.extent;
      pen.drawImage(this.floor, ...this.pixel(left, top), (right - left) * this.scale, (top - bottom) * this.scale);
    }
    this.drawAreas(pen);
    const inView = [...scene.sensors.keys()].filter((index) => {
      const [x, y] = this.pixel(scene.sensors[index].x, scene.sensors[index].y);
      return x > -20 && y > -20 && x < this.width + 20 && y < this.height + 20;
    });
    pen.lineWidth = inView.length > MOST_GAUGED ? 1 : 2;
    pen.globalAlpha = 0.3;
    for (const [index, line] of this.routes) this.drawLine(pen, line, index);
    pen.globalAlpha = 1;
    this.lines.forEach((line, index) => this.drawLine(pen, line, index));
    pen.setLineDash([]);
    scene.collectors.forEach(({ dock }, index) => dock && this.drawDock(pen, index));
    for (const index of inView) this.drawSensor(pen, index, inView.length);
    const [x, y] = this.pixel(...scene.sink);
    pen.fillStyle = INK;
    pen.fillRect(x - 7, y - 7, 14, 14);
    this.drawScale(pen);
  }

  drawLine(pen, line, index) {
    pen.strokeStyle = this.scene.collectors[index].colour;
    pen.setLineDash(this.scene.collectors[index].dashes);
    pen.beginPath();
    for (const [x, y] of line) pen.lineTo(...this.pixel(x, y));
    pen.stroke();
  }

  /** Wider than a robot, so that it shows round one that is on it. */
  drawDock(pen, index) {
    const { dock, colour } = this.scene.collectors[index];
    const [x, y] = this.pixel(...dock);
    const failed = this.docks[index] === "failed";
    Object.assign(pen, { strokeStyle: failed ? STANDINGS.failing : colour, fillStyle: "#bfe5cd", lineWidth: failed ? 3 : 1.5 });
    pen.beginPath();
    for (const [dx, dy] of [[0, -21], [21, 0], [0, 21], [-21, 0]]) pen.lineTo(x + dx, y + dy);
    pen.closePath();
    if (this.docks[index] === "taken") pen.fill();
    pen.stroke();
    pen.fillStyle = STANDINGS.failing;
    if (failed) this.label(pen, `✕ dock ${index + 1}`, x + 14, y - 16);
  }

  drawSensor(pen, index, crowd) {
    const sensor = this.scene.sensors[index];
    const [x, y] = this.pixel(sensor.x, sensor.y);
    const standing = this.field?.standings[index] ?? "fine";
    if (standing === "absent") return;
    pen.fillStyle = pen.strokeStyle = STANDINGS[standing];
    pen.beginPath();
    if (standing === "failing") {
      pen.lineWidth = 3;
      for (const side of [-6, 6]) {
        pen.moveTo(x - side, y - 6);
        pen.lineTo(x + side, y + 6);
      }
      pen.stroke();
    } else if (standing === "risk") {
      for (const [dx, dy] of [[0, -8], [7, 5], [-7, 5]]) pen.lineTo(x + dx, y + dy);
    } else {
      pen.arc(x, y, crowd > MOST_GAUGED ? 2 : 4, 0, 2 * Math.PI);
    }
    pen.fill();
    if (this.picked?.kind === "sensor" && this.picked.index === index) this.ring(pen, x, y, 13);
    if (crowd <= MOST_LABELLED) this.label(pen, sensor.id.slice(0, 20), x + 8, y - 7);
    if (crowd > MOST_GAUGED || !this.field) return;
    const fills = [
      share(this.field.levels_j[index], sensor.battery_j),
      share(this.field.backlog_bytes[index], sensor.buffer_bytes),
    ];
    fills.forEach((fill, row) => {
      pen.fillStyle = "#cfd5de";
      pen.fillRect(x - 11, y + 9 + 5 * row, 22, 3.5);
      pen.fillStyle = row ? "#566274" : "#176b3a";
      pen.fillRect(x - 11, y + 9 + 5 * row, 22 * fill, 3.5);
    });
  }

  drawRobot(pen, robot, index) {
    const [x, y] = this.pixel(robot.x, robot.y);
    const silent = robot.doing === "silent";
    const colour = this.scene.collectors[index].colour;
    Object.assign(pen, { fillStyle: silent ? "#fff" : colour, strokeStyle: silent ? colour : "#fff", lineWidth: 2 });
    pen.beginPath();
    pen.arc(x, y, 12, -robot.yaw + 0.8, -robot.yaw - 0.8);
    pen.lineTo(x + 19 * Math.cos(robot.yaw), y - 19 * Math.sin(robot.yaw));
    pen.closePath();
    pen.fill();
    pen.stroke();
    Object.assign(pen, { font: "bold 13px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    pen.fillStyle = silent ? colour : "#fff";
    pen.fillText(index + 1, x, y + 1);
    pen.fillStyle = STANDINGS.failing;
    if (silent) this.label(pen, "✕ silent", x, y + 26);
    if (this.picked?.kind === "collector" && this.picked.index === index) this.ring(pen, x, y, 22);
  }

  /** With a white rim, to be read over a wall or a tour. */
  label(pen, text, x, y) {
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  ring(pen, x, y, radius) {
    Object.assign(pen, { strokeStyle: INK, lineWidth: 1.5 });
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.stroke();
  }

  drawScale(pen) {
    const power = 10 ** Math.floor(Math.log10(120 / this.scale));
    const metres = power * [5, 2, 1].find((step) => step * power * this.scale <= 120.01);
    pen.fillStyle = INK;
    pen.fillRect(12, this.height - 12, metres * this.scale, 2);
    pen.fillText(`${Number(metres.toPrecision(1))} m`, 12, this.height - 17);
  }

  pick(x, y) {
    const reach = (place) => (place ? Math.hypot(...this.pixel(place.x, place.y).map((v, i) => v - [x, y][i])) : Infinity);
    for (const [kind, places] of [["collector", this.robots], ["sensor", this.scene.sensors]]) {
      const reaches = places.map(reach);
      const index = reaches.reduce((best, value, i) => (value < reaches[best] ? i : best), 0);
      if (reaches[index] <= TAP_REACH_PX) return { kind, index };
    }
    return null;
  }

  listen() {
    const pointers = new Map();
    const spread = () => {
      const [a, b] = pointers.values();
      return Math.hypot(a[0] - b[0], a[1] - b[1]) || 1;
    };
    let travelled = 0;
    this.canvas.onpointerdown = (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelled = pointers.size > 1 ? Infinity : 0;
    };
    this.canvas.onpointermove = (event) => {
      const was = pointers.get(event.pointerId);
      if (!was) return;
      const spreadBefore = pointers.size === 2 && spread();
      const [dx, dy] = [event.offsetX - was[0], event.offsetY - was[1]];
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelled += Math.hypot(dx, dy);
      const metres = 1 / this.scale / pointers.size;
      this.centre = [this.centre[0] - dx * metres, this.centre[1] + dy * metres];
      this.zoom(spreadBefore ? spread() / spreadBefore : 1);
    };
    this.canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    this.canvas.onpointerup = (event) => {
      pointers.delete(event.pointerId);
      if (travelled < 8) this.onPick(this.pick(event.offsetX, event.offsetY));
    };
    for (const button of this.canvas.parentElement.querySelectorAll("[data-zoom]")) {
      button.onclick = () => (Number(button.dataset.zoom) ? this.zoom(Number(button.dataset.zoom)) : this.fit());
    }
  }
}
