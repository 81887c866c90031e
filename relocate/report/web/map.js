// The map, and the way that it and the sections draw events.
const CLASSES = DATA.classes, ACCEPTED = CLASSES.indexOf("accepted");
const MOST_MARKERS = 3000, MOST_ELLIPSES = 300, MOST_STATIONS = 1500;

/** Every event: first those that have a page, in their rows, then the mere dots. */
const ALL = Object.fromEntries(Object.entries(DATA.dots).map(([name, dots]) => {
  const column = new Float64Array(N_EVENTS + dots.length).fill(NaN);
  column.set(dots, N_EVENTS);
  column.set(name !== "class" ? EVENTS[name] ?? [] : EVENTS.status.map((status, e) =>
    CLASSES.indexOf(status === "accepted" && Object.hasOwn(GRADES, field("grade")(e)) ? EVENTS.grade[e] : status)));
  return [name, column];
}));

/** What the reader has chosen. */
const VIEW = {rows: [], colours: null, stations: true, ellipses: true, shifts: false, section: null};

/** For each of 64 levels and for the events not accepted, a colour; `level(row)`; and the traces that explain them. */
function colouring(name) {
  const blank = {x: [null], y: [null], mode: "markers", hoverinfo: "skip"};
  if (name === "class") return {palette: [...Object.values(GRADES), ...Array(60).fill(BLUE), FAINT],
    level: row => ALL.class[row] > ACCEPTED ? 64 : ALL.class[row],
    keys: Object.entries(GRADES).map(([grade, color]) => ({...blank, name: `grade ${grade}`, marker: {color, size: 8}}))};
  const values = ALL[name], rim = name === "time" ? 0 : 0.005, low = name === "shift_km" ? 0 : quantile(values, rim) || 0;
  const span = quantile(values, 1 - rim) - low || 1, power = name === "depth_km" && span > 200 ? 0.5 : 1;
  const share = value => Math.max(0, Math.min(1, (value - low) / span || 0)) ** power;
  const stops = name === "depth_km" ? ["f0a818", "d9532c", "a02878", "4a2f9c", "0d2a52"] : ["d8c81e", "5ec962", "21918c", "3b528b", "440154"];
  const palette = range(0, 64).map(k => {
    const at = k / 63 * 4, first = Math.min(Math.floor(at), 3);
    return "#" + [0, 2, 4].map(i => {
      const [a, b] = [first, first + 1].map(stop => parseInt(stops[stop].slice(i, i + 2), 16));
      return Math.round(a + (b - a) * (at - first)).toString(16).padStart(2, "0");
    }).join("");
  });
  const step = nice(span / 7), ticks = name === "time" ? range(0, 5).map(k => low + k * span / 4)
    : (power < 1 ? [10, 35, 70, 150, 300, 500, 700] : range(0, 9).map(k => step * (Math.ceil(low / step) + k))).filter(at => at >= low && at <= low + span);
  const down = name === "depth_km", colorbar = {thickness: 10, len: 0.7, outlinewidth: 0, x: 1.005, xpad: 2,
    tickvals: ticks.map(at => down ? 1 - share(at) : share(at)),
    ticktext: ticks.map(at => name === "time" ? instant(at, span > 4e8 ? 10 : 16).replace(" ", "<br>") : String(+at.toPrecision(6))),
    title: {text: {depth_km: "depth (km)", shift_km: "shift (km)", time: ""}[name], side: "right"}};
  return {palette: [...palette, FAINT], level: row => ALL.class[row] > ACCEPTED ? 64 : Math.round(63 * share(values[row])),
    keys: [{...blank, showlegend: false, marker: {color: [0], cmin: 0, cmax: 1, colorbar, reversescale: down,
      colorscale: stops.map((stop, k) => [k / 4, `#${stop}`])}}]};
}

