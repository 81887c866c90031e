// How the map and the sections draw events.
const CLASSES = DATA.classes, ACCEPTED = CLASSES.indexOf("accepted");
const MOST_MARKERS = 3000, MOST_ELLIPSES = 300, MOST_STATIONS = 2000, NOT_FREE = 8;

/** Every event: first those that have a page, in their rows, then the mere dots. */
const ALL = Object.fromEntries(
  Object.entries(DATA.dots).map(([name, dots]) => {
    const column = new Float64Array(N_EVENTS + dots.length).fill(NaN);
    column.set(name === "class" ? dots.map((kind) => kind % NOT_FREE) : dots, N_EVENTS);
    column.set(
      name !== "class"
        ? EVENTS[name] ?? []
        : EVENTS.status.map((status, e) =>
          CLASSES.indexOf(status === "accepted" && Object.hasOwn(GRADES, field("grade")(e)) ? EVENTS.grade[e] : status)
        ),
    );
    return [name, column];
  }),
);

/** Whether an event's picks set its depth. */
const resolved = (row) =>
  row < N_EVENTS
    ? !EVENTS.held[row] && !field("depth_rule")(row)?.startsWith("prior")
    : DATA.dots.class[row - N_EVENTS] < NOT_FREE;

/** What the reader has chosen. */
const VIEW = {
  rows: [],
  colours: null,
  stations: ALL.class.length < 20000, // they would hide the picture of so many events
  ellipses: true,
  shifts: false,
  section: null,
};

/** For each of 64 levels and for the events not accepted, a colour; `level(row)`; and the traces that explain them. */
function colouring(name) {
  const blank = { x: [null], y: [null], mode: "markers", hoverinfo: "skip" };
  if (name === "class") {
    return {
      palette: [...Object.values(GRADES), ...Array(60).fill(BLUE), FAINT],
      level: (row) => ALL.class[row] > ACCEPTED ? 64 : ALL.class[row],
      keys: Object.entries(GRADES).map(([grade, color]) => ({
        ...blank,
        name: `grade ${grade}`,
        marker: { color, size: 8 },
      })),
    };
  }
  const values = ALL[name],
    rim = name === "time" ? 0 : 0.005,
    low = name === "shift_km" ? 0 : quantile(values, rim) || 0;
  const high = quantile(values, 1 - rim), span = high - low || 1, power = name === "depth_km" && span > 200 ? 0.5 : 1;
  const share = (value) => Math.max(0, Math.min(1, (value - low) / span || 0)) ** power;
  const stops = name === "depth_km"
    ? ["f0a818", "d9532c", "a02878", "4a2f9c", "0d2a52"]
    : ["d8c81e", "5ec962", "21918c", "3b528b", "440154"];
  const palette = range(0, 64).map((k) => {
    const at = k / 63 * 4, first = Math.min(Math.floor(at), 3);
    return "#" + [0, 2, 4].map((i) => {
      const [a, b] = [first, first + 1].map((stop) => parseInt(stops[stop].slice(i, i + 2), 16));
      return Math.round(a + (b - a) * (at - first)).toString(16).padStart(2, "0");
    }).join("");
  });
  const step = nice(span / 7),
    ticks = name === "time"
      ? range(0, 5).map((k) => low + k * span / 4)
      : (power < 1 ? [10, 35, 70, 150, 300, 500, 700] : range(0, 9).map((k) => step * (Math.ceil(low / step) + k)))
        .filter((at) => at >= low && at <= low + span);
  const down = name === "depth_km",
    colorbar = {
      thickness: 10,
      len: 0.7,
      outlinewidth: 0,
      x: 1.005,
      xpad: 2,
      tickvals: ticks.map((at) => down ? 1 - share(at) : share(at)),
      ticktext: ticks.map((at) =>
        name === "time" ? instant(at, span > 4e8 ? 10 : 16).replace(" ", "<br>") : String(+at.toPrecision(6))
      ),
      title: { text: { depth_km: "depth (km)", shift_km: "shift (km)", time: "" }[name], side: "right" },
    };
  return {
    palette: [...palette, FAINT],
    level: (row) => ALL.class[row] > ACCEPTED ? 64 : Math.round(63 * share(values[row])),
    keys: !(high > low) ? [] : [{
      ...blank,
      showlegend: false,
      marker: {
        color: [0],
        cmin: 0,
        cmax: 1,
        colorbar,
        reversescale: down,
        colorscale: stops.map((stop, k) => [k / 4, `#${stop}`]),
      },
    }],
  };
}

/** The events at `x(row)` and `y(row)` within the ranges: markers to click, over a picture of the rest. */
function eventLayers(rows, x, y, [x0, x1], [y0, y1], [width, height]) {
  const { palette, level } = VIEW.colours,
    across = (row) => (x(row) - x0) / (x1 - x0),
    down = (row) => (y1 - y(row)) / (y1 - y0);
  const seen = rows.filter((row) => {
    const a = across(row), b = down(row);
    return a >= 0 && a < 1 && b >= 0 && b < 1;
  });
  const paged = seen.filter((row) => row < N_EVENTS), every = Math.ceil(paged.length / MOST_MARKERS);
  const marked = paged.filter((_, k) => k % every === 0),
    size = Math.max(3, Math.min(10, 190 / Math.sqrt(seen.length))),
    images = [];
  if (marked.length < seen.length) {
    const canvas = make("canvas", { width, height }),
      pixels = new ImageData(width, height),
      words = new Uint32Array(pixels.data.buffer);
    const colours = palette.map((hex) => 0xff000000 | parseInt(hex.slice(5) + hex.slice(3, 5) + hex.slice(1, 3), 16));
    const side = seen.length > 50000 ? 1 : seen.length > 5000 ? 2 : 3;
    for (const row of seen) {
      const left = Math.min(across(row) * width | 0, width - side),
        top = Math.min(down(row) * height | 0, height - side),
        colour = colours[level(row)];
      for (let k = 0; k < side * side; k++) words[(top + (k / side | 0)) * width + left + k % side] = colour;
    }
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    images.push({
      source: canvas.toDataURL(),
      xref: "x",
      yref: "y",
      x: x0,
      y: y1,
      sizex: x1 - x0,
      sizey: Math.abs(y1 - y0),
      sizing: "stretch",
      layer: "below",
    });
  }
  const trace = (some, more) => ({
    x: some.map(x),
    y: some.map(y),
    customdata: some,
    mode: "markers",
    hoverinfo: "text",
    ...more,
    text: some.map((row) =>
      `${label(EVENTS.event_id[row])}<br>${instant(ALL.time[row], 19)}<br>${fixed(ALL.depth_km[row], 1)} km deep, ${
        CLASSES[ALL.class[row]]
      }`
    ),
  });
  const good = marked.filter((row) => ALL.class[row] <= ACCEPTED);
  return {
    seen,
    paged,
    images,
    traces: [
      trace(marked.filter((row) => ALL.class[row] > ACCEPTED), {
        name: "not accepted",
        marker: { symbol: "circle-open", color: FAINT, size },
      }),
      trace(good, {
        showlegend: false,
        marker: {
          size,
          color: good.map((row) => palette[level(row)]),
          line: { color: "#fff", width: size > 6 ? 0.7 : 0 },
        },
      }),
    ],
  };
}

function openOnClick(node) {
  node.on("plotly_click", ({ points: [{ customdata }] }) => {
    if (VIEW.drawing || customdata === undefined) return;
    if (typeof customdata === "number") location.hash = linkTo("event", EVENTS.event_id[customdata]);
    else if (PAGES.station) location.hash = linkTo("station", customdata);
  });
}
