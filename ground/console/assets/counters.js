// Tick timing and the counters of every link: as they stand, or a recording's totals.
"use strict";

function timingRows(timing, period) {
  const microseconds = (value) => (Number.isFinite(value) ? `${Math.round(value).toLocaleString("en")} µs` : "–");
  return {
    period: microseconds(period * 1e6),
    "work, median": microseconds(timing.work_p50_us),
    "late, median": microseconds(timing.lateness_p50_us),
    "late, 99%": microseconds(timing.lateness_p99_us),
    overruns: timing.overruns,
    skipped_ticks: timing.skipped_ticks,
  };
}

function liveCounters(craft, { flight, bench }) {
  const ground = (status) => status && { ...status.commands, telemetry_dropped: status.telemetry_dropped };
  return [
    ["Flight tick", "flight", flight?.timing && timingRows(flight.timing, craft.period_s)],
    ["Flight link", "flight", flight?.link],
    ["Bench link", "bench", bench?.link],
    ["Flight commands", "flight", ground(flight)],
    ["Bench commands", "bench", ground(bench)],
  ];
}

function recordedCounters({ summary, period_s }) {
  return [
    ["Flight tick, whole run", "flight", summary?.timing && timingRows(summary.timing, period_s)],
    ["Flight link, whole run", "flight", summary?.link?.flight],
    ["Bench link, whole run", "bench", summary?.link?.bench],
  ];
}

function showCounters(craft, state) {
  const groups = craft.live ? liveCounters(craft, state) : recordedCounters(craft);
  groups.push(["Console refusals", "console", state.refused]);
  showList(byId("counters"), groups.filter((group) => group[2]), ([title, side, counters]) => {
    const rows = Object.entries(counters).map(([name, value]) =>
      element("div", "", element("dt", "", name.replaceAll("_", " ")), element("dd", "", value?.toLocaleString("en") ?? "–")));
    const group = element("div", "", element("h3", "", title), element("dl", "", ...rows));
    group.dataset.side = side;
    return group;
  });
}