/** The events at `x(row)` and `y(row)` that lie within the ranges: markers that can be clicked, over a picture of the rest. */
function eventLayers(rows, x, y, [x0, x1], [y0, y1], [width, height]) {
  const {palette, level} = VIEW.colours, across = row => (x(row) - x0) / (x1 - x0), down = row => (y1 - y(row)) / (y1 - y0);
  const seen = rows.filter(row => { const a = across(row), b = down(row); return a >= 0 && a < 1 && b >= 0 && b < 1; });
  const paged = seen.filter(row => row < N_EVENTS), every = Math.ceil(paged.length / MOST_MARKERS);
  const marked = paged.filter((_, k) => k % every === 0), size = Math.max(3, Math.min(10, 190 / Math.sqrt(seen.length))), images = [];
  if (marked.length < seen.length) {
    const canvas = make("canvas", {width, height}), pixels = new ImageData(width, height), words = new Uint32Array(pixels.data.buffer);
    const colours = palette.map(hex => 0xff000000 | parseInt(hex.slice(5) + hex.slice(3, 5) + hex.slice(1, 3), 16));
    const side = seen.length > 50000 ? 1 : seen.length > 5000 ? 2 : 3;
    for (const row of seen) {
      const left = Math.min(across(row) * width | 0, width - side), top = Math.min(down(row) * height | 0, height - side), colour = colours[level(row)];
      for (let k = 0; k < side * side; k++) words[(top + (k / side | 0)) * width + left + k % side] = colour;
    }
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    images.push({source: canvas.toDataURL(), xref: "x", yref: "y", x: x0, y: y1, sizex: x1 - x0, sizey: Math.abs(y1 - y0), sizing: "stretch", layer: "below"});
  }
  const trace = (some, more) => ({x: some.map(x), y: some.map(y), customdata: some, mode: "markers", hoverinfo: "text", ...more,
    text: some.map(row => `${label(EVENTS.event_id[row])}<br>${instant(ALL.time[row], 19)}<br>${fixed(ALL.depth_km[row], 1)} km deep, ${CLASSES[ALL.class[row]]}`)});
  const good = marked.filter(row => ALL.class[row] <= ACCEPTED);
  return {seen, paged, images, traces: [
    trace(marked.filter(row => ALL.class[row] > ACCEPTED), {name: "not accepted", marker: {symbol: "circle-open", color: FAINT, size}}),
    trace(good, {showlegend: false, marker: {size, color: good.map(row => palette[level(row)]), line: {color: "#fff", width: size > 6 ? 0.7 : 0}}})]};
}

function openOnClick(node) {
  node.on("plotly_click", ({points: [{customdata}]}) => {
    if (VIEW.drawing || customdata === undefined) return;
    if (typeof customdata === "number") location.hash = linkTo("event", EVENTS.event_id[customdata]);
    else if (PAGES.station) location.hash = linkTo("station", customdata);
  });
}

