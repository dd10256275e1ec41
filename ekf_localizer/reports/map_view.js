// Draws each <figure class="map"> from the JSON inside it. Text reaches the page only as text, never as markup.
// Places are in millimetres from the data's origin, and times in seconds from the start.
'use strict';

const MOST_LABELS = 80, HOVER_REACH = 12, MARGIN = 30;  // the last two in pixels
const FONT = '12px system-ui, sans-serif';

const SHAPES = {
  dot: (pen, x, y, r) => pen.fillRect(x - r, y - r, 2 * r, 2 * r),
  ring: (pen, x, y, r) => { pen.moveTo(x + r, y); pen.arc(x, y, r, 0, 2 * Math.PI); },
  square: (pen, x, y, r) => pen.rect(x - r, y - r, 2 * r, 2 * r),
  triangle: (pen, x, y, r) => { pen.moveTo(x, y - r); pen.lineTo(x + r, y + r); pen.lineTo(x - r, y + r); pen.lineTo(x, y - r); },
  cross: (pen, x, y, r) => { pen.moveTo(x - r, y - r); pen.lineTo(x + r, y + r); pen.moveTo(x + r, y - r); pen.lineTo(x - r, y + r); },
};

class MapView {
  constructor(figure) {
    Object.assign(this, JSON.parse(figure.querySelector('script').textContent));
    [this.canvas, this.tip, this.slider, this.caption] =
      ['canvas', '.tip', 'input[type=range]', 'output'].map(name => figure.querySelector(name));
    this.figure = figure;
    this.pen = this.canvas.getContext('2d');
    this.layers.forEach(layer => this.addKey(layer));
    this.slider.max = Math.max(this.moments.length - 1, 0);
    this.slider.value = this.slider.max;
    this.listen();
    this.showAll();
  }

  addKey(layer) {
    const key = document.createElement('label'), box = document.createElement('input');
    Object.assign(box, {type: 'checkbox', checked: true, onchange: () => { layer.isHidden = !box.checked; this.draw(); }});
    box.style.accentColor = layer.colour;
    key.append(box, layer.name);
    this.figure.querySelector('.keys').append(key);
  }

