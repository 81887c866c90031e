// On an event's page: its stations, residuals and picks.
/** Each at its true distance and azimuth. */
function drawStations(node, origin, rows, local) {
  const unit = local ? KM_PER_DEG : 1, used = new Set(rows.filter(picked("used")).map(picked("station")));
  const stations = [...new Map(rows.map((row) => [PICKS.station[row], row])).values()];
  const far =
    1.12 * unit * quantile(rows.filter((row) => PICKS.used[row] || !used.size).map(picked("distance_deg")), 1) || 1;
  const { near, far: world } = DATA.coasts,
    [longitude, latitude] = far / unit > 5 ? world : near[0].length ? near : world;
  const coast = Array.from(longitude, (lon, k) => {
    const [x, y] = offset(origin.latitude, origin.longitude, latitude[k], lon).map((km) => km * unit / KM_PER_DEG);
    return known(lon) && Math.hypot(x, y) < Math.min(2.2 * far, 172 * unit) ? [x, y] : GAP;
  }).filter((point, k, all) => point !== GAP || all[k - 1] !== GAP);
  const step = local || far < 45 ? nice(far / 4) : 30,
    rings = range(1, Math.floor(far / step) + 1).map((k) => +(k * step).toPrecision(6));
  const traces = [lines(coast, "#b8c0c8", 0.8), lines(rings.flatMap((r) => [...ellipse(r, r, 0, 90), GAP]), "#d9dee3")];
  const at = (row) => [Math.sin, Math.cos].map((f) => unit * PICKS.distance_deg[row] * f(PICKS.azimuth_deg[row] * RAD));
  const names = uncrowded(stations.map(picked("station")), stations.map(at), [far / 180, far / 180]);
  for (
    const [name, wanted, color, symbol] of [["not used", false, FAINT, "triangle-up-open"], [
      "stations used",
      true,
      RED,
      "triangle-up",
    ]]
  ) {
    const own = stations.filter((row) => used.has(PICKS.station[row]) === wanted);
    traces.push({
      ...xy(own.map(at)),
      name,
      mode: stations.length <= 40 ? "markers+text" : "markers",
      hoverinfo: "text",
      hovertext: own.map((row) => label(PICKS.station[row])),
      text: own.map((row) => names[stations.indexOf(row)]),
      textposition: "top center",
      textfont: { size: 10 },
      marker: { color, symbol, size: stations.length > 100 ? 6 : 9 },
    });
  }
  traces.push({
    x: [0],
    y: [0],
    mode: "markers",
    showlegend: false,
    hoverinfo: "skip",
    marker: { symbol: "star", size: 12, color: origin.colour },
  });
  const bare = { range: [-far, far], showgrid: false, ticks: "", showticklabels: false };
  plot(node, traces, {
    height: 440,
    showlegend: true,
    margin: { l: 14 },
    xaxis: bare,
    yaxis: { ...bare, scaleanchor: "x" },
    annotations: rings.map((r) => ({
      x: 0,
      y: -r,
      text: `${r}${local ? " km" : "°"}`,
      showarrow: false,
      font: { size: 10, color: FAINT },
    })),
  });
}

function drawResiduals(node, rows, x, xaxis) {
  const used = rows.filter(picked("used")), after = picked("residual_s"), before = picked("before");
  const limit = 1.3 *
      quantile(
        (used.length ? used : rows).flatMap((row) => [after(row), before(row)]).map(Math.abs),
        used.length > 100 ? 0.99 : 1,
      ) || 1;
  const weight = picked(PICKS.importance ? "importance" : "weight"), most = quantile(used.map(weight), 1);
  const dots = (some, y, name, marker) => ({
    x: some.map(x),
    y: some.map((row) => Math.max(-limit, Math.min(limit, y(row)))),
    name,
    mode: "markers",
    marker,
    hoverinfo: "text",
    text: some.map((row) =>
      label(`${PICKS.station[row]} ${phaseOf(row)} ${fixed(y(row))} s ${picked("reason")(row) ?? ""}`)
    ),
  });
  const traces = !PICKS.before ? [] : [
    lines(
      used.length > 150 ? [] : used.flatMap((row) => [[x(row), before(row)], [x(row), after(row)], GAP]),
      "#cbd2d9",
      0.8,
    ),
    dots(used, before, BEFORE, { symbol: "circle-open", color: "#9aa5b1", size: 5 }),
  ];
  traces.push(
    dots(rows.filter((row) => !PICKS.used[row] && known(after(row))), after, "not used", {
      symbol: "x-thin",
      size: 6,
      line: { color: INK, width: 1 },
    }),
  );
  for (const [family, color] of Object.entries(FAMILIES)) {
    const own = used.filter((row) => familyOf(row) === family);
    traces.push(
      dots(own, after, family, {
        color,
        opacity: 0.85,
        line: { width: 0 },
        size: own.map((row) => 4 + 8 * Math.sqrt(weight(row) / most) || 4),
      }),
    );
  }
  plot(node, traces, {
    height: 320,
    showlegend: true,
    xaxis,
    yaxis: axis("residual (s)", { range: [-1.04 * limit, 1.04 * limit], zeroline: true, zerolinecolor: FAINT }),
  });
}

function pickTable(rows, local) {
  const seconds = (value) => fixed(value, Math.abs(value) < 16 ? 2 : 0), distance = `Distance (${local ? "km" : "°"})`;
  const column = (name, key, text = seconds) => ({ name, value: picked(key), text });
  const place = (row) => (picked("distance_deg")(row) || 0) + 1000 * !known(picked("residual_s")(row)); // amplitudes and the like come last
  const hasPage = (name) => PAGES.station && DATA.stations.station.includes(name);
  return sortable(
    [
      {
        name: "Station",
        value: picked("station"),
        words: true,
        text: (name) => hasPage(name) ? make("a", { href: linkTo("station", name) }, name) : name,
      },
      {
        name: "Phase",
        value: phaseOf,
        words: true,
        text: (name, row) =>
          name === (picked("phase")(row) ?? name) ? name : `${name} (given as ${PICKS.phase[row] || "blank"})`,
      },
      {
        name: distance,
        value: (row) => picked("distance_deg")(row) * (local ? KM_PER_DEG : 1),
        text: (value) => fixed(value, local ? 1 : 2),
      },
      column("Azimuth (°)", "azimuth_deg", (value) => fixed(value, 0)),
      column("Travel time (s)", "travel_time_s", (value) => fixed(value)),
      column(DATA.at_start ? "Residual before (s)" : "Residual in 1-D (s)", "before"),
      column("Residual (s)", "residual_s"),
      column("3-D term (s)", "correction_3d_s"),
      column("Station term (s)", "station_correction_s"),
      column("Clock (s)", "clock_error_s"),
      { name: "Error (s)", value: (row) => 1 / picked("weight")(row), text: seconds },
      column("Importance", "importance"),
      column("Blunder (%)", "blunder_probability", (value) => fixed(100 * value, 0)),
      { name: "Why not used", value: picked("reason"), words: true, text: cut },
    ],
    [...rows].sort((a, b) => place(a) - place(b)),
    { id: "picks", faint: (row) => !PICKS.used[row], pageRows: 100 },
  );
}
