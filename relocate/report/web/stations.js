// The tab of stations, and the page of one.
const STATIONS = DATA.stations;

function stationTable(rows, options) {
  const column = (name, key, decimals = 2) => ({
    name,
    value: (k) => STATIONS[key][k],
    text: (value) => fixed(value, decimals),
  });
  return sortable(
    [
      { name: "Station", value: (k) => STATIONS.station[k], words: true },
      column("Latitude", "latitude", 3),
      column("Longitude", "longitude", 3),
      column("Picks", "picks", 0),
      { name: "Used (%)", value: (k) => 100 * STATIONS.used[k] / STATIONS.picks[k], text: (value) => fixed(value, 0) },
      column("Median P (s)", "p_s"),
      column("Median S (s)", "s_s"),
      column("Scatter of P (s)", "scatter_s"),
      column("Drift of P (s)", "drift_s"),
      {
        name: "Stands out",
        value: (k) => STATIONS.flag[k] || (known(STATIONS.latitude[k]) ? "" : "no position"),
        words: true,
      },
    ],
    rows,
    options,
  );
}

BUILDERS["stations-tab"] = (tab) => {
  const rows = range(0, STATIONS.station.length), link = (k) => linkTo("station", STATIONS.station[k]);
  const table = stationTable(rows, { id: "station-table", link, sortBy: "Stands out" }), node = make("div");
  const find = make("input", {
    type: "search",
    placeholder: "station",
    oninput() {
      table.show(rows.filter((k) => STATIONS.station[k].toLowerCase().includes(this.value.trim().toLowerCase())));
    },
  });
  const drawn = rows.filter((k) => STATIONS.picks[k] >= 5 && known(STATIONS.latitude[k] + STATIONS.p_s[k])).slice(
    0,
    3000,
  ).reverse();
  tab.append(
    node,
    make("div", { className: "controls" }, find),
    table,
    note(
      "Residuals of P and S within 100°, used or not. Drift: the range of" +
        " the medians of up to 12 periods. A station stands out if that or its median is far beyond the network's scatter." +
        " Click one for its residuals in time and by direction.",
    ),
  );
  if (!drawn.length) return;
  const east = (k) => wrap(STATIONS.longitude[k], (DATA.view[0][0] + DATA.view[0][1]) / 2),
    north = (k) => STATIONS.latitude[k];
  const [x, y] = [east, north].map((at) => {
    const [low, high] = [0, 1].map((share) => quantile(drawn.map(at), share)), room = 0.08 * (high - low) + 0.005;
    return [low - room, high + room];
  });
  const whole = x[1] - x[0] > 200,
    shrink = whole ? 1 : Math.max(Math.cos((y[0] + y[1]) / 2 * RAD), 0.1),
    centre = whole ? (DATA.view[0][0] + DATA.view[0][1]) / 2 : (x[0] + x[1]) / 2;
  const width = node.clientWidth - 158, half = Math.min(Math.max((x[1] - x[0]) * shrink / 2, y[1] - y[0]), 180);
  const across = [centre - half / shrink, centre + half / shrink],
    up = [-1, 1].map((side) => (whole ? 0 : (y[0] + y[1]) / 2) + side * half / 2);
  const few = drawn.length <= 50,
    limit = Math.max(
      quantile(drawn.map((k) => Math.abs(STATIONS.p_s[k])), 0.95),
      2 * quantile(STATIONS.scatter_s, 0.5) || 0.01,
    );
  plot(node, [lines(coastIn(across, up), "#8d99a6", 0.8), {
    x: drawn.map(east),
    y: drawn.map(north),
    customdata: drawn.map((k) => STATIONS.station[k]),
    mode: few ? "markers+text" : "markers",
    text: few ? stationNames(drawn, east, across, up, width) : [],
    textposition: "top center",
    hovertext: drawn.map((k) => `${label(STATIONS.station[k])}: ${fixed(STATIONS.p_s[k])} s`),
    hoverinfo: "text",
    marker: {
      symbol: "triangle-up",
      size: few ? 15 : 8,
      color: drawn.map((k) => STATIONS.p_s[k]),
      cmin: -limit,
      cmax: limit,
      line: { color: "#52606d", width: 0.5 },
      colorscale: [[0, "#1a4f9c"], [0.5, "#f4f4f0"], [1, "#b2182b"]],
      colorbar: {
        thickness: 10,
        len: 0.7,
        outlinewidth: 0,
        x: 1.005,
        xpad: 2,
        title: { text: "median P residual (s)", side: "right" },
      },
    },
  }], {
    height: width / 2 + 54,
    margin: { l: 62, r: 96, t: 28, b: 26, autoexpand: false },
    showlegend: false,
    xaxis: graticule(across, 9, "WE"),
    yaxis: graticule(up, 6, "SN"),
  }).then(openOnClick);
};