  listen() {
    const canvas = this.canvas;
    canvas.addEventListener('wheel', event => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event.offsetX, event.offsetY);
    }, {passive: false});
    canvas.onpointerdown = event => { this.grip = this.place(event.offsetX, event.offsetY); canvas.setPointerCapture(event.pointerId); };
    canvas.onpointerup = canvas.onpointercancel = () => { this.grip = null; };
    canvas.onpointermove = event => this.grip ? this.pin(this.grip, event.offsetX, event.offsetY) : this.hover(event.offsetX, event.offsetY);
    canvas.onpointerleave = () => { this.tip.hidden = true; };
    this.figure.querySelector('.in').onclick = () => this.zoom(2, this.width / 2, this.height / 2);
    this.figure.querySelector('.out').onclick = () => this.zoom(0.5, this.width / 2, this.height / 2);
    this.figure.querySelector('.all').onclick = () => this.showAll();
    this.slider.oninput = () => this.follow();
    window.addEventListener('resize', () => this.draw());
  }

  get width() { return this.canvas.clientWidth; }
  get height() { return this.canvas.clientHeight; }
  get moment() { return this.moments[this.slider.valueAsNumber]; }

  pixel(x, y) { return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale]; }
  place(left, top) { return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale]; }
  isInView([left, top]) { return left >= 0 && top >= 0 && left <= this.width && top <= this.height; }

  showAll() {
    const [width, height] = this.size;
    this.scale = Math.min((this.width - 2 * MARGIN) / width, (this.height - 2 * MARGIN) / height);
    this.x = this.y = 0;
    this.draw();
  }

  pin([x, y], left, top) {
    const [atX, atY] = this.place(left, top);
    this.x += x - atX;
    this.y += y - atY;
    this.tip.hidden = true;
    this.draw();
  }

  zoom(factor, left, top) {
    const place = this.place(left, top);
    this.scale = Math.min(Math.max(this.scale * factor, 1e-6), 10);
    this.pin(place, left, top);
  }

  follow() {
    const places = this.moment.tracks?.map(([, x, y]) => [x, y]) ?? [this.moment.pose];
    if (!places.some(place => this.isInView(this.pixel(...place)))) [this.x, this.y] = places[0];
    this.draw();
  }

  // To a warning's time and place. One that has no place of its own is where the vehicle was.
  goTo({t, x, y}) {
    if (t !== undefined && this.moments.length) {
      const gaps = this.moments.map(moment => Math.abs(moment.t - t));
      this.slider.value = gaps.indexOf(gaps.reduce((a, b) => Math.min(a, b)));
    }
    this.marked = x !== undefined ? [+x, +y] : this.moment?.pose;
    if (this.marked) [this.x, this.y] = this.marked;
    this.scale = Math.max(this.scale, this.width / 40000);
    this.draw();
    this.figure.scrollIntoView({block: 'center'});
  }

  hover(left, top) {
    let nearest = null, reach = HOVER_REACH;
    for (const layer of this.shownLayers().filter(layer => layer.tips)) {
      layer.tips.forEach((values, index) => {
        const [x, y] = this.pixel(layer.xy[2 * index], layer.xy[2 * index + 1]), gap = Math.hypot(x - left, y - top);
        if (gap <= reach) [nearest, reach] = [layer.headings.map((heading, n) => `${heading}: ${values[n]}`), gap];
      });
    }
    this.tip.hidden = !nearest;
    if (!nearest) return;
    this.tip.textContent = nearest.join('\n');
    this.tip.style.left = `${Math.max(Math.min(left + 14, this.width - this.tip.offsetWidth), 0)}px`;
    this.tip.style.top = `${top + 14}px`;
  }

  shownLayers() {
    const present = this.moment?.tracks ? [this.trackLayer(this.moment.tracks)] : [];
    return [...this.layers.filter(layer => !layer.isHidden), ...present];
  }

  trackLayer(tracks) {
    return {
      shape: 'dot', radius: 2, colour: this.colours.mover, xy: tracks.flatMap(([, x, y]) => [x, y]),
      labels: tracks.map(([id, , , , , , , , moves]) => moves ? id : ''),
      headings: ['Track', 'Speed (m/s)', 'Length (m)', 'Width (m)'],
      tips: tracks.map(([id, , , vx, vy, , length, width]) => [id, ...[Math.hypot(vx, vy), length, width].map(mm => (mm / 1000).toFixed(2))]),
    };
  }

  draw() {
    const ratio = window.devicePixelRatio;
    Object.assign(this.canvas, {width: this.width * ratio, height: this.height * ratio});
    this.pen.scale(ratio, ratio);
    this.pen.font = FONT;
    this.drawGrid();
    this.shownLayers().forEach(layer => this.drawLayer(layer));
    if (this.moment) this.drawMoment(this.moment);
    if (this.marked) this.stroke(this.colours.warning, 3, () => SHAPES.ring(this.pen, ...this.pixel(...this.marked), 20));
    this.caption.textContent = this.moment ? `${this.moment.t.toFixed(1)} s: ${this.moment.text}` : '';
  }

  stroke(colour, lineWidth, trace) {
    Object.assign(this.pen, {strokeStyle: colour, fillStyle: colour, lineWidth, lineJoin: 'round'}).beginPath();
    trace();
    this.pen.stroke();
  }

  // A null lifts the pen.
  polyline(xy) {
    for (let n = 0; n < xy.length; n += 2) {
      if (xy[n] !== null) this.pen[n && xy[n - 2] !== null ? 'lineTo' : 'moveTo'](...this.pixel(xy[n], xy[n + 1]));
    }
  }

  ellipse(x, y, major, minor, angle) {
    const [left, top] = this.pixel(x, y), radius = major * this.scale;
    this.pen.moveTo(left + radius * Math.cos(angle), top - radius * Math.sin(angle));
    this.pen.ellipse(left, top, radius, minor * this.scale, -angle, 0, 2 * Math.PI);
  }

  drawGrid() {
    const wanted = 90 / this.scale, decade = 10 ** Math.floor(Math.log10(wanted));
    const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= wanted);
    const corners = [this.place(0, this.height), this.place(this.width, 0)];
    for (const axis of [0, 1]) {
      const origin = this.origin[axis];
      for (let at = Math.ceil((corners[0][axis] + origin) / step) * step; at < corners[1][axis] + origin; at += step) {
        const pixel = this.pixel(at - origin, at - origin)[axis];
        this.stroke('#e4e7eb', 1, () => axis ? this.pen.rect(0, pixel, this.width, 0) : this.pen.rect(pixel, 0, 0, this.height));
        this.pen.fillStyle = '#7b8794';
        this.pen.fillText(`${+(at / 1000).toFixed(3)} m`, ...(axis ? [3, pixel - 3] : [pixel + 3, this.height - 4]));
      }
    }
  }

  drawLayer({shape, xy, colour, radius, labels, ellipses}) {
    const shown = [], unsure = [];
    this.stroke(colour, shape === 'line' ? 2 * radius : 1.3, () => {
      if (shape === 'line') return this.polyline(xy);
      for (let n = 0; n < xy.length / 2; n++) {
        const pixel = this.pixel(xy[2 * n], xy[2 * n + 1]);
        if (!this.isInView(pixel)) continue;
        SHAPES[shape](this.pen, ...pixel, radius);
        if (ellipses?.[n]) unsure.push([xy[2 * n], xy[2 * n + 1], ...ellipses[n]]);
        if (labels?.[n]) shown.push([String(labels[n]).slice(0, 16), pixel[0] + 7, pixel[1] - 7]);
      }
    });
    // Faint, or those of a loose survey would hide the map.
    this.pen.globalAlpha = 0.25;
    this.stroke(colour, 0.8, () => unsure.forEach(one => this.ellipse(...one)));
    this.pen.globalAlpha = 1;
    if (shown.length <= MOST_LABELS) shown.forEach(label => this.pen.fillText(...label));
  }

  drawMoment({pose, status, spread, matched = [], unmatched = [], tracks = []}) {
    for (const [, x, y, vx, vy, yaw, length, width, moves] of tracks) {
      const cos = Math.cos(yaw) / 2, sin = Math.sin(yaw) / 2;
      const corners = [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]].flatMap(
        ([a, b]) => [x + a * length * cos - b * width * sin, y + a * length * sin + b * width * cos]);
      this.stroke(moves ? this.colours.mover : this.colours.standing, moves ? 2 : 1,
        () => this.polyline(moves ? [...corners, null, null, x, y, x + vx, y + vy] : corners));
    }
    if (!pose) return;
    const [x, y, yaw] = pose, [left, top] = this.pixel(x, y);
    this.stroke(this.colours.matched, 1, () => {
      for (let n = 0; n < matched.length; n += 2) this.polyline([x, y, matched[n], matched[n + 1]]);
    });
    this.drawLayer({shape: 'ring', xy: matched, colour: this.colours.matched, radius: 3});
    this.drawLayer({shape: 'cross', xy: unmatched, colour: this.colours.warning, radius: 4});
    this.stroke(this.colours[status] ?? this.colours.vehicle, 2, () => {
      for (const [reach, angle] of [[14, 0], [9, 2.5], [9, -2.5]]) {
        this.pen.lineTo(left + reach * Math.cos(yaw + angle), top - reach * Math.sin(yaw + angle));
      }
      this.pen.closePath();
      this.pen.fill();
      if (spread) this.ellipse(x, y, ...spread);
    });
  }
}

const mapView = [...document.querySelectorAll('figure.map')].map(figure => new MapView(figure))[0];
for (const button of document.querySelectorAll('button.spot')) button.onclick = () => mapView.goTo(button.dataset);
