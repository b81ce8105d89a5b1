// The forms and buttons, and the answer to each command.
"use strict";

class Commands {
  static KEPT_ANSWERS = 50;
  static FAULT_FIELDS = ["value", "at", "lasting", "ramp", "every"];

  constructor(craft) {
    this.faults = craft.faults;
    const options = (names) => names.map((name) => new Option(name));
    byId("fault-target").append(...options(Object.keys(craft.faults)));
    byId("unit").append(...options(craft.switchable));
    byId("modes").append(...craft.modes.map((mode) => {
      const button = element("button", "", mode);
      button.addEventListener("click", () => this.send("mode", mode));
      return button;
    }));
    setText(byId("stop"), `Stop all ${craft.stops}`);
    if (!craft.live) byId("answers").dataset.empty = "A recording takes no commands.";
    byId("stop").hidden = !craft.live;

    const on = (id, type, act) => byId(id).addEventListener(type, (event) => {
      event.preventDefault();
      act();
    });
    on("fault-target", "change", () => this.offerKinds());
    on("fault-kind", "change", () => this.offerFields());
    on("fault-form", "submit", () => this.inject());
    on("clear", "click", () => this.clear(byId("fault-target").value));
    on("slew-form", "submit", () => this.slew());
    for (const verb of ["hold", "stop"]) on(verb, "click", () => this.send(verb));
    for (const word of ["observe", "act"]) on(word, "click", () => this.send("diagnosis", word));
    for (const verb of ["exclude", "restore"]) on(verb, "click", () => this.send(verb, byId("unit").value));
    this.offerKinds();
  }

  choose(part) {
    byId("fault-target").value = part;
    if (part !== "link") byId("unit").value = part;
    this.offerKinds();
  }

  offerKinds() {
    const [kinds, chosen] = [Object.keys(this.faults[byId("fault-target").value]), byId("fault-kind").value];
    byId("fault-kind").replaceChildren(...kinds.map((kind) => new Option(kind, kind, false, kind === chosen)));
    this.offerFields();
  }

  offerFields() {
    const kind = byId("fault-kind").value;
    const word = this.faults[byId("fault-target").value][kind];
    setText(byId("fault-meaning"), `${word.text[0].toUpperCase()}${word.text.slice(1).replaceAll("`", "")}.`);
    const placeholder = `${word.unit ? `in ${word.unit}, or with a unit` : "a number"}${word.per_axis ? "; or [x, y, z]" : ""}`;
    // A size typed for one kind of fault would mean something else for another.
    Object.assign(byId("fault-value"), { placeholder, value: "" });
    for (const [name, applies] of [["value", word.unit !== null], ["ramp", word.ramps], ["every", kind === "spike"]]) {
      const input = byId(`fault-${name}`);
      input.disabled = input.parentElement.hidden = !applies;
    }
  }

  inject() {
    const [target, kind] = [byId("fault-target").value, byId("fault-kind").value];
    const given = Commands.FAULT_FIELDS
      .filter((name) => !byId(`fault-${name}`).disabled)
      .map((name) => [name, byId(`fault-${name}`).value.trim()])
      .filter(([, text]) => text);
    const details = given.map(([name, text]) => (name === "value" ? text : `${name} ${text}`));
    this.give(["inject", target, kind, ...details], { verb: "inject", target, kind, ...Object.fromEntries(given) });
  }

  clear(target, kind) {
    this.give(["clear", target, kind ?? "faults"], { verb: "clear", target, kind });
  }

  slew() {
    const angles = ["yaw", "pitch", "roll"].map((name) => `${name}=${byId(`slew-${name}`).value} deg`);
    const duration = byId("slew-duration").value;
    this.send("slew", ...angles, ...(duration ? [`duration=${duration}`] : []));
  }

  send(verb, ...words) {
    this.give([verb, ...words], { verb, words });
  }

  async give(words, order) {
    const outcome = element("b", "", "sent…");
    const entry = element("li", "", element("span", "", words.join(" ")), outcome);
    byId("answers").prepend(entry);
    byId("answers").children[Commands.KEPT_ANSWERS]?.remove();
    byId("answers").scrollTop = 0;
    let answer;
    try {
      const response = await fetch(address("/command"), { method: "POST", body: JSON.stringify(order), signal: AbortSignal.timeout(15000) });
      answer = await response.json();
    } catch {
      answer = { error: "no answer from the console; the command may or may not have applied" };
    }
    entry.className = answer.error ? "refused" : "accepted";
    setText(outcome, answer.error ?? `accepted; applies at ${seconds(answer.time_s)}`);
    // The list of answers may be off the screen, and a stop that failed must be seen.
    if (answer.error) entry.scrollIntoView({ block: "nearest" });
  }

  allow(allowed) {
    byId("commands").disabled = byId("stop").disabled = !allowed;
  }

  show({ flight, bench }) {
    for (const button of byId("modes").children) button.setAttribute("aria-pressed", button.textContent === flight?.mode);
    const acts = flight?.accommodate === undefined ? null : Boolean(flight.accommodate);
    byId("act").setAttribute("aria-pressed", acts === true);
    byId("observe").setAttribute("aria-pressed", acts === false);
    showList(byId("active-faults"), bench?.faults ?? [], ({ target, kind }) => {
      const button = element("button", "", "Clear");
      button.addEventListener("click", () => this.clear(target, kind));
      return element("div", "", `${target} ${kind}`, button);
    });
  }
}
