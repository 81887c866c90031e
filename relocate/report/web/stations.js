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
  tab.append(
    node,
    make("div", { className: "controls" }, find),
    table,
    note(
      "Residuals of P and S within 100°, used or not. Drift: the range of" +
        " the medians of up to 12 periods. A station stands out if that or its median is far beyond the" +
        " network's scatter. Click one for its residuals in time and by direction.",
    ),
  );
  const drawn = rows.filter((k) => STATIONS.picks[k] >= 5 && known(STATIONS.latitude[k] + STATIONS.p_s[k]));
  if (!drawn.length) return;
  const sizes = drawn.map((k) => Math.abs(STATIONS.p_s[k]));
  const limit = Math.max(quantile(sizes, 0.95), 2 * quantile(STATIONS.scatter_s, 0.5) || 0.01);
  const marker = (shown) => ({
    size: shown.length > 50 ? 8 : 15,
    color: shown.map((k) => STATIONS.p_s[k]),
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
  });
  const map = makeMap(node, (...view) => ({ traces: [{ ...stationsIn(drawn, ...view, marker), showlegend: false }] }));
  map.show(...stationExtent(Infinity) || DATA.view).then(map.listen);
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
