// The plots. Plotly reads tags in its labels, so it is given none of a user's text.
"use strict";

class Plots {
  static MARGIN = { l: 50, r: 8, t: 6, b: 22 };
  static MAX_MARKS = 40;

  constructor(container) {
    Object.assign(this, { container, frames: [] });
  }

  addFrame(chart) {
    const keys = chart.lines.length < 2 || chart.has_lanes ? [] : chart.lines.map((line) => {
      const swatch = element("i");
      swatch.style.color = line.colour;
      return element("span", "key", swatch, line.label);
    });
    const frame = { plot: element("div", "frame"), cursor: element("div", "cursor"), unit: element("span", "quiet", chart.unit) };
    frame.cursor.hidden = true;
    const heading = element("h3", "", chart.title, frame.unit, ...keys);
    this.container.append(element("div", "", heading, element("div", "frame", frame.plot, frame.cursor)));
    this.frames.push(frame);
  }

  static marks(events) {
    const injections = events.bench.filter(({ event }) => event === "fault_injected");
    const isolations = events.flight.filter(({ event }) => event.endsWith("_isolated"));
    return [[injections, "#6b3fb5"], [isolations, "#d98a00"]].flatMap(([found, color]) =>
      found.slice(-Plots.MAX_MARKS).map(({ time_s }) => (
        { type: "line", x0: time_s, x1: time_s, yref: "paper", y0: 0, y1: 1, line: { color, width: 1.5, dash: "dot" } })));
  }

  static layout(chart, span, marks) {
    const axis = { gridcolor: "#eceef1", zerolinecolor: "#dde1e7", fixedrange: true };
    const layout = {
      margin: Plots.MARGIN,
      height: 160,
      showlegend: false,
      hovermode: "x unified",
      font: { family: "system-ui, sans-serif", size: 11, color: "#5b6675" },
      xaxis: { ...axis, range: [...span], ticksuffix: " s", nticks: 7, exponentformat: "none" },
      yaxis: { ...axis, rangemode: "tozero", exponentformat: "e", minexponent: 4, ticklabelstandoff: 4 },
      shapes: [...marks],
    };
    if (chart.tolerance) {
      const level = Math.log10(chart.tolerance);
      Object.assign(layout.yaxis, { type: "log", dtick: 1, range: [Math.min(level - 2.2, 0), 2.4] });
      const line = { color: "#17753d", width: 1, dash: "dash" };
      layout.shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: chart.tolerance, y1: chart.tolerance, line });
    } else if (chart.has_lanes) {
      const count = chart.lines.length;
      Object.assign(layout.yaxis, { range: [0.6, count + 0.99], dtick: Math.ceil(count / 12), tickfont: { size: 9 } });
      layout.hovermode = "closest";
    } else if (!chart.lines.some(({ values }) => values.some((value) => Math.abs(value) > 1e-9))) {
      layout.yaxis.range = [-1, 1];
    }
    return layout;
  }

  // Moves each trace into a lane of its own, and returns the value that fills a lane.
  static stack(traces) {
    const full = Math.ceil(Math.max(1, ...traces.map(({ y }) => Math.max(...y))));
    for (const [index, trace] of traces.entries()) {
      const y = trace.y.map((value) => index + 1 + value / full);
      Object.assign(trace, { customdata: trace.y, y, hovertemplate: "%{customdata}" });
    }
    return full;
  }

  async show({ span, charts }, events) {
    if (!this.frames.length) charts.forEach((chart) => this.addFrame(chart));
    this.span = span;
    const marks = Plots.marks(events);
    for (const [index, chart] of charts.entries()) {
      const traces = chart.lines.map(({ label, times, values, colour }) => (
        { name: label, x: times, y: values, mode: "lines", line: { color: colour, width: chart.has_lanes ? 1 : 1.6 } }));
      if (chart.has_lanes) setText(this.frames[index].unit, `a lane is ${Plots.stack(traces)} ${chart.unit}`);
      await Plotly.react(this.frames[index].plot, traces, Plots.layout(chart, span, marks), { displayModeBar: false, responsive: true });
      // Between plots, so that a click on Stop never waits for them all.
      await pause(0);
    }
  }

  point(time) {
    const { l: left, r: right } = Plots.MARGIN;
    const share = (time - this.span[0]) / (this.span[1] - this.span[0]);
    for (const { cursor } of this.frames) {
      cursor.hidden = false;
      cursor.style.left = `calc(${left}px + (100% - ${left + right}px) * ${share})`;
    }
  }
}
