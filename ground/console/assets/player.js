// A recording's time slider and play button.
"use strict";

class Player {
  constructor(end) {
    Object.assign(this, { end, slider: byId("slider"), lastStep: null });
    this.slider.max = end;
    byId("player").hidden = false;
    byId("play").addEventListener("click", () => {
      if (this.lastStep === null && this.atEnd()) this.slider.value = 0;
      this.setPlaying(this.lastStep === null);
    });
  }

  atEnd() {
    return this.slider.valueAsNumber >= this.end - 1e-6;
  }

  setPlaying(playing) {
    this.lastStep = playing ? performance.now() : null;
    setText(byId("play"), playing ? "Pause" : "Play");
  }

  // The time to show now.
  advance() {
    if (this.lastStep !== null) {
      this.slider.valueAsNumber += (performance.now() - this.lastStep) / 1000 * byId("speed").value;
      this.setPlaying(!this.atEnd());
    }
    return this.slider.valueAsNumber;
  }
}
