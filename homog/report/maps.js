// Draws one field on one section. Values arrive as codes from 0 to data.top; above that is a hole.

function addColourBar(parent, field) {
  const stops = field.colours.filter((_, index) => index % 15 === 0);
  add(parent, "div", "", "bar").style.background = `linear-gradient(to right, ${stops})`;
  const ticks = add(parent, "div", "", "ticks");
  for (const [share, text] of field.ticks) {
    const tick = add(ticks, "span", text);
    tick.style.left = `${100 * share}%`;
    tick.style.transform = `translateX(${share < 0.04 ? 0 : share > 0.96 ? -100 : -50}%)`;
  }
}

function colourOf(field, code) {
  return code > data.top ? data.hole : field.colours[Math.round((255 * code) / data.top)];
}

function valueOf({ low, high, log, knee }, code) {
  const even = low + ((high - low) * code) / data.top;
  if (!(code <= data.top)) return "none";
  if (knee) return short((knee * Math.sinh(even)) / 2);
  return log ? (code ? "" : "≤ ") + short(10 ** even) : short(even, low, high);
}

class FieldMap {
  constructor(field, parent) {
    this.field = field;
    const figure = add(parent, "figure");
    figure.dataset.field = field.name;
    const caption = add(figure, "figcaption");
    add(caption, "span", field.label);
    this.readout = add(caption, "output");
    this.canvas = add(figure, "canvas");
    addColourBar(figure, field);
    this.canvas.onpointermove = (event) => this.probe(this.pointAt(event));
    this.canvas.onpointerleave = () => (this.readout.textContent = "");
  }

  // Points are in the unit square. The view is the part of it that is shown: [left, bottom, size].
  pointAt(event) {
    const box = this.canvas.getBoundingClientRect();
    const [left, bottom, size] = this.view;
    return [
      left + (size * (event.clientX - box.left)) / box.width,
      bottom + (size * (this.plane.depth ? event.clientY - box.top : box.bottom - event.clientY)) / box.height,
    ];
  }

  draw(plane, section, codes, view, withEdges, table) {
    Object.assign(this, { plane, section, codes, view });
    const { canvas } = this;
    const width = (canvas.width = Math.round(canvas.clientWidth * devicePixelRatio));
    const height = (canvas.height = Math.round(width / plane.aspect));
    const toX = (x) => ((x - view[0]) / view[2]) * width;
    const toY = (y) => (plane.depth ? y - view[1] : view[1] + view[2] - y) * (height / view[2]);
    const pen = canvas.getContext("2d");
    pen.fillStyle = data.hole;
    pen.fillRect(0, 0, width, height);
    if (section.corners) this.drawPolygons(pen, toX, toY, withEdges);
    else this.drawPixels(pen, section.x.map(toX), section.y.map(toY));
    const stroke = (path, colour) => {
      for (const [strokeStyle, line] of [["#fff", 3.5], [colour, 1.5]]) {
        Object.assign(pen, { strokeStyle, lineWidth: line * devicePixelRatio, lineCap: "square" });
        pen.stroke(path);
      }
    };
    const [wells, tables] = [new Path2D(), new Path2D()];
    const toCanvas = [(toX(1) - toX(0)) / 1e4, 0, 0, (toY(1) - toY(0)) / 1e4, toX(0), toY(0)];
    tables.addPath(new Path2D(table), new DOMMatrix(toCanvas));
    stroke(tables, data.waterTable);
    for (const [[x0, y0], [x1, y1]] of plane.wells) {
      wells.moveTo(toX(x0), toY(y0));
      wells.lineTo(toX(x1), toY(y1));
    }
    stroke(wells, data.well);
    const size = 11 * devicePixelRatio;
    Object.assign(pen, { font: `${size}px sans-serif`, fillStyle: "#1c2430", strokeStyle: "#fff", lineJoin: "round" });
    pen.lineWidth = 3 * devicePixelRatio;
    for (const [name, [x, y]] of plane.names) {
      pen.textAlign = toX(x) > 0.8 * width ? "right" : "left";
      const place = [toX(x) + (pen.textAlign === "left" ? size : -size), Math.max(toY(y) - size / 2, size)];
      pen.strokeText(name, ...place);
      pen.fillText(name, ...place);
    }
  }

  drawPolygons(pen, toX, toY, withEdges) {
    const { corners, sides } = this.section;
    const trace = (polygon) => {
      pen.beginPath();
      for (let at = 2 * sides * polygon; at < 2 * sides * (polygon + 1); at += 2)
        pen.lineTo(toX(corners[at]), toY(corners[at + 1]));
      pen.closePath();
    };
    pen.lineJoin = "bevel";
    this.codes.forEach((code, polygon) => {
      trace(polygon);
      pen.fillStyle = pen.strokeStyle = colourOf(this.field, code);
      pen.fill();
      pen.stroke(); // covers the seams that anti-aliasing leaves
    });
    if (!withEdges) return;
    Object.assign(pen, { strokeStyle: "#1c243066", lineWidth: 0.4 * devicePixelRatio });
    this.codes.forEach((_, polygon) => (trace(polygon), pen.stroke()));
  }

  drawPixels(pen, xs, ys) {
    [xs, ys] = [xs.map(Math.round), ys.map(Math.round)];
    const rows = ys.length - 1;
    this.codes.forEach((code, pixel) => {
      const [i, j] = [Math.floor(pixel / rows), pixel % rows];
      pen.fillStyle = colourOf(this.field, code);
      pen.fillRect(xs[i], ys[j + 1], xs[i + 1] - xs[i], ys[j] - ys[j + 1]);
    });
  }

  codeAt([x, y]) {
    const { corners, sides, x: xs, y: ys } = this.section;
    if (!corners) {
      const [i, j] = [xs.findLastIndex((edge) => edge < x), ys.findLastIndex((edge) => edge < y)];
      return this.codes[i * (ys.length - 1) + j];
    }
    return this.codes.find((_, polygon) => {
      let inside = false;
      for (let side = 0; side < sides; side++) {
        const [a, b] = [side, (side + 1) % sides].map((corner) => 2 * (sides * polygon + corner));
        const share = (y - corners[a + 1]) / (corners[b + 1] - corners[a + 1]);
        const crosses = corners[a + 1] > y !== corners[b + 1] > y;
        if (crosses && x < corners[a] + share * (corners[b] - corners[a])) inside = !inside;
      }
      return inside;
    });
  }

  probe(point) {
    const value = valueOf(this.field, this.codeAt(point));
    const place = this.plane.bounds.map(([from, to], axis) => short(from + point[axis] * (to - from), from, to));
    this.readout.textContent = `${value} at (${place.join(", ")})`;
  }
}
