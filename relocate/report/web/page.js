// What all pages share: the data, tables, plots and tabs. Text reaches the page as text nodes, or through `label`.
"use strict";

const INK = "#1f2933", FAINT = "#7b8794", BLUE = "#0072b2", RED = "#d55e00", GREEN = "#009e73";
const RAD = Math.PI / 180, KM_PER_DEG = 6371 * RAD;
const DATA = JSON.parse(document.getElementById("data").textContent, (_, item) => item?.packed ? unpack(item) : item);

/** The inverse of packing.py. */
function unpack({ packed, bytes, low, step, names }) {
  const text = atob(bytes), raw = new Uint8Array(text.length);
  for (let i = 0; i < raw.length; i++) raw[i] = text.charCodeAt(i);
  const types = {
    u1: Uint8Array,
    u2: Uint16Array,
    u4: Uint32Array,
    i4: Int32Array,
    f2: Uint16Array,
    f4: Float32Array,
    f8: Float64Array,
  };
  const values = new types[packed](raw.buffer), top = 256 ** values.BYTES_PER_ELEMENT - 1;
  if (names) return Array.from(values, (code) => names[code]);
  if (step) return new Float64Array(values).map((value) => value === top ? NaN : low + step * value);
  return packed === "f2" ? new Float32Array(values).map(halfFloat) : values;
}

function halfFloat(bits) {
  const sign = bits >> 15 ? -1 : 1, power = bits >> 10 & 31, fraction = bits & 1023;
  return power === 31 ? NaN : sign * (power ? (1024 + fraction) * 2 ** (power - 25) : fraction * 2 ** -24);
}

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

/** Users' text for Plotly, which reads some tags. */
const label = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const known = Number.isFinite;
const count = (n) => n.toLocaleString("en");
const range = (first, stop) => Array.from({ length: stop - first }, (_, k) => first + k);
const fixed = (value, decimals = 2) =>
  known(value) ? (+value.toFixed(decimals) + 0).toFixed(decimals).replace("-", "−") : "";
/** To about three digits. */
const brief = (value) =>
  fixed(value, Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 3 ? 1 : Math.abs(value) >= 0.1 ? 2 : 3);
const instant = (ms, length = 22) =>
  known(ms) ? new Date(Math.round(ms / 10) * 10).toISOString().slice(0, length).replace("T", " ") : "";
const wrap = (longitude, middle = 0) => longitude - 360 * Math.round((longitude - middle) / 360);
const nice = (value) => [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(value))).find((step) => step >= value);
const note = (text) => make("p", { className: "note" }, text);
const linkTo = (kind, name) => `#${kind}=${encodeURIComponent(name)}`;

function quantile(values, share) {
  const every = Math.ceil(values.length / 20000);
  const sorted = Float64Array.from(values.filter((value, k) => k % every === 0 && known(value))).sort();
  return sorted[Math.round(share * (sorted.length - 1))] ?? NaN;
}

/** Kilometres east and north in the azimuthal equidistant projection about (lat0, lon0). */
function offset(lat0, lon0, lat, lon) {
  const a = lat0 * RAD, b = lat * RAD, turn = (lon - lon0) * RAD, east = Math.cos(b) * Math.sin(turn);
  const north = Math.cos(a) * Math.sin(b) - Math.sin(a) * Math.cos(b) * Math.cos(turn), sine = Math.hypot(east, north);
  const arc = Math.atan2(sine, Math.sin(a) * Math.sin(b) + Math.cos(a) * Math.cos(b) * Math.cos(turn));
  return sine ? [6371 * arc * east / sine, 6371 * arc * north / sine] : [0, 0];
}

/** Points east and north of an ellipse's centre. */
function ellipse(major, minor, azimuth, n = 48) {
  const s = Math.sin(azimuth * RAD), c = Math.cos(azimuth * RAD);
  return range(0, n + 1).map((k) => {
    const along = major * Math.cos(2 * Math.PI * k / n), across = minor * Math.sin(2 * Math.PI * k / n);
    return [along * s + across * c, along * c - across * s];
  });
}

const GAP = [NaN, NaN];
const xy = (points) => ({ x: points.map((point) => point[0]), y: points.map((point) => point[1]) });
const lines = (points, color, width = 1, more = {}) => ({
  ...xy(points),
  mode: "lines",
  line: { color, width, simplify: false },
  hoverinfo: "skip",
  showlegend: false,
  ...more,
});
const axis = (text, more = {}) => ({ title: { text, standoff: 6 }, ...more });

/** Labels for points, blank where one would run into an earlier one. `perPixel` is the scale of x and of y. */
function uncrowded(names, points, perPixel) {
  const placed = [];
  return names.map((name, k) => {
    const [x, y] = points[k].map((value, i) => value / perPixel[i]), half = 3.6 * name.length;
    if (placed.length >= 60 || placed.some(([a, b, other]) => Math.abs(x - a) < half + other && Math.abs(y - b) < 13)) {
      return "";
    }
    placed.push([x, y, half]);
    return label(name);
  });
}

