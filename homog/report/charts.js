// Draws curves, bars or a picture between two axes. Positions arrive as shares of the axes' ranges,
// and paths as ten-thousandths of them.

class Chart {
  constructor(chart, parent, onPick) {
    const [full, height] = ["charts", "wells"].includes(chart.place) ? [420, 160] : [620, chart.y.label ? 250 : 165];
    const left = (chart.y.label ? 20 : 10) + 7.5 * Math.max(5, ...chart.y.ticks.map(([, text]) => text.length));
    const [top, width] = [8, (this.width = full - 20 - left)];
    const toX = (share) => left + share * width;
    const toY = (share) => top + (1 - share) * height;
    const figure = add(parent, "figure");
    figure.dataset.history = chart.name;
    const caption = add(figure, "figcaption");
    add(caption, "span", chart.label);
    const svg = shape(figure, "svg", { viewBox: `0 0 ${full} ${height + 48}`, role: "img" });
    const label = (text, x, y, anchor, more) =>
      (shape(svg, "text", { x, y, "text-anchor": anchor, ...more }).textContent = text);
    for (const [share, text] of chart.y.ticks) {
      shape(svg, "line", { class: "grid", x1: toX(0), x2: toX(1), y1: toY(share), y2: toY(share) });
      label(text, left - 6, toY(share) + 4, "end");
    }
    for (const [share, text] of chart.x.ticks) {
      shape(svg, "line", { class: "grid", x1: toX(share), x2: toX(share), y1: toY(0), y2: toY(1) });
      label(text, toX(share), toY(0) + 16, "middle");
    }
    label(chart.x.label, toX(0.5), toY(0) + 32, "middle");
    label(chart.y.label, -toY(0.5), 14, "middle", { transform: "rotate(-90)" });
    const shares = (event) => {
      const box = svg.getBoundingClientRect();
      const [x, y] = [event.clientX - box.left, event.clientY - box.top].map((at) => (at * full) / box.width);
      return [(x - left) / width, (y - top) / height];
    };
    if (chart.shading) {
      shape(svg, "image", { x: left, y: top, width, height, preserveAspectRatio: "none", href: shaded(chart.shading) });
      const bar = add(figure, "div");
      bar.style.margin = `0 ${2000 / full}% 0 ${(100 * left) / full}%`;
      addColourBar(bar, chart.shading);
      const readout = add(caption, "output");
      svg.onpointermove = (event) => (readout.textContent = shadeAt(chart.shading, shares(event)));
      svg.onpointerleave = () => (readout.textContent = "");
    }

    const area = shape(svg, "g", { transform: `translate(${left},${toY(0)}) scale(${width / 1e4},${-height / 1e4})` });
    const legend = add(figure, "div", "", "legend");
    for (const { name, colour, kind, path } of [...chart.lines, ...chart.moving.slice(0, 1)]) {
      if (chart.shading) shape(area, "path", { d: path, stroke: "#fff", fill: "none" }).style.strokeWidth = 3.6;
      // A path of one point needs a length, and a width, to be seen.
      this.last = shape(area, "path", { d: `${path}h0`, stroke: colour, fill: kind === "bars" ? colour : "none" });
      this.last.style.strokeWidth = kind === "bars" ? 0.3 : path.includes("L") ? "" : 7;
      if (kind === "dashed") this.last.style.strokeDasharray = "3 4";
      if (name) add(legend, "span", name, kind).style.borderColor = colour;
    }
    this.moving = chart.moving;
    if (!chart.x.isTime) return;
    this.now = shape(svg, "line", { class: "now", x1: left, x2: left, y1: toY(0), y2: toY(1) });
    svg.onclick = (event) => onPick(shares(event)[0]);
  }

  mark(share, frame) {
    this.now?.setAttribute("transform", `translate(${share * this.width})`);
    if (this.moving.length) this.last.setAttribute("d", this.moving[frame].path);
  }
}

function shaded(shading) {
  const codes = arrays[shading.codes];
  const size = { width: codes.length / shading.rows, height: shading.rows };
  const canvas = Object.assign(document.createElement("canvas"), size);
  const image = new ImageData(size.width, size.height);
  const pixels = new DataView(image.data.buffer);
  codes.forEach((code, at) => pixels.setUint32(4 * at, parseInt(`${colourOf(shading, code).slice(1)}ff`, 16)));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function shadeAt(shading, [across, down]) {
  const [codes, { rows }] = [arrays[shading.codes], shading];
  const columns = codes.length / rows;
  if (Math.min(across, down) < 0 || Math.max(across, down) >= 1) return "";
  return valueOf(shading, codes[Math.floor(down * rows) * columns + Math.floor(across * columns)]);
}

function shape(parent, tag, attributes) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}
