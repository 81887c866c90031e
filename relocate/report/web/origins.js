// On an event's page: its origins, and the parts of its move.
/** The one in the main columns comes first. */
function originsOf(e) {
  const at = (prefix, name, colour, symbol, errors) => ({
    name,
    colour,
    symbol,
    ...Object.fromEntries(["time", "latitude", "longitude", "depth_km"].map((key) => [key, field(prefix + key)(e)])),
    ...Object.fromEntries(
      ["ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg", "depth_error_km", "time_error_s"]
        .map((key) => [key, field(errors + key)(e)]),
    ),
  });
  const start = at(
    "initial_",
    `start${field("author")(e) ? ` (${EVENTS.author[e]})` : ""}`,
    INK,
    "circle-open",
    "input_",
  );
  const others = DATA.origins,
    found = EVENTS.status[e] === "accepted"
      ? [at("", "new", BLUE, "star", ""), start]
      : [start, ...EVENTS.status[e] === "rejected" ? [at("trial_", "rejected trial", RED, "star-open", "")] : []];
  others.event?.forEach((owner, k) =>
    owner === e &&
    found.push({
      name: others.author[k] || "other",
      other: true,
      colour: FAINT,
      ...Object.fromEntries(Object.entries(others).map(([key, column]) => [key, column[k]])),
    })
  );
  for (const origin of found) {
    origin.at = offset(found[0].latitude, found[0].longitude, origin.latitude, origin.longitude);
  }
  return found;
}

function originTable(origins) {
  const column = (name, key, text) => ({ name, value: (origin) => origin[key], text });
  const within = (text, key) => (value, origin) => text(value) + (known(origin[key]) ? ` ± ${brief(origin[key])}` : "");
  return sortable([
    { name: "Origin", value: (origin) => origin.name, words: true },
    column("Time (UTC)", "time", within(instant, "time_error_s")),
    column("Latitude", "latitude", (value) => fixed(value, 4)),
    column("Longitude", "longitude", (value) => fixed(value, 4)),
    column("Depth (km)", "depth_km", within((value) => fixed(value, 1), "depth_error_km")),
    column(
      "Ellipse (km; ours at 90%)",
      "ellipse_major_km",
      (major, origin) =>
        known(major)
          ? `${brief(major)} × ${brief(origin.ellipse_minor_km)}, ${fixed(origin.ellipse_azimuth_deg, 0)}°`
          : "",
    ),
    {
      name: "Away (km)",
      value: (origin) => origin === origins[0] || !known(origin.latitude) ? NaN : Math.hypot(...origin.at),
    },
  ], origins);
}

/** The parts of its move that are not nil, each with km north, east and down, and s later. */
function partsOf(e) {
  const names = DATA.moves?.parts ?? [];
  return names.map((name, k) => ({
    name,
    colour: MOVE_COLOURS[k],
    size: DATA.moves.sizes.subarray(4 * (e * names.length + k)).slice(0, 4),
  }))
    .filter(({ size }) => size.some((value) => Math.abs(value) >= 2e-3));
}

function moveTable(parts) {
  const whole = {
    name: "the whole move",
    size: range(0, 4).map((k) => parts.reduce((sum, part) => sum + part.size[k], 0)),
  };
  const decimals = Math.hypot(...whole.size.slice(0, 3)) > 5 ? 1 : 2, text = (value) => fixed(value, decimals);
  return sortable(
    [
      {
        name: "From",
        words: true,
        value: (part) => part.name,
        text: (name, part) =>
          part.colour
            ? make("span", { className: "legend" }, make("i", { style: `background:${part.colour}` }), name)
            : make("b", {}, name),
      },
      { name: "Epicentre (km)", value: ({ size }) => Math.hypot(size[0], size[1]), text },
      ...["North (km)", "East (km)", "Down (km)"].map((name, k) => ({ name, value: (part) => part.size[k], text })),
      { name: "Later (s)", value: (part) => part.size[3], text: (value) => fixed(value) },
    ],
    [...parts, whole],
    { id: "moves" },
  );
}

function drawOrigins(node, origins, parts) {
  origins = origins.filter((origin) => known(origin.latitude));
  const traces = origins.filter((origin) => known(origin.ellipse_major_km)).map((origin) =>
    lines(
      ellipse(origin.ellipse_major_km, origin.ellipse_minor_km ?? NaN, origin.ellipse_azimuth_deg ?? NaN)
        .map(([x, y]) => [x + origin.at[0], y + origin.at[1]]),
      origin.colour,
      origin.other ? 0.6 : 1.3,
      origin.other ? {} : { fill: "toself", fillcolor: `${origin.colour}14` },
    )
  );
  const annotations = [];
  let from = origins[1]?.at;
  for (const { name, colour, size } of from ? parts : []) {
    const to = [from[0] + size[1], from[1] + size[0]];
    traces.push(lines([from, to], colour, 1.8, { hoverinfo: "text", text: ["", name] }));
    if (Math.hypot(size[0], size[1]) > 0.3 * Math.hypot(...origins[1].at)) {
      annotations.push({
        text: "",
        x: to[0],
        y: to[1],
        ax: from[0],
        ay: from[1],
        axref: "x",
        ayref: "y",
        arrowhead: 2,
        arrowwidth: 1.8,
        arrowcolor: colour,
      });
    }
    from = to;
  }
  const others = origins.filter((origin) => origin.other);
  if (others.length) {
    traces.push({
      ...xy(others.map((origin) => origin.at)),
      name: "other agencies",
      mode: "markers+text",
      text: others.map((origin) => label(origin.name)),
      textposition: "top center",
      textfont: { size: 10, color: FAINT },
      hoverinfo: "text",
      marker: { color: FAINT, symbol: "diamond", size: 7 },
    });
  }
  for (const { at, name, colour, symbol } of origins.filter((origin) => !origin.other)) {
    traces.push({
      ...xy([at]),
      name: label(name),
      mode: "markers",
      hoverinfo: "name",
      marker: { color: colour, symbol, size: 12, line: { width: symbol.endsWith("open") ? 2 : 0 } },
    });
  }
  plot(node, traces, {
    height: 440,
    showlegend: true,
    annotations,
    xaxis: axis("east (km)"),
    yaxis: axis("north (km)", { scaleanchor: "x" }),
  });
}
