// Ties the controls to the maps and charts. Users' words only ever go into textContent.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// A value with enough digits to tell it from others in its range.
function short(value, low = 0, high = 1) {
  const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  const rounded = Number(value.toPrecision(3 + Math.max(0, Math.round(shared))));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return plain ? String(rounded) : rounded.toExponential();
}

// The inverse of `_Arrays.add`: differences of 16-bit numbers, low bytes first, deflated.
async function unpack(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = packed.stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Uint16Array(bytes.length / 2);
  for (let at = 0; at < values.length; at++)
    values[at] = (at ? values[at - 1] : 0) + bytes[at] + 256 * bytes[values.length + at];
  return values;
}

const arrays = await Promise.all(data.arrays.map(unpack));
const inUnitSquare = (codes) => Float32Array.from(codes, (code) => code / 65535);

function decode({ sides, x, y }) {
  [x, y] = [inUnitSquare(arrays[x]), inUnitSquare(arrays[y])];
  if (!sides) return { x, y };
  const corners = new Float32Array(2 * x.length);
  x.forEach((_, at) => corners.set([x[at], y[at]], 2 * at));
  return { sides, corners };
}

const WHOLE = [0, 0, 1];
const slider = byId("frame");
const maps = data.fields.map((field) => new FieldMap(field, byId(field.place)));
const charts = data.charts.map((chart) => new Chart(chart, byId(chart.place), goTo));
let view = WHOLE;
let player = null;

function draw() {
  const frame = data.frames[slider.value];
  if (maps.length) drawMaps(data.planes[byId("plane").selectedIndex]);
  for (const chart of charts) chart.mark(frame.share, slider.value);
  byId("moment").textContent = frame.label;
}

function drawMaps(plane) {
  const pictures = { ...plane.fixed, ...plane.frames[slider.value] };
  document.body.style.setProperty("--map-width", `${Math.min(520, Math.max(290, 340 * plane.aspect ** 0.7))}px`);
  document.body.classList.toggle("zoomed", view !== WHOLE);
  for (const map of maps) {
    const { section, codes, table } = pictures[map.field.name];
    const withEdges = byId("edges").checked || map.field.name === "level";
    map.draw(plane, decode(section), arrays[codes], view, withEdges, table);
  }
  byId("extent").textContent = plane.extent;
}

function goTo(share) {
  const distances = data.frames.map((frame) => Math.abs(frame.share - share));
  slider.value = distances.indexOf(Math.min(...distances));
  draw();
}

function togglePlay() {
  const advance = () => {
    slider.value = (Number(slider.value) + 1) % data.frames.length;
    draw();
    if (slider.value === slider.max) togglePlay();
  };
  player = player ? clearInterval(player) : setInterval(advance, 120);
  byId("play").textContent = player ? "Pause" : "Play";
}

for (const map of maps) {
  map.canvas.onclick = (event) => {
    const corner = map.pointAt(event).map((centre) => Math.min(Math.max(centre - 0.125, 0), 0.75));
    view = view === WHOLE ? [...corner, 0.25] : WHOLE;
    draw();
  };
}
for (const plane of data.planes) add(byId("plane"), "option", plane.label);
byId("slices").hidden = data.planes.length < 2;
byId("mesh").hidden = !maps.some((map) => map.field.name === "level");
slider.hidden = byId("play").hidden = data.frames.length < 2;
slider.max = data.frames.length - 1;
slider.value = slider.max;
slider.oninput = byId("plane").onchange = byId("edges").onchange = window.onresize = draw;
byId("play").onclick = togglePlay;
draw();
document.body.dataset.ready = "true";
