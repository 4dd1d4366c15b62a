// Drawing on a canvas. Points are [x, y] in pixels, and colours are [red, green, blue].
const { clip, grid } = Lab;

const mix = (a, b, share) => a.map((v, k) => v + share * (b[k] - v));
const css = (color, alpha = 1) => `rgb(${color.join(" ")} / ${alpha})`;
const scale = (low, high, from, to) => (v) => from + ((v - low) / (high - low)) * (to - from);
const number = (v, digits = 1) =>
  v
    .toFixed(digits)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");

// Clear a canvas, fit it to the screen's pixels, and return the means to draw on it.
function pen(canvas, height, colors) {
  const [width, g] = [canvas.clientWidth, canvas.getContext("2d")];
  const enlarged = Math.round((100 * canvas.getBoundingClientRect().width) / width) / 100; // on a slide
  const ratio = devicePixelRatio * (enlarged || 1);
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  canvas.style.height = `${height}px`;
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  g.setTransform(ratio, 0, 0, ratio, 0, 0);
  g.clearRect(0, 0, width, height);
  g.lineJoin = g.lineCap = "round";
  const family = getComputedStyle(canvas).fontFamily;
  // Small letters are made as tall in any typeface, as in lab.css.
  [g.font, g.textBaseline] = [`100px ${family}`, "alphabetic"];
  const adjust = 53 / g.measureText("x").actualBoundingBoxAscent;
  const sized = (font) => font.replace(/[\d.]+(?=px)/, (size) => (size * adjust).toFixed(1));
  const trace = (points) => {
    g.beginPath();
    for (const [x, y] of points) g.lineTo(x, y);
  };
  const self = {
    g,
    width,
    line(points, color, thickness = 1.5, alpha = 1, dashes = []) {
      [g.strokeStyle, g.lineWidth] = [css(color, alpha), thickness];
      g.setLineDash(dashes);
      trace(points);
      g.stroke();
    },
    fill(points, color, alpha) {
      g.fillStyle = css(color, alpha);
      trace(points);
      g.fill();
    },
    rule: (x0, y0, x1, y1, ...style) =>
      self.line(
        [
          [x0, y0],
          [x1, y1],
        ],
        ...style,
      ),
    dots(points, color, radius, alpha = 1) {
      g.fillStyle = css(color, alpha);
      for (const [x, y] of points) {
        g.beginPath();
        g.arc(x, y, radius, 0, 2 * Math.PI);
        g.fill();
      }
    },
    ring: ([x, y], color, r) =>
      self.line(
        grid(0, 2 * Math.PI, 33).map((a) => [x + r * Math.cos(a), y + r * Math.sin(a)]),
        color,
      ),
    // Returns the x at which the words end.
    text(words, x, y, color = colors.soft, align = "left", font = "12px") {
      [g.font, g.fillStyle] = [`${sized(font)} ${family}`, css(color)];
      [g.textAlign, g.textBaseline] = [align, "middle"];
      g.fillText(words, x, y);
      return x + g.measureText(words).width;
    },
    // A row of [words, colour].
    legend(entries, x, y) {
      entries.reduce((at, [words, color]) => self.text(words, at, y, color, "left", "600 12px") + 12, x);
    },
    // A label by which something is dragged; by default, the observation.
    handle(words, x, y, color = colors.observation) {
      const middle = clip(x, 50, width - 50);
      const pale = colors.dark || color === colors.observation;
      self.rule(middle - 38, y, middle + 38, y, color, 22);
      self.text(`‹  ${words}  ›`, middle, y + 0.5, pale ? [20, 20, 20] : [255, 255, 255], "center", "600 12px");
    },
    // A ring that can be dragged. It has a halo while it is chosen.
    knob(at, color, chosen) {
      if (chosen) self.dots([at], color, 13, 0.25);
      self.dots([at], color, 6.5);
      self.dots([at], colors.dark ? [24, 24, 24] : [255, 255, 255], 4);
    },
    arrow(from, to, color, thickness) {
      const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
      const size = Math.min(9, Math.hypot(to[0] - from[0], to[1] - from[1]));
      const barb = (turn) => [to[0] - size * Math.cos(angle + turn), to[1] - size * Math.sin(angle + turn)];
      self.line([from, to], color, thickness);
      self.line([barb(-0.5), to, barb(0.5)], color, thickness);
    },
    // A grid of numbers from 0 to 1, [column][row from the top], as shades of one colour.
    shade(values, color, box, smooth = true) {
      const sheet = new OffscreenCanvas(values.length, values[0].length).getContext("2d");
      const image = sheet.createImageData(values.length, values[0].length);
      for (let k = 0; k < image.data.length / 4; k++) {
        for (let c = 0; c < 3; c++) image.data[4 * k + c] = color[c];
        image.data[4 * k + 3] = 255 * values[k % image.width][Math.floor(k / image.width)];
      }
      sheet.putImageData(image, 0, 0);
      g.imageSmoothingEnabled = smooth;
      g.drawImage(sheet.canvas, ...box);
    },
    within(box, draw) {
      g.save();
      g.beginPath();
      g.rect(...box);
      g.clip();
      draw();
      g.restore();
    },
  };
  return self;
}

Object.assign(Lab, { mix, css, scale, number, pen });
