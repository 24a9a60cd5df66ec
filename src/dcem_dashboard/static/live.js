// Polls the run, shows it, and sends the operator's commands.
"use strict";

const POLL_MS = 250;
const STALE_AFTER_S = 3;
const GLIDE_MS = [200, 1200];
const FAULTS = {
  collector: [
    ["Knock out", "collector_lost", null],
    ["Knock out for 2 min", "collector_lost", 120],
    ["Cut its Wi-Fi for 2 min", "link_down", 120],
    ["Break its charger for 10 min", "charger_fault", 600],
  ],
  dock: [
    ["Switch its dock off for 6 h", "dock_dead", 21600],
    ["Make it miss its dock for 10 min", "dock_misses", 600],
  ],
  base: [["Cut the base's power for 2 min", "power_cut", 120]],
  sensor: [
    ["Drain it for 10 min", "sensor_drain", 600],
    ["Switch it off for 10 min", "sensor_dead", 600],
    ["Muffle its radio for 6 h", "sensor_muffled", 21600],
  ],
};
const DOCK_WORDS = {
  undocking: "leaving its dock",
  docking: "docking",
  backing_off: "backing off to dock again",
  on_dock: "on its dock",
  gave_up: "beside its dock",
};
const MOST_ALERTS = 100;
const SENSOR_ALERTS = ["e_min", "buffer", "deadline", "no_answer", "unreachable", "storage", "dead", "unassigned", "beyond_reach"];

const $ = (selector) => document.querySelector(selector);
const token = new URLSearchParams(location.hash.slice(1)).get("token");
const run = { scene: null, state: null, heardMs: performance.now(), trouble: "", toursVersion: 0, glides: [] };

async function ask(path, body) {
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify({ ...body, run: run.scene?.run }),
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    signal: AbortSignal.timeout(8000),
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { refused: true });
  return answer;
}

async function send(body, label) {
  const toast = $("#toast");
  try {
    await ask("command", body);
    toast.textContent = `${label}: done`;
  } catch (error) {
    toast.textContent = `${label} failed: ${error.refused ? error.message : "dcem cannot be reached"}`;
  }
  toast.hidden = false;
  clearTimeout(toast.timer);
  toast.timer = setTimeout(() => (toast.hidden = true), 5000);
}

function faultButton(id, [label, kind, for_s]) {
  const button = element("button", "", label);
  button.onclick = () => send({ command: "fault", kind, target: id, for_s }, id ? `${id}: ${label}` : label);
  return button;
}

function pick(picked) {
  run.map.update({ picked });
  $("#picked").hidden = !picked;
  if (!picked) return;
  const { id, dock } = run.scene[`${picked.kind}s`][picked.index];
  $("#picked strong").textContent = id;
  if (picked.kind === "sensor") run.readings.choose(id);
  const faults = run.scene.simulated ? [...FAULTS[picked.kind], ...(dock ? FAULTS.dock : [])] : [];
  $("#picked .faults").replaceChildren(...faults.map((fault) => faultButton(id, fault)));
  showPicked();
}

function showPicked() {
  const [picked, field] = [run.map.picked, run.state?.field];
  if (!picked || !field) return;
  const sensor = run.scene.sensors[picked.index];
  $("#picked p").textContent =
    picked.kind === "collector"
      ? $("#collectors").children[picked.index].querySelector("small").textContent
      : `${amount(field.levels_j[picked.index], "J")}, e_min ${amount(sensor.e_min_j, "J")}; ` +
        `${amount(field.backlog_bytes[picked.index], "B")} waiting`;
}

