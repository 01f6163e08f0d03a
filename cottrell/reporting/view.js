// The 3D view of the report: a parallel projection on a plain canvas, so that it needs no WebGL.
"use strict";
const byId = (id) => document.getElementById(id);
const floats = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const data = JSON.parse(byId("data").textContent);
const surface = floats(data.surface);
const frames = data.frames.map((frame) => ({
  label: frame.label,
  segments: floats(frame.segments),
  points: floats(frame.points),
  fractions: floats(frame.fractions),
}));
const canvas = byId("view"), pen = canvas.getContext("2d"), slider = byId("time"), middle = canvas.width / 2;
const COLOURS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const camera = { turn: -0.6, tilt: 0.4, zoom: 0.95 };

function colourOf(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (COLOURS.length - 1), k = Math.floor(place);
  return `rgb(${COLOURS[k].map((value, i) => Math.round(value + (place - k) * (COLOURS[k + 1][i] - value)))})`;
}

function turned(x, y, z) {
  const across = x * Math.cos(camera.turn) - y * Math.sin(camera.turn);
  const away = x * Math.sin(camera.turn) + y * Math.cos(camera.turn);
  return [across, -z * Math.cos(camera.tilt) - away * Math.sin(camera.tilt)];
}

const onScreen = (values, k) => turned(...values.subarray(k, k + 3)).map((x) => middle * (1 + camera.zoom * x));

function drawBody() {
  for (let k = 0; k < surface.length; k += 9) {
    const [a, b, c] = [0, 3, 6].map((corner) => onScreen(surface, k + corner));
    pen.beginPath();
    [a, b, c].forEach((corner) => pen.lineTo(...corner));
    pen.closePath();
    // Only the far side is drawn, so that it hides nothing.
    if ((b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0])) {
      Object.assign(pen, { fillStyle: "#f1f3f5", strokeStyle: "#d9dde1", lineWidth: 1 });
      pen.fill();
      pen.stroke();
    }
  }
}

function drawGuides() {
  Object.assign(pen, { strokeStyle: "#555", fillStyle: "#555", lineWidth: 2, font: "24px sans-serif", textAlign: "center" });
  pen.beginPath();
  [..."xyz"].forEach((name, axis) => {
    const [x, y] = turned(...[0, 1, 2].map((k) => +(k === axis)));
    pen.moveTo(90, 910);
    pen.lineTo(90 + 50 * x, 910 + 50 * y);
    pen.fillText(name, 90 + 68 * x, 918 + 68 * y);
  });
  const length = Number((0.3 * data.nanometres / camera.zoom).toPrecision(1));
  const width = middle * camera.zoom * length / data.nanometres;
  pen.moveTo(960 - width, 960);
  pen.lineTo(960, 960);
  pen.stroke();
  pen.fillText(`${length} nm`, 960 - width / 2, 948);
}

function draw() {
  const frame = frames[slider.value];
  byId("label").textContent = frame.label;
  pen.clearRect(0, 0, canvas.width, canvas.height);
  drawBody();
  if (data.range && byId("hydrogen").checked) {
    frame.fractions.forEach((fraction, k) => {
      const [x, y] = onScreen(frame.points, 3 * k);
      pen.fillStyle = colourOf((fraction - data.range[0]) / (data.range[1] - data.range[0] || 1));
      pen.fillRect(x - 2.5, y - 2.5, 5, 5);
    });
  }
  pen.beginPath();
  for (let k = 0; k < frame.segments.length; k += 6) {
    pen.moveTo(...onScreen(frame.segments, k));
    pen.lineTo(...onScreen(frame.segments, k + 3));
  }
  Object.assign(pen, { strokeStyle: "#c92a2a", lineWidth: frame.segments.length > 12000 ? 1 : 3, lineCap: "round" });
  pen.stroke();
  drawGuides();
}

function turn(across, up) {
  camera.turn += across;
  camera.tilt = Math.min(Math.max(camera.tilt + up, -Math.PI / 2), Math.PI / 2);
  draw();
}

let timer = null;
byId("play").onclick = () => {
  const advance = () => { slider.value = (+slider.value + 1) % frames.length; draw(); };
  timer = timer ? clearInterval(timer) : setInterval(advance, 200);
  byId("play").textContent = timer ? "Pause" : "Play";
};
slider.max = frames.length - 1;
slider.oninput = byId("hydrogen").onchange = draw;
canvas.onpointermove = (event) => event.buttons && turn(event.movementX / 150, event.movementY / 150);
canvas.onkeydown = (event) => {
  const move = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
  if (move) { event.preventDefault(); turn(...move); }
};
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  camera.zoom = Math.min(Math.max(camera.zoom * Math.exp(-event.deltaY / 500), 0.3), 100);
  draw();
}, { passive: false });
if (data.range) {
  byId("legend").hidden = false;
  [byId("low").textContent, byId("high").textContent] = data.range.map((value) => value.toPrecision(3));
  byId("scale").style.background = `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(colourOf)})`;
}
draw();
