// A tile for each part: the flight side's conclusion above, and the injected truth below.
"use strict";

class Health {
  static GRAVEST_FIRST = ["excluded", "stale", "isolated", "suspected"];

  constructor(craft, choose) {
    this.tiles = [];
    for (const [group, parts] of [["actuators", craft.actuators], ["sensors", [...craft.sensors, "link"]]]) {
      byId(group).append(...parts.map((part) => this.addTile(part, choose)));
    }
  }

  addTile(part, choose) {
    const [verdict, injected] = [element("b"), element("span", "injected")];
    const conclusion = element("span", "conclusion", element("span", "", part), verdict);
    const tile = element("button", "tile", conclusion, injected);
    [tile.id, conclusion.dataset.side, injected.dataset.side] = [`tile-${part}`, "flight", "bench"];
    tile.addEventListener("click", () => choose(part));
    this.tiles.push({ part, tile, verdict, injected });
    return tile;
  }

  static conclusions(part, { flight, link_lost }) {
    if (!flight?.mode) return ["unknown"];
    if (part === "link") return [link_lost ? "lost" : "healthy"];
    const found = Health.GRAVEST_FIRST.filter((word) => flight[word].includes(part));
    return found.length ? found : ["healthy"];
  }

  show(state) {
    for (const { part, tile, verdict, injected } of this.tiles) {
      const conclusions = Health.conclusions(part, state);
      tile.dataset.conclusion = conclusions[0];
      tile.title = conclusions.join(", ");
      setText(verdict, conclusions[0]);
      // A fault of the whole gyro strikes each of its axes.
      const faults = state.bench?.faults.filter(({ target }) => [part, part.replace(/\d+$/, "")].includes(target));
      setText(injected, faults ? faults.map(({ kind }) => kind).join(", ") || "no fault" : "unknown");
      injected.classList.toggle("active", Boolean(faults?.length));
    }
  }
}