function begin(scene) {
  document.title = `dcem ${scene.title}`;
  $("#title").textContent = scene.title + (scene.simulated ? " (simulated)" : "");
  run.scene = scene;
  run.map = new FieldMap($("#map"), scene, pick);
  run.list = new SensorList($("#sensors"), $("#filter"), scene.sensors, pick);
  run.readings = new ReadingsPanel($("#readings"), scene.with_fields.map((index) => scene.sensors[index].id), ask);
  $("#map").addEventListener("wheel", (event) => {
    event.preventDefault();
    run.map.zoom(Math.exp(-event.deltaY / 500));
  }, { passive: false });
  scene.collectors.forEach((robot, index) => {
    const badge = element("span", "badge", index + 1);
    badge.style.background = robot.colour;
    const [name, doing] = [element("strong", "", robot.id), element("small", "", "not heard yet")];
    const row = element("div", "collector", badge, name, element("div", "gauge"), doing);
    if (scene.simulated) row.append(faultButton(robot.id, FAULTS.collector[0]));
    $("#collectors").append(row);
  });
  if (scene.simulated) $("#base-faults").append(...FAULTS.base.map((fault) => faultButton(null, fault)));
  requestAnimationFrame(animate);
}

function placeAt(glide, nowMs) {
  return glide ? between(glide.from, glide.to, Math.min(1, Math.max(0, nowMs - glide.beganMs) / glide.takesMs)) : null;
}

function animate(nowMs) {
  run.map.draw(run.scene.collectors.map((_, index) => placeAt(run.glides[index], nowMs)));
  requestAnimationFrame(animate);
}

/** With what a person should know of its dock and battery. Trouble has a sign. */
function doingWords(doing, power) {
  return [
    !(doing === "parked" && DOCK_WORDS[power.dock]) && doing,
    DOCK_WORDS[power.dock],
    power.dock === "on_dock" && !power.dock_failed && (power.full ? "full" : "recharging"),
    power.dock_failed && "✕ dock failed",
    power.waiting && "waiting for charge",
    power.level_known === false && "▲ level unknown",
    power.wants_battery && "▲ wants a battery",
  ].filter(Boolean);
}

function showDocks(powers) {
  const docks = powers.map((power) => (power.dock_failed ? "failed" : power.dock === "on_dock" ? "taken" : "free"));
  if (String(docks) !== String(run.map.docks)) run.map.update({ docks });
}

function showFleet({ fleet, field, delivered, timetable }) {
  const wanted = run.scene.rounds;
  $("#elapsed").textContent = clock(fleet.elapsed_s);
  $("#round").textContent = wanted ? `${Math.min(fleet.rounds + 1, wanted)} of ${wanted}` : (fleet.rounds + 1).toLocaleString("en");
  $("#delivered").textContent = delivered.toLocaleString("en");
  showDocks(timetable.power);
  showTimetable($("#timetable"), run.scene.collectors, timetable.trips, fleet.elapsed_s);
  const nowMs = performance.now();
  run.scene.collectors.forEach(({ id, battery_j }, index) => {
    if (!Object.hasOwn(fleet.collectors, id)) return;
    const [robot, glide, row] = [fleet.collectors[id], run.glides[index], $("#collectors").children[index]];
    // Reports come a few a second, so a robot glides to each over the time since the last.
    if (!glide || ["x", "y", "yaw", "doing"].some((key) => robot[key] !== glide.to[key])) {
      const takesMs = Math.min(Math.max(nowMs - (glide?.beganMs ?? 0), GLIDE_MS[0]), GLIDE_MS[1]);
      run.glides[index] = { from: placeAt(glide, nowMs) ?? robot, to: robot, beganMs: nowMs, takesMs };
    }
    const dueS = field?.tour_due_s[index] ?? null;
    const doing = robot.doing === "silent" ? ["✕ silent"] : doingWords(robot.doing, timetable.power[index]);
    const due = dueS === null ? [] : [`due in ${span(dueS)}`];
    row.querySelector("small").textContent = [...doing, `${robot.records.toLocaleString("en")} aboard`, ...due].join(", ");
    setGauge(row.querySelector(".gauge"), robot.battery_j, battery_j, "J");
  });
}