function plot(node, traces, layout, config = {}) {
  const frame = {
    showline: true,
    mirror: true,
    linecolor: FAINT,
    gridcolor: "#e9ecef",
    zeroline: false,
    ticks: "outside",
    ticklen: 3,
    tickcolor: FAINT,
    exponentformat: "none",
  };
  const template = {
    layout: {
      xaxis: frame,
      yaxis: frame,
      hovermode: "closest",
      margin: { l: 60, r: 14, t: 30, b: 44 },
      font: { family: "system-ui, Helvetica, Arial, sans-serif", size: 12, color: INK },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "#fff0" },
      modebar: { bgcolor: "#fff0", color: "#9aa5b1", activecolor: INK },
    },
  };
  node.style.height = `${layout.height}px`;
  return Plotly.react(node, traces, { template, ...layout }, {
    displaylogo: false,
    responsive: true,
    toImageButtonOptions: { format: "svg" },
    modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
    ...config,
  });
}

/** A column is {name, value(row), text(value, row), words}. One with nothing to say in any row is left out. */
function sortable(columns, allRows, { id, link, faint, sortBy, pageRows = 25 } = {}) {
  columns = columns.filter(({ value }) =>
    allRows.some((row) => known(value(row)) || typeof value(row) === "string" && value(row))
  );
  const node = make("div", { className: "sortable", ...id && { id } });
  let rows = allRows, key = columns.find((column) => column.name === sortBy), sign = 1, start = 0;

  function draw() {
    const keyed = rows.map((row) => [key?.value(row), row]), blank = (value) => !value && value !== 0;
    if (key) keyed.sort(([a], [b]) => blank(a) - blank(b) || sign * ((a > b) - (a < b)));
    const head = columns.map((column) =>
      make("th", {
        className: column.words ? "" : "n",
        onclick() {
          [sign, key, start] = [key === column ? -sign : column.words ? 1 : -1, column, 0];
          draw();
        },
      }, column.name + (key !== column ? "" : sign > 0 ? " ▲" : " ▼"))
    );
    const body = keyed.slice(start, start + pageRows).map(([, row]) =>
      make(
        "tr",
        link
          ? { className: "link", onclick: () => location.hash = link(row) }
          : { className: faint?.(row) ? "out" : "" },
        ...columns.map(({ value, text, words }) =>
          make(
            "td",
            { className: words ? "" : "n" },
            (text ?? (words ? String : brief))(value(row) ?? (words ? "" : NaN), row),
          )
        ),
      )
    );
    const turn = (words, to) =>
      make("button", {
        disabled: to < 0 || to >= rows.length,
        onclick() {
          start = to;
          draw();
        },
      }, words);
    node.replaceChildren(
      make(
        "div",
        { className: "table" },
        make("table", {}, make("thead", {}, make("tr", {}, ...head)), make("tbody", {}, ...body)),
      ),
    );
    if (rows.length > pageRows) {
      node.append(
        make(
          "div",
          { className: "controls" },
          turn("Previous", start - pageRows),
          turn("Next", start + pageRows),
          `${count(start + 1)} to ${count(start + body.length)} of ${count(rows.length)}`,
        ),
      );
    }
  }
  draw();
  return Object.assign(node, {
    show(some) {
      [rows, start] = [some, 0];
      draw();
    },
  });
}

/** By a tab's id: what fills it when it is first shown. By a kind of link: what draws that page. */
const BUILDERS = {}, PAGES = {};

/** Show what the address names: a tab, or the page of an event or a station. */
function route() {
  const tabs = [...document.querySelectorAll("section[data-tab]")], [kind, name] = location.hash.slice(1).split("=");
  const own = document.getElementById("own") ?? make("section", { id: "own" });
  const alone = !tabs.length || !kind && DATA.events?.held.length === 1; // one event needs no map to be found on
  const draw = Object.hasOwn(PAGES, kind) && name !== undefined ? PAGES[kind] : alone && PAGES.event;
  const shown = draw ? own : tabs.find((tab) => tab.id === `${kind}-tab`) ?? tabs[0];
  document.querySelector("footer").before(own);
  own.querySelectorAll(".js-plotly-plot").forEach((node) => Plotly.purge(node));
  own.replaceChildren();
  for (const section of [own, ...tabs]) section.hidden = section !== shown;
  document.querySelector("body > .tiles")?.toggleAttribute("hidden", Boolean(draw));
  document.querySelector("nav")?.replaceChildren(
    ...tabs.map((tab) =>
      make("a", { href: `#${tab.id.slice(0, -4)}`, className: tab === shown ? "on" : "" }, tab.dataset.tab)
    ),
  );
  if (draw) {
    draw(own, name === undefined ? name : new URLSearchParams(location.hash.slice(1)).get(kind));
    scrollTo(0, 0);
  }
  BUILDERS[shown?.id]?.(shown);
  delete BUILDERS[shown?.id];
  for (const node of (shown ?? document).querySelectorAll("[data-chart]:empty")) {
    const { data, layout } = DATA.charts[node.dataset.chart];
    plot(node, data, { ...layout, width: 1000 });
  }
}
addEventListener("hashchange", route);
