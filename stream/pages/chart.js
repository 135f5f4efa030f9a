// A time chart, drawn by uPlot, which a pointer, a finger or the keyboard can read.

const CHART_KEYS = "Left and right arrows read its points.";
const ZOOM_KEYS = "Plus and minus zoom, and Page Up and Page Down move.";
const DASHES = [[6, 3], [2, 3], [8, 3, 2, 3]];

/** Return the first place in the sorted `times` that is at or after `ts`. */
function placeOf(times, ts) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < ts) low = middle + 1;
    else high = middle;
  }
  return low;
}

function timeLabels(_, splits) {
  return splits.map((ts) => (ts % 86400 ? when(ts).slice(11) : when(ts).slice(0, 10)));
}

/**
 * A layer has a `colour`, and either `values` or `low` and `high`, from the place `first` of the
 * times on. NaN leaves a hole. With `dots` its values are not joined. Layers that `fit` set the scale.
 *
 * `read(place)` returns the words for a point. `zoom(from, to)` and `pick(from, to)` are optional:
 * a drag zooms, unless it `isPicking` or Shift is held.
 */
class Chart {
  static of = (host, options) => Object.assign((host.chart ??= new Chart(host)), options);

  constructor(host) {
    Object.assign(this, { host, frame: element("div", "frame"), readout: element("div", "readout"), at: null });
    this.readout.setAttribute("role", "status");
    Object.assign(this.frame, { tabIndex: 0, role: "application" });
    host.append(this.frame, this.readout);
    this.frame.onkeydown = (event) => this.press(event) && (event.preventDefault(), event.stopPropagation());
    this.listen();
    new ResizeObserver(() => this.plot?.width !== this.frame.clientWidth && this.redraw()).observe(this.frame);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redraw());
  }

  draw(times, layers, from = times[0], to = times.at(-1), shaded = null) {
    Object.assign(this, { times, layers, from, to: Math.max(to, from + 1), shaded });
    const keys = [CHART_KEYS, this.zoom && ZOOM_KEYS, this.pick && "With Shift the arrows pick a stretch."];
    this.frame.ariaLabel = `Chart of ${this.name}. ${keys.filter(Boolean).join(" ")}`;
    this.redraw();
  }

  redraw() {
    this.plot?.destroy();
    const [width, height] = [this.frame.clientWidth, this.frame.clientHeight];
    if (!(width && this.times?.length)) return (this.plot = null);
    const [first, stop] = [Math.max(placeOf(this.times, this.from) - 1, 0), Math.min(placeOf(this.times, this.to) + 1, this.times.length)];
    const inView = (values, offset = 0) => Array.from({ length: stop - first }, (_, i) => {
      const value = values[first + i - offset];
      return Number.isFinite(value) ? value : null;
    });
    const [data, series, bands, dots] = [[inView(this.times)], [{}], [], []];
    let [least, most] = [Infinity, -Infinity];
    for (const layer of this.layers) {
      const columns = (layer.low ? [layer.high, layer.low] : [layer.values]).map((values) => inView(values, layer.first));
      for (const value of layer.fit ? columns.flat() : []) if (value !== null) [least, most] = [Math.min(least, value), Math.max(most, value)];
      if (layer.dots) dots.push([colour(layer.colour), columns[0]]);
      if (layer.low) bands.push({ series: [data.length, data.length + 1], fill: colour(layer.colour) });
      for (const values of layer.dots ? [] : columns) {
        const points = { show: !layer.low && stop - first < width / 16, size: 4, fill: colour(layer.colour) };
        data.push(values);
        series.push({ stroke: layer.low ? "#0000" : colour(layer.colour), width: layer.width ?? 1.5, dash: layer.dash, points });
      }
    }
    const room = 0.15 * (most - least) || Math.abs(most) / 20 || 1;
    const range = least <= most ? [least - room, most + room] : [0, 1];
    const axis = { stroke: colour("faint"), font: "11px system-ui, sans-serif", ticks: { show: false }, gap: 6 };
    this.plot = new uPlot({
      width, height, series, bands,
      padding: [8, 28, 0, 0],
      tzDate: (ts) => uPlot.tzDate(new Date(ts * 1000), "Etc/UTC"),
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { range: [this.from, this.to] }, y: { range } },
      axes: [
        { ...axis, size: 26, space: 85, grid: { show: false }, values: timeLabels },
        { ...axis, size: 62, space: 32, grid: { stroke: colour("rule"), width: 1 }, values: (_, splits) => splits.map((y) => String(Number(y.toPrecision(12)))) },
      ],
      hooks: { drawClear: [(plot) => this.drawShade(plot)], draw: [(plot) => this.drawDots(plot, dots, range)], ready: [() => this.showCursor()] },
    }, data, this.frame);
    [this.cursor, this.dragged] = ["cursor", "dragged"].map((name) => this.plot.over.appendChild(element("div", name)));
  }

  drawShade({ ctx, bbox, valToPos }) {
    if (!this.shaded) return;
    const [left, right] = this.shaded.map((ts) => Math.min(Math.max(valToPos(ts, "x", true), bbox.left), bbox.left + bbox.width));
    ctx.save();
    ctx.fillStyle = colour("chosen");
    if (this.shaded[0] < this.to && this.shaded[1] > this.from) ctx.fillRect(left, bbox.top, Math.max(right - left, 2), bbox.height);
    ctx.restore();
  }

  /** A value beyond the scale becomes an arrowhead at its edge. */
  drawDots({ ctx, data, valToPos }, dots, [least, most]) {
    const size = devicePixelRatio;
    ctx.save();
    for (const [shade, values] of dots) {
      ctx.beginPath();
      values.forEach((value, place) => {
        const ts = data[0][place];
        if (value === null || ts < this.from || ts > this.to) return;
        const [x, y] = [valToPos(ts, "x", true), valToPos(Math.min(Math.max(value, least), most), "y", true)];
        const beyond = size * ((value > most) - (value < least));
        ctx.moveTo(x, y - 5 * beyond);
        if (beyond) [-3.5, 3.5].forEach((side) => ctx.lineTo(x + side * size, y + 2 * beyond));
        else ctx.arc(x, y, 2.4 * size, 0, 7);
      });
      ctx.fillStyle = shade;
      ctx.fill();
    }
    ctx.restore();
  }

  timeAt({ clientX }) {
    return this.plot.posToVal(clientX - this.plot.over.getBoundingClientRect().left, "x");
  }

  nearest(ts) {
    const place = Math.min(placeOf(this.times, ts), this.times.length - 1);
    return place && ts - this.times[place - 1] < this.times[place] - ts ? place - 1 : place;
  }

  point(place) {
    this.at = this.times[place];
    this.readout.textContent = `${when(this.at)}: ${this.read(place)}`;
    this.showCursor();
  }

  showCursor() {
    if (!this.plot) return;
    this.cursor.hidden = this.at === null || this.at < this.from || this.at > this.to;
    this.cursor.style.left = `${(100 * (this.at - this.from)) / (this.to - this.from)}%`;
  }

  scale(ts, factor) {
    this.zoom(ts - (ts - this.from) * factor, ts + (this.to - ts) * factor);
  }

  /** Return whether the key was the chart's. */
  press({ key, shiftKey, ctrlKey, metaKey, altKey }) {
    if (!this.plot || ctrlKey || metaKey || altKey) return false;
    const [span, isInView] = [this.to - this.from, this.at !== null && this.at >= this.from && this.at <= this.to];
    const here = this.nearest(isInView ? this.at : (this.shaded?.[0] ?? this.from));
    const goal = { ArrowLeft: here - isInView, ArrowRight: here + isInView, Home: this.nearest(this.from), End: this.nearest(this.to) }[key];
    if (goal !== undefined) {
      const place = Math.min(Math.max(goal, 0), this.times.length - 1);
      this.anchor = shiftKey ? (this.anchor ?? this.times[here]) : null;
      this.point(place);
      if (shiftKey) this.pick?.(Math.min(this.anchor, this.at), Math.max(this.anchor, this.at));
      if (this.at < this.from || this.at > this.to) this.zoom?.(this.at - span / 2, this.at + span / 2);
      return true;
    }
    const [factor, shift] = [{ "+": 0.5, "=": 0.5, "-": 2 }[key], { PageUp: -0.8, PageDown: 0.8 }[key]];
    if (!this.zoom || !(factor || shift)) return false;
    if (factor) this.scale(isInView ? this.at : this.from + span / 2, factor);
    else this.zoom(this.from + shift * span, this.to + shift * span);
    return true;
  }

  listen() {
    const { frame } = this;
    let began = null;
    const stretch = (event) => [began, this.timeAt(event)].sort((a, b) => a - b);
    const share = (ts) => (100 * (ts - this.from)) / (this.to - this.from);
    frame.onpointerdown = (event) => {
      if (!this.plot || event.button) return;
      this.point(this.nearest((began = this.timeAt(event))));
      frame.setPointerCapture(event.pointerId);
    };
    frame.onpointermove = (event) => {
      if (!this.plot) return;
      this.point(this.nearest(this.timeAt(event)));
      if (began === null || !this.zoom) return;
      const [left, right] = stretch(event).map(share);
      this.dragged.style.cssText = `left: ${left}%; width: ${right - left}%`;
    };
    frame.onpointerup = frame.onpointercancel = (event) => {
      if (began === null || !this.plot) return;
      const [from, to] = stretch(event);
      [began, this.dragged.style.cssText] = [null, ""];
      if (event.type !== "pointerup") return;
      if (this.pick && (this.isPicking || event.shiftKey)) this.pick(...[from, to].map((ts) => this.times[this.nearest(ts)]));
      else if (share(to) - share(from) > 0.6) this.zoom?.(from, to);
    };
    frame.onwheel = (event) => {
      if (!(event.ctrlKey && this.zoom && this.plot)) return;
      event.preventDefault();
      this.scale(this.timeAt(event), event.deltaY > 0 ? 1.4 : 1 / 1.4);
    };
    frame.ondblclick = () => this.isPicking || this.zoom?.(-Infinity, Infinity);
  }
}