function showField(field) {
  const alerted = new Map();
  for (const alert of field.alerts.filter(({ kind }) => SENSOR_ALERTS.includes(kind))) {
    const failing = alert.certain || alert.kind === "dead" || alerted.get(alert.subject) === "failing";
    alerted.set(alert.subject, failing ? "failing" : "risk");
  }
  const standings = run.scene.sensors.map((sensor, index) =>
    field.levels_j[index] < sensor.e_min_j || field.sensor_due_s[index] < 0 ? "failing" : (alerted.get(sensor.id) ?? "fine"));
  run.map.update({ field: { ...field, standings } });
  run.list.update({ ...field, standings });

  const dueS = [...field.sensor_due_s, ...field.tour_due_s].reduce((least, s) => Math.min(least, s ?? Infinity), Infinity);
  $("#deadline").textContent = dueS === Infinity ? "–" : dueS < 0 ? `✕ ${span(-dueS)} late` : span(dueS);
  $("#deadline").className = dueS < 0 ? "bad" : "";
  const alerts = field.alerts.slice(-MOST_ALERTS).reverse().map((alert) =>
    element("li", alert.certain ? "bad" : "warn", `${alert.certain ? "✕" : "▲"} ${clock(alert.at_s)} ${alert.message}`));
  if (field.alerts.length > MOST_ALERTS) alerts.push(element("li", "", `and ${field.alerts.length - MOST_ALERTS} earlier`));
  $("#alerts").replaceChildren(...(alerts.length ? alerts : [element("li", "good", "✓ None stands.")]));
}

function showStanding() {
  const state = run.state;
  const finished = Boolean(state?.fleet?.finished);
  const ageS = (performance.now() - run.heardMs) / 1000 + (state?.fleet ? state.age_s : 0);
  const stale = ageS > STALE_AFTER_S && !finished;
  const stopped = Boolean(state?.emergency);
  const lines = [
    stopped && "The emergency stop is on.",
    stale && `Stale: no news for ${Math.round(ageS)} s. ${run.trouble || "The planner or the clock has stopped."}`,
    finished && "The run has ended. “dcem report” makes a page of it.",
  ].filter(Boolean);
  const banner = $("#banner");
  if (banner.textContent !== lines.join(" ")) banner.textContent = lines.join(" ");
  Object.assign(banner, { hidden: !lines.length, className: stopped || stale ? "urgent" : "" });
  document.body.classList.toggle("stale", stale);
  $("#mode").textContent = stopped ? "stopped" : (state?.field?.mode ?? "starting");
  // A robot that was out of contact at the release is still held.
  $("[data-command=release]").hidden = !stopped && !state?.field?.alerts.some(({ kind }) => kind === "halted");
  for (const button of document.querySelectorAll("nav button, .collector button, #base-faults button")) button.disabled = finished;
}

async function poll() {
  try {
    if (!run.scene) begin(await ask("scene"));
    const state = await ask("state");
    if (state.run !== run.scene.run) return location.reload();
    if (state.tours_version !== run.toursVersion) {
      const tours = await ask("tours");
      run.toursVersion = tours.version;
      run.map.update({ lines: tours.lines, routes: tours.routes });
    }
    const before = run.state?.field;
    Object.assign(run, { state, heardMs: performance.now(), trouble: "" });
    if (state.fleet) showFleet(state);
    if (state.field && state.field.elapsed_s !== before?.elapsed_s) showField(state.field);
    showPicked();
    run.readings.update(state);
  } catch (error) {
    run.trouble = error.refused ? `Refused: ${error.message}.` : "dcem cannot be reached; its run may have ended.";
  }
  showStanding();
  setTimeout(poll, run.trouble ? 4 * POLL_MS : POLL_MS);
}

for (const button of document.querySelectorAll("[data-command]")) {
  button.onclick = () => send({ command: button.dataset.command }, button.textContent);
}
setInterval(showStanding, 1000);
poll();
