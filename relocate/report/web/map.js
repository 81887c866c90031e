// The map.
/** Longitude and latitude, true to scale in the middle. `layers(x, y, size)` gives the traces and images of a view. */
function makeMap(node, layers) {
  const margin = { l: 62, r: 96, t: 28, b: 26, autoexpand: false }, map = {};
  const area = () => {
    const width = node.clientWidth - margin.l - margin.r;
    return [width, Math.round(width / 2)];
  };
  const shrinkAt = (middle, tall) => tall > 120 ? 1 : Math.max(Math.cos(middle * RAD), 0.1);

  map.show = ([west, east], [south, north], whole = true) => {
    const wanted = Math.max(
      north - south,
      whole ? (east - west) * shrinkAt((south + north) / 2, north - south) / 2 : 0,
    );
    const tall = Math.min(Math.max(wanted, 2e-4), 180),
      middle = Math.max(tall / 2 - 90, Math.min(90 - tall / 2, (south + north) / 2));
    const half = Math.min(tall / shrinkAt(middle, tall), 180), centre = (west + east) / 2;
    Object.assign(map, { x: [centre - half, centre + half], y: [middle - tall / 2, middle + tall / 2] });
    return map.draw();
  };

  map.draw = () => {
    const { x, y } = map, [width, height] = area(), { traces, images } = layers(x, y, [width, height]);
    const middle = (y[0] + y[1]) / 2,
      across = (x[1] - x[0]) * KM_PER_DEG * Math.cos(middle * RAD),
      km = nice(across / 13);
    const paper = { xref: "paper", yref: "paper" },
      where = y[1] - y[0] > 30 ? ` at ${degrees(Math.round(middle), "SN")}` : "";
    const bar = {
      type: "line",
      ...paper,
      x0: 0.02,
      x1: 0.02 + km / across,
      y0: 0.035,
      y1: 0.035,
      line: { color: INK, width: 3 },
    };
    const scale = {
      ...paper,
      x: 0.02,
      y: 0.04,
      xanchor: "left",
      yanchor: "bottom",
      showarrow: false,
      text: `${count(km)} km${where}`,
    };
    return plot(node, [lines(coastIn(x, y), "#8d99a6", 0.8), ...traces], {
      height: height + margin.t + margin.b,
      margin,
      images,
      shapes: [bar],
      annotations: [scale],
      dragmode: "pan",
      showlegend: true,
      xaxis: graticule(x, 9, "WE"),
      yaxis: graticule(y, 6, "SN"),
    }, { scrollZoom: true, doubleClick: false, modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d"]] });
  };

  /** Latitude and longitude under the mouse. */
  map.under = ({ clientX, clientY }) => {
    const box = node.getBoundingClientRect(), [width, height] = area();
    return [
      map.y[1] - (clientY - box.top - margin.t) / height * (map.y[1] - map.y[0]),
      map.x[0] + (clientX - box.left - margin.l) / width * (map.x[1] - map.x[0]),
    ];
  };

  map.listen = () => {
    openOnClick(node);
    node.on(
      "plotly_relayout",
      () => node.offsetParent && map.show(node.layout.xaxis.range, node.layout.yaxis.range, false),
    );
  };
  return map;
}

const degrees = (value, sides) =>
  `${+Math.abs(value).toFixed(6)}°${Math.abs(value) % 180 < 1e-9 ? "" : sides[+(value > 0)]}`;

function graticule([low, high], most, sides) {
  const least = (high - low) / most, step = least > 10 ? [15, 30, 60].find((step) => step >= least) : nice(least);
  const tickvals = range(Math.ceil(low / step), Math.floor(high / step) + 1).map((k) => k * step);
  return { range: [low, high], tickvals, ticktext: tickvals.map((value) => degrees(wrap(value), sides)) };
}

/** The finest coasts that cover the view, with no point that would not show. */
function coastIn(x, y) {
  const { region, near, far } = DATA.coasts, centre = (x[0] + x[1]) / 2, tall = y[1] - y[0], points = [];
  const close = region && (!far[0].length || tall < region[3] - region[2] && y[1] > region[2] && y[0] < region[3] &&
      Math.abs(wrap(centre - (region[0] + region[1]) / 2)) < (region[1] - region[0]) / 2);
  const [longitude, latitude] = close ? near : far, room = Math.max(tall / 2, 1);
  for (let k = 0; k < longitude.length; k++) {
    const lon = wrap(longitude[k], centre), lat = latitude[k], last = points.at(-1) ?? GAP;
    const inside = lat > y[0] - room && lat < y[1] + room && lon > x[0] - 2 * room && lon < x[1] + 2 * room;
    if (!inside || Math.abs(lon - last[0]) > 180) { if (last !== GAP) points.push(GAP); }
    else if (!(Math.abs(lon - last[0]) + Math.abs(lat - last[1]) < tall / 300)) points.push([lon, lat]);
  }
  return points;
}

/** The events in a view with their ellipses and shifts, the stations and the section, as the reader has chosen. */
function mapLayers(x, y, size) {
  const centre = (x[0] + x[1]) / 2,
    east = (row) => wrap(ALL.longitude[row], centre),
    north = (row) => ALL.latitude[row];
  const { seen, paged, images, traces } = eventLayers(VIEW.rows, east, north, x, y, size), under = [];
  const located = paged.filter((row) => ALL.class[row] <= ACCEPTED), crowded = located.length > MOST_ELLIPSES;
  const outline = (row) =>
    ellipse(...["major_km", "minor_km", "azimuth_deg"].map((name) => field(`ellipse_${name}`)(row)), 28)
      .map(([a, b]) => [east(row) + a / KM_PER_DEG / Math.cos(north(row) * RAD), north(row) + b / KM_PER_DEG]);
  const tail = (
    row,
  ) => [[east(row), north(row)], [wrap(field("initial_longitude")(row), east(row)), field("initial_latitude")(row)]];
  const each = (shape, colour, name) =>
    lines(located.flatMap((row) => [...shape(row), GAP]), colour, 0.8, { name, showlegend: true });
  if (VIEW.ellipses && !crowded) under.push(each(outline, "#52606d55", "90% ellipse"));
  if (VIEW.shifts) under.push(each(tail, INK, "to the start"));
  if (VIEW.stations) {
    const marker = ({ length }) => ({
      size: length > 300 ? 4 : length > 50 ? 7 : 10,
      color: length > 50 ? "#7fb8b5" : "#2b7a78",
    });
    under.push({ ...stationsIn(range(0, DATA.stations.station.length), x, y, size, marker), name: "station" });
  }
  const over = VIEW.section ? sectionOnMap(VIEW.section, centre) : [];
  return { seen, paged, crowded, images, traces: [...under, ...traces, ...over, ...VIEW.colours.keys] };
}

/** The first of these stations that are in view, named if they are few. `marker(rows)` gives their look. */
function stationsIn(wanted, x, y, [width, height], marker) {
  const { station, latitude, longitude } = DATA.stations,
    place = (k) => [wrap(longitude[k], (x[0] + x[1]) / 2), latitude[k]];
  const inside = ([east, north]) => east > x[0] && east < x[1] && north > y[0] && north < y[1];
  const rows = wanted.filter((k) => inside(place(k))).slice(0, MOST_STATIONS), names = rows.map((k) => station[k]);
  const perPixel = [(x[1] - x[0]) / width, (y[1] - y[0]) / height], few = rows.length <= 50;
  return {
    ...xy(rows.map(place)),
    customdata: names,
    hoverinfo: "text",
    hovertext: names.map(label),
    mode: few ? "markers+text" : "markers",
    text: few ? uncrowded(names, rows.map(place), perPixel) : [],
    textposition: "top center",
    textfont: { size: 10 },
    marker: { symbol: "triangle-up", ...marker(rows) },
  };
}
