// Polls the console, hands the state to each panel, and says when it is no longer fresh.
"use strict";

const STATE_PAUSE_MS = 100;
const PLOTS_PAUSE_MS = 500;
const RETRY_PAUSE_MS = 1000;
const SIDE_NAMES = { flight: "the flight side", bench: "the bench" };
const BOTH_SIDES = Object.keys(SIDE_NAMES);

function showCondition(condition, staleSides, notice = "") {
  byId("condition").dataset.condition = condition;
  setText(byId("condition"), condition.toUpperCase());
  for (const side of BOTH_SIDES) document.body.classList.toggle(`stale-${side}`, staleSides.includes(side));
  setText(byId("notice"), notice);
  byId("notice").hidden = !notice;
}

function showFreshness(craft, { ending, stale }) {
  if (!craft.live) {
    showCondition("recording", [], craft.complete ? "" : "The recording is cut off or damaged; this is the part that opens.");
  } else if (ending) {
    showCondition("ended", BOTH_SIDES, `${ending} These are its last values.`);
  } else if (stale.length) {
    showCondition("stale", stale, `No telemetry from ${stale.map((side) => SIDE_NAMES[side]).join(" or ")}. What is grey is out of date.`);
  } else {
    showCondition("live", []);
  }
}

function showOffline() {
  showCondition("offline", BOTH_SIDES, "The console does not answer. All values are out of date, and the run may still be going.");
}

function showHeadline({ time_s, flight, readings }) {
  setText(byId("time"), `${time_s.toFixed(1)} s`);
  setText(byId("mode"), (byId("mode").dataset.mode = flight?.mode ?? "–"));
  const degrees = readings.error_rad * 180 / Math.PI;
  setText(byId("error"), readings.error_rad === null ? "–" : `${degrees.toFixed(degrees < 10 ? 3 : 1)}°`);
}

// Null if the console does not answer. A failure to draw is a bug, and must not be caught here.
const poll = (path, query) => fetchJson(path, query).catch(() => null);

async function insist(path, query) {
  for (;;) {
    const answer = await poll(path, query);
    if (answer) return answer;
    showOffline();
    await pause(RETRY_PAUSE_MS);
  }
}

async function followPlots(plots, latest) {
  for (let ended = false; !ended; await pause(PLOTS_PAUSE_MS)) {
    const state = latest();
    if (!state || document.hidden) continue;
    ended = Boolean(state.ending);
    const filled = await poll("/plots");
    if (filled) await plots.show(filled, state.events);
  }
}

async function start() {
  const craft = await insist("/craft");
  document.title = `${craft.name} · Polhode`;
  for (const id of ["name", "description"]) setText(byId(id), (byId(id).title = craft[id]));
  const commands = new Commands(craft);
  const health = new Health(craft, (part) => commands.choose(part));
  const attitude = new AttitudeView(byId("attitude"));
  const plots = new Plots(byId("plots"));
  const player = craft.live ? null : new Player(craft.end_s);
  let state = null;
  if (player) await plots.show(await insist("/plots"), (await insist("/state", { time: craft.end_s })).events);
  else followPlots(plots, () => state);

  for (let shownTime = null; !state?.ending; await pause(STATE_PAUSE_MS)) {
    const time = player?.advance();
    if (time === shownTime) continue;
    // Commands stay enabled while the console is silent: a stop is always worth trying.
    state = await insist("/state", player ? { time } : {});
    if (player) plots.point((shownTime = time));
    showFreshness(craft, state);
    showHeadline(state);
    commands.allow(craft.live && !state.ending);
    commands.show(state);
    health.show(state);
    attitude.show(state.readings);
    showEvents(state.events);
    showCounters(craft, state);
  }
}

// A page that has stopped updating must not go on looking live.
start().catch((error) => {
  showCondition("offline", BOTH_SIDES, "The page has failed, and all values are out of date. Reload it.");
  throw error;
});
