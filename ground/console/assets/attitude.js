// The craft and its target in 3-D, on a plain canvas so that no WebGL is needed.
"use strict";

class AttitudeView {
  // In the colours of the plots.
  static AXES = [["x", [1, 0, 0], "#0072b2"], ["y", [0, 1, 0], "#e69f00"], ["z", [0, 0, 1], "#009e73"]];
  static BUS = { centre: [0, 0, 0], half: [0.4, 0.3, 0.3], colour: [206, 212, 222] };
  static WINGS = [1, -1].map((side) => ({ centre: [0, 0.74 * side, 0], half: [0.24, 0.4, 0.012], colour: [70, 88, 130] }));
  static REACH = 1.4;

  constructor(canvas) {
    Object.assign(this, { canvas, context: canvas.getContext("2d"), azimuth: 0.6, elevation: 0.45 });
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      this.azimuth -= event.movementX / 100;
      this.elevation = Math.max(-1.5, Math.min(1.5, this.elevation + event.movementY / 100));
      this.draw();
    });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  show(readings) {
    const quaternion = (prefix) => {
      const parts = [..."wxyz"].map((part) => readings[`${prefix}q${part}`]);
      return parts.every(Number.isFinite) && parts.some(Boolean) ? parts : null;
    };
    this.attitude = quaternion("");
    this.target = quaternion("target_");
    setText(byId("attitude-caption"), `${this.target ? "Dashed is the target." : "No target is known."} Drag to look around.`);
    this.draw();
  }

  // From the body to the viewer: right, up, and towards the eye.
  seen([w, x, y, z], [a, b, c]) {
    const [p, q, r] = [2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)];
    const inertial = [a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p];
    const right = inertial[1] * Math.cos(this.azimuth) - inertial[0] * Math.sin(this.azimuth);
    const near = inertial[0] * Math.cos(this.azimuth) + inertial[1] * Math.sin(this.azimuth);
    const [sine, cosine] = [Math.sin(this.elevation), Math.cos(this.elevation)];
    return [right, inertial[2] * cosine - near * sine, inertial[2] * sine + near * cosine];
  }

  trace(points, colour, width, dashes = []) {
    const { context, scale } = this;
    context.beginPath();
    for (const [right, up] of points) context.lineTo(right * scale, -up * scale);
    Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    context.setLineDash(dashes);
    context.stroke();
  }

  // The faces of a box that look towards the viewer.
  faces(attitude, { centre, half }) {
    return AttitudeView.AXES.flatMap(([, direction], axis) => [1, -1].map((side) => ({
      normal: this.seen(attitude, direction.map((part) => part * side)),
      corners: [[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]].map((signs) =>
        this.seen(attitude, centre.map((middle, index) => middle + half[index] * [side, ...signs][(index - axis + 3) % 3]))),
    }))).filter((face) => face.normal[2] > 0);
  }

  drawBox(box) {
    for (const { normal, corners } of this.faces(this.attitude, box)) {
      const light = 0.78 + 0.2 * normal[1] + 0.18 * normal[2] - 0.08 * normal[0];
      this.trace(corners, "#39434f", 1.5);
      this.context.fillStyle = `rgb(${box.colour.map((part) => Math.round(part * light))})`;
      this.context.fill();
    }
  }

  drawAxis([name, direction, colour], axis) {
    const at = (length) => this.seen(this.attitude, direction.map((part) => part * length));
    this.trace([at(AttitudeView.BUS.half[axis]), at(AttitudeView.REACH)], colour, 2.5);
    this.ring(at(AttitudeView.REACH), 3.5, colour).fill();
    const [right, up] = at(AttitudeView.REACH);
    const outwards = this.scale + 16 / Math.max(Math.hypot(right, up), 0.01);
    this.context.fillText(name, right * outwards, -up * outwards);
  }

  ring([right, up], radius, colour) {
    const { context, scale } = this;
    context.beginPath();
    context.setLineDash([]);
    context.arc(right * scale, -up * scale, radius, 0, 2 * Math.PI);
    return Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: 1.5 });
  }

  drawGlobe() {
    const { REACH } = AttitudeView;
    this.ring([0, 0], REACH * this.scale, "#f4f6f9").fill();
    for (const axis of [0, 1, 2]) {
      const circle = Array.from({ length: 65 }, (_, step) => {
        const point = [Math.cos(step * Math.PI / 32), Math.sin(step * Math.PI / 32)];
        point.splice(axis, 0, 0);
        return this.seen([1, 0, 0, 0], point.map((part) => part * REACH));
      });
      this.trace(circle, "#dde1e7", 1);
    }
  }

  drawTarget() {
    for (const { corners } of this.faces(this.target, AttitudeView.BUS)) this.trace(corners, "#1c243099", 1, [3, 3]);
    for (const [, direction, colour] of AttitudeView.AXES) {
      const [base, tip] = [0.4, AttitudeView.REACH].map((length) => this.seen(this.target, direction.map((part) => part * length)));
      this.trace([base, tip], `${colour}99`, 1.5, [5, 4]);
      this.ring(tip, 7, colour).stroke();
    }
  }

  draw() {
    const { canvas, context } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, canvas.width / 2, canvas.height / 2);
    Object.assign(context, { font: "600 13px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    this.scale = Math.max(Math.min(width, height) / 2 - 20, 1) / AttitudeView.REACH;
    this.drawGlobe();
    if (!this.attitude) return;
    const depth = (point) => this.seen(this.attitude, point)[2];
    const pieces = [
      ...[AttitudeView.BUS, ...AttitudeView.WINGS].map((box) => [depth(box.centre), () => this.drawBox(box)]),
      ...AttitudeView.AXES.map((axis, index) => [depth(axis[1]), () => this.drawAxis(axis, index)]),
    ];
    for (const [, paint] of pieces.sort((a, b) => a[0] - b[0])) paint();
    if (this.target) this.drawTarget();
  }
}
