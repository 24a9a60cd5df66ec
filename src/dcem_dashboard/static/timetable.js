// The coming trips: a strip for each collector, from now on.
"use strict";

const SPANS_S = [60, 120, 300, 600, 1800, 3600, 7200, 14400, 21600, 43200, 86400];
const MOST_SIDE_BY_SIDE = 24;

/** A round time that holds every collector's next trip, and as many more as can be told apart. */
function horizonOf(rows, nowS) {
  const gapsS = rows.flatMap((trips) => trips.slice(1).map((trip, index) => trip.leave_s - trips[index].leave_s));
  const clearUntilS = nowS + MOST_SIDE_BY_SIDE * Math.min(...gapsS);
  const shown = rows.flatMap((trips) => trips.filter((trip, index) => !index || trip.home_s <= clearUntilS));
  const wantedS = Math.max(...shown.map((trip) => trip.home_s - nowS));
  return SPANS_S.find((spanS) => spanS >= wantedS) ?? DAY_S * Math.ceil(wantedS / DAY_S);
}

function tripText(trip, nowS) {
  const when = trip.under_way ? `home in ${span(Math.max(0, trip.home_s - nowS))}` : `leaves in ${span(Math.max(0, trip.leave_s - nowS))}`;
  return `${when}: ${trip.pulls} to pull, ${trip.charges} to charge${trip.after_swap ? ", after a swap" : ""}`;
}

function showTimetable(box, collectors, rows, nowS) {
  box.hidden = !rows.some((trips) => trips.length);
  if (box.hidden) return;
  const horizonS = horizonOf(rows, nowS);
  const percent = (atS) => 100 * share(atS - nowS, horizonS);
  const strips = collectors.map((robot, index) => {
    const bars = rows[index].filter((trip) => trip.leave_s < nowS + horizonS).map((trip) => {
      const bar = element("span", `trip${trip.charges ? " charges" : ""}${trip.after_swap ? " swap" : ""}`);
      const from = trip.under_way ? 0 : percent(trip.leave_s);
      Object.assign(bar.style, { left: `${from}%`, width: `${percent(trip.home_s) - from}%`, color: robot.colour });
      bar.title = `${tripText(trip, nowS)}; ${amount(trip.energy_j, "J")}`;
      return bar;
    });
    const next = rows[index].length ? tripText(rows[index][0], nowS) : "no trip planned";
    return element("div", "strip", element("strong", "", robot.id), element("div", "lane", ...bars), element("small", "", next));
  });
  box.querySelector(".strips").replaceChildren(...strips);
  const ticks = ["now", `in ${span(horizonS / 2)}`, `in ${span(horizonS)}`];
  box.querySelector(".ticks").replaceChildren(...ticks.map((text) => element("span", "", text)));
}
