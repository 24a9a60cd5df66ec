// Plays a run's trace back on the map.
"use strict";

const trace = JSON.parse(document.querySelector("#trace").textContent);
const { scene, duration_s: durationS, thinned_until_s: thinnedUntilS, poses, silences, levels, plans, routes } = trace;
const [play, slider, speed, time] = ["play", "slider", "speed", "time"].map((id) => document.getElementById(id));
const map = new FieldMap(document.querySelector("#map"), scene);
const shown = { atS: thinnedUntilS, lastMs: 0, playing: false, levels: null, plan: null };

/** The last of `rows` whose first value, a time, is not after `atS`; or the first. */
function indexAt(rows, atS) {
  let [low, high] = [0, rows.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    [low, high] = rows[middle][0] <= atS ? [middle, high] : [low, middle - 1];
  }
  return low;
}

function robotAt(rows, silentS, atS) {
  if (!rows.length) return null;
  const index = indexAt(rows, atS);
  const [from, to] = [rows[index], rows[index + 1] ?? rows[index]];
  const pose = ([, x, y, yaw]) => ({ x, y, yaw });
  if (silentS.some(([fromS, untilS]) => fromS <= atS && atS <= untilS)) return { ...pose(from), doing: "silent" };
  const gapS = to[0] - from[0];
  return between(pose(from), pose(to), gapS > trace.longest_glide_s ? 0 : share(atS - from[0], gapS));
}

function setPlaying(playing) {
  shown.playing = playing;
  play.textContent = playing ? "Pause" : "Play";
}

function frame(nowMs) {
  if (shown.playing) {
    shown.atS = Math.min(durationS, shown.atS + ((nowMs - shown.lastMs) / 1000) * speed.value);
    slider.value = shown.atS;
    setPlaying(shown.atS < durationS);
  }
  shown.lastMs = nowMs;
  const [levelsNow, plan] = [levels, plans].map((rows) => rows[indexAt(rows, shown.atS)]);
  if (plan && plan !== shown.plan) map.update({ lines: plan[1] });
  if (levelsNow && levelsNow !== shown.levels) {
    const [, levels_j, backlog_bytes] = levelsNow;
    const standings = scene.sensors.map((sensor, index) =>
      levels_j[index] === null ? "absent" : levels_j[index] < sensor.e_min_j ? "failing" : "fine");
    map.update({ field: { levels_j, backlog_bytes, standings } });
  }
  Object.assign(shown, { levels: levelsNow, plan });
  time.textContent = `${clock(shown.atS)} of ${clock(durationS)}${shown.atS < thinnedUntilS ? " (thinned)" : ""}`;
  map.draw(poses.map((rows, index) => robotAt(rows, silences[index], shown.atS)));
  requestAnimationFrame(frame);
}

map.update({ routes });
Object.assign(slider, { max: durationS, value: shown.atS });
slider.oninput = () => (shown.atS = Number(slider.value));
play.onclick = () => {
  if (shown.atS >= durationS) shown.atS = 0;
  setPlaying(!shown.playing);
};
requestAnimationFrame(frame);