/** Longitude and latitude, true to scale in the middle. `onMove` gets the rows in view that have a page. */
function makeMap(node, onMove) {
  const margin = {l: 62, r: 96, t: 28, b: 26, autoexpand: false}, map = {};
  const area = () => { const width = node.clientWidth - margin.l - margin.r; return [width, Math.round(width / 2)]; };
  const shrinkAt = (middle, tall) => tall > 120 ? 1 : Math.max(Math.cos(middle * RAD), 0.1);

  map.show = ([west, east], [south, north], whole = true) => {
    const wanted = Math.max(north - south, whole ? (east - west) * shrinkAt((south + north) / 2, north - south) / 2 : 0);
    const tall = Math.min(Math.max(wanted, 2e-4), 180), middle = Math.max(tall / 2 - 90, Math.min(90 - tall / 2, (south + north) / 2));
    const half = Math.min(tall / shrinkAt(middle, tall), 180), centre = (west + east) / 2;
    Object.assign(map, {x: [centre - half, centre + half], y: [middle - tall / 2, middle + tall / 2]});
    return map.draw();
  };

  map.draw = () => {
    const {x, y} = map, centre = (x[0] + x[1]) / 2, [width, height] = area(), kmPerPixel = (y[1] - y[0]) * KM_PER_DEG / height;
    const east = row => wrap(ALL.longitude[row], centre), north = row => ALL.latitude[row];
    const {seen, paged, images, traces} = eventLayers(VIEW.rows, east, north, x, y, [width, height]), under = [lines(coastIn(x, y), "#8d99a6", 0.8)];
    const located = paged.filter(row => ALL.class[row] <= ACCEPTED), few = located.length <= MOST_ELLIPSES;
    const outline = row => ellipse(...["major_km", "minor_km", "azimuth_deg"].map(name => field(`ellipse_${name}`)(row)), 28)
      .map(([a, b]) => [east(row) + a / KM_PER_DEG / Math.cos(north(row) * RAD), north(row) + b / KM_PER_DEG]);
    if (VIEW.ellipses && few) under.push(lines(located.flatMap(row => [...outline(row), GAP]), "#52606d55", 0.8, {name: "90% ellipse", showlegend: true}));
    if (VIEW.shifts) under.push(lines(located.flatMap(row => [[east(row), north(row)],
      [wrap(field("initial_longitude")(row), east(row)), field("initial_latitude")(row)], GAP]), INK, 0.7, {name: "to the start", showlegend: true}));
    if (VIEW.stations) under.push(stationsIn(x, y, width));
    const shapes = [], annotations = [], km = nice(kmPerPixel * 80), paper = {xref: "paper", yref: "paper"};
    const stretch = (x[1] - x[0]) * KM_PER_DEG * Math.cos((y[0] + y[1]) / 2 * RAD);
    shapes.push({type: "line", ...paper, x0: 0.02, x1: 0.02 + km / stretch, y0: 0.035, y1: 0.035, line: {color: INK, width: 3}});
    annotations.push({...paper, x: 0.02, y: 0.04, xanchor: "left", yanchor: "bottom", showarrow: false,
      text: `${count(+km.toPrecision(3))} km${y[1] - y[0] > 30 ? ` at ${degrees(Math.round((y[0] + y[1]) / 2), "SN")}` : ""}`});
    const over = VIEW.section ? sectionOnMap(VIEW.section, centre) : [];
    onMove(paged, seen.length, VIEW.ellipses && !few);
    return plot(node, [...under, ...traces, ...over, ...VIEW.colours.keys], {height: height + margin.t + margin.b, margin, images, shapes, annotations,
      dragmode: "pan", showlegend: true, xaxis: graticule(x, 9, "WE"), yaxis: graticule(y, 6, "SN")},
    {scrollZoom: true, doubleClick: false, modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d"]]});
  };

  /** Latitude and longitude under the mouse. */
  map.under = ({clientX, clientY}) => {
    const box = node.getBoundingClientRect(), [width, height] = area();
    return [map.y[1] - (clientY - box.top - margin.t) / height * (map.y[1] - map.y[0]),
      map.x[0] + (clientX - box.left - margin.l) / width * (map.x[1] - map.x[0])];
  };

  map.listen = () => {
    openOnClick(node);
    node.on("plotly_relayout", () => node.offsetParent && map.show(node.layout.xaxis.range, node.layout.yaxis.range, false));
  };
  return map;
}

const degrees = (value, sides) => `${+Math.abs(value).toFixed(6)}°${Math.abs(value) % 180 < 1e-9 ? "" : sides[+(value > 0)]}`;

function graticule([low, high], most, sides) {
  const least = (high - low) / most, step = least > 10 ? [15, 30, 60].find(step => step >= least) : nice(least);
  const tickvals = range(Math.ceil(low / step), Math.floor(high / step) + 1).map(k => k * step);
  return {range: [low, high], tickvals, ticktext: tickvals.map(value => degrees(wrap(value), sides))};
}

/** The finest coasts that cover the view, with no point that would not show. */
function coastIn(x, y) {
  const {region, near, far} = DATA.coasts, centre = (x[0] + x[1]) / 2, tall = y[1] - y[0], points = [];
  const close = region && (!far[0].length || tall < region[3] - region[2] && y[1] > region[2] && y[0] < region[3]
    && Math.abs(wrap(centre - (region[0] + region[1]) / 2)) < (region[1] - region[0]) / 2);
  const [longitude, latitude] = close ? near : far, room = Math.max(tall / 2, 1);
  for (let k = 0; k < longitude.length; k++) {
    const lon = wrap(longitude[k], centre), lat = latitude[k], last = points.at(-1) ?? GAP;
    const inside = lat > y[0] - room && lat < y[1] + room && lon > x[0] - 2 * room && lon < x[1] + 2 * room;
    if (!inside || Math.abs(lon - last[0]) > 180) { if (last !== GAP) points.push(GAP); }
    else if (!(Math.abs(lon - last[0]) + Math.abs(lat - last[1]) < tall / 300)) points.push([lon, lat]);
  }
  return points;
}

function stationsIn(x, y, width) {
  const {station, latitude, longitude} = DATA.stations, east = k => wrap(longitude[k], (x[0] + x[1]) / 2);
  const rows = range(0, station.length).filter(k => east(k) > x[0] && east(k) < x[1] && latitude[k] > y[0] && latitude[k] < y[1]).slice(0, MOST_STATIONS);
  const few = rows.length <= 50;
  return {x: rows.map(east), y: rows.map(k => latitude[k]), name: "station", customdata: rows.map(k => station[k]), hoverinfo: "text",
    hovertext: rows.map(k => label(station[k])), text: few ? stationNames(rows, east, x, y, width) : [], mode: few ? "markers+text" : "markers", textposition: "top center", textfont: {size: 10},
    marker: {symbol: "triangle-up", size: few ? 10 : rows.length > 300 ? 4 : 7, color: few ? "#2b7a78" : "#7fb8b5"}};
}

const stationNames = (rows, east, x, y, width) => uncrowded(rows.map(k => DATA.stations.station[k]),
  rows.map(k => [east(k), DATA.stations.latitude[k]]), [(x[1] - x[0]) / width, 2 * (y[1] - y[0]) / width]);
