// The list of sensors. Only the rows in view exist, so a thousand cost no more than ten.
"use strict";

const ROW_PX = 34;
const SIGNS = { fine: "", risk: "▲ ", failing: "✕ " };
const TONES = { fine: "", risk: "warn", failing: "bad" };
const URGENCY = { failing: 0, risk: 1, fine: 2 };

function element(tag, className = "", ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function amount(value, unit) {
  const [size, prefix] = [[1e6, "M"], [1e3, "k"], [1, ""]].find(([least]) => value >= least) ?? [1, ""];
  return `${Number((value / size).toPrecision(3))} ${prefix}${unit}`;
}

function setGauge(gauge, value, limit, unit, mark = null) {
  gauge.textContent = value === null ? "no limit" : amount(value, unit) + (limit ? ` · ${Math.round(100 * share(value, limit))}%` : "");
  gauge.style.setProperty("--fill", `${100 * share(value, limit)}%`);
  gauge.style.setProperty("--mark", `${100 * share(mark, limit)}%`);
  gauge.classList.toggle("marked", mark !== null && limit !== null);
}

class SensorList {
  constructor(box, filter, sensors, onPick) {
    Object.assign(this, { box, filter, sensors, onPick, field: null, order: [] });
    filter.oninput = () => this.update(this.field);
    box.onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(box);
  }

  update(field) {
    if (!field) return;
    const wanted = this.filter.value.toLowerCase();
    this.field = field;
    this.order = [...this.sensors.keys()]
      .filter((index) => this.sensors[index].id.toLowerCase().includes(wanted))
      .sort((a, b) => URGENCY[field.standings[a]] - URGENCY[field.standings[b]]);
    this.box.firstElementChild.style.height = `${this.order.length * ROW_PX}px`;
    this.draw();
  }

  draw() {
    const sheet = this.box.firstElementChild;
    const first = Math.floor(this.box.scrollTop / ROW_PX);
    const shown = this.order.slice(first, first + Math.ceil(this.box.clientHeight / ROW_PX) + 1);
    while (sheet.children.length > shown.length) sheet.lastChild.remove();
    while (sheet.children.length < shown.length) {
      sheet.append(element("div", "", element("span"), element("div", "gauge"), element("div", "gauge"), element("span")));
    }
    shown.forEach((index, place) => {
      const [row, sensor, field] = [sheet.children[place], this.sensors[index], this.field];
      const [name, battery, buffer, due] = row.children;
      row.className = `sensor ${TONES[field.standings[index]]}`;
      row.style.top = `${(first + place) * ROW_PX}px`;
      row.onclick = () => this.onPick({ kind: "sensor", index });
      name.textContent = SIGNS[field.standings[index]] + sensor.id;
      setGauge(battery, field.levels_j[index], sensor.battery_j, "J", sensor.e_min_j);
      setGauge(buffer, field.backlog_bytes[index], sensor.buffer_bytes, "B");
      due.textContent = field.sensor_due_s[index] === null ? "–" : span(field.sensor_due_s[index]);
    });
  }
}
