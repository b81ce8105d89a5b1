// Each side's events, newest first.
"use strict";

function showEvents(events) {
  for (const side of ["bench", "flight"]) {
    showList(byId(`${side}-events`), [...events[side]].reverse(), ({ time_s, severity, text }) =>
      element("li", "", element("time", "", seconds(time_s)), element("span", severity, text)));
  }
}