PAGES.station = (page, name) => {
  const k = STATIONS.station.indexOf(name), nodes = [make("div"), make("div")], periods = STATIONS.periods, picks = [];
  if (k < 0) return page.append(note(`This report holds no page for the station ${name}.`));
  page.append(
    make("h2", {}, `Station ${name}`),
    stationTable([k]),
    make("div", { className: "pair" }, ...nodes),
    note(
      "A step or a slope in time suggests a bad clock. One wave round the compass suggests a wrong position, or dipping" +
        " structure. Dots are picks of the events that have a page; click one to open it. Bars span the quartiles.",
    ),
  );
  for (let e = 0; e < N_EVENTS; e++) {
    for (let row = EVENTS.first[e]; row < EVENTS.first[e + 1]; row++) {
      if (
        PICKS.station[row] !== name || familyOf(row) === "other" || !known(picked("residual_s")(row)) ||
        PICKS.distance_deg[row] >= 100
      ) continue;
      const [east, north] = offset(
        STATIONS.latitude[k],
        STATIONS.longitude[k],
        EVENTS.latitude[e],
        EVENTS.longitude[e],
      );
      picks.push({
        e,
        family: familyOf(row),
        used: PICKS.used[row],
        time: instant(EVENTS.time[e]),
        residual: PICKS.residual_s[row] + (picked("clock_error_s")(row) || 0),
        azimuth: (Math.atan2(east, north) / RAD + 360) % 360,
      });
    }
  }
  const own = range(0, periods.station.length).filter((p) => periods.station[p] === k),
    of = (key) => own.map((p) => periods[key][p]);
  const limit = 1.2 *
    Math.max(
      quantile(picks.map((pick) => Math.abs(pick.residual)), 0.97) || 0.01,
      ...[...of("low"), ...of("high")].map(Math.abs),
    );
  const dots = (x) =>
    ["S", "P"].map((family) => {
      const some = picks.filter((pick) => pick.family === family).slice(0, 3000);
      return {
        x: some.map((pick) => pick[x]),
        y: some.map((pick) => pick.residual),
        customdata: some.map((pick) => pick.e),
        name: family,
        mode: "markers",
        text: some.map((pick) => label(EVENTS.event_id[pick.e])),
        hoverinfo: "text+y",
        marker: {
          color: FAMILIES[family],
          size: some.length > 200 ? 4 : 6,
          opacity: 0.6,
          symbol: some.map((pick) => pick.used ? "circle" : "x"),
        },
      };
    });
  const medians = {
    x: of("day").map((day) => instant(day * 864e5)),
    y: of("median"),
    name: "median of P",
    mode: "lines+markers",
    line: { color: INK },
    error_y: {
      array: own.map((p) => periods.high[p] - periods.median[p]),
      arrayminus: own.map((p) => periods.median[p] - periods.low[p]),
      thickness: 1,
      width: 0,
    },
  };
  const layout = (xaxis) => ({
    height: 380,
    showlegend: true,
    xaxis,
    yaxis: axis("residual (s)", { range: [-limit, limit], zeroline: true, zerolinecolor: FAINT }),
  });
  plot(nodes[0], [...dots("time"), medians], layout(axis("", { type: "date" }))).then(openOnClick);
  plot(nodes[1], dots("azimuth"), layout(axis("direction to the event (°)", { range: [-5, 365], dtick: 45 }))).then(
    openOnClick,
  );
};
