// The page of one event.
const EVENTS = DATA.events, PICKS = DATA.picks, N_EVENTS = EVENTS.held.length;
const GRADES = {A: "#1a7f4b", B: "#3d8fc6", C: "#e69f00", D: "#b2182b"};
const field = name => row => EVENTS[name]?.[row];
const shiftOf = row => EVENTS.status[row] === "accepted" ? field("shift_km")(row) : NaN;
const picked = name => row => PICKS[name]?.[row];
const badge = grade => Object.hasOwn(GRADES, grade) && make("span", {className: "grade", style: `background:${GRADES[grade]}`}, grade);
const cut = title => make("div", {className: "cut", title}, title);
const phaseOf = row => PICKS.phase_used?.[row] || PICKS.phase?.[row] || "";
const familyOf = row => /^([PS])([gbn]|dif)?$/i.exec(phaseOf(row))?.[1].toUpperCase() ?? "other";
const FAMILIES = {P: BLUE, S: RED, other: GREEN};
const BEFORE = DATA.at_start ? "at the start, in 1-D" : "in 1-D, at the same place";
const MOVE_COLOURS = ["#52606d", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#6a3d9a", "#8c6d31", "#b8c0c8"];

PAGES.event = (page, id) => {
  const e = id === undefined ? 0 : EVENTS.event_id.indexOf(id), get = name => field(name)(e);
  if (e < 0) return page.append(note(`This report holds no page for the event ${id}. Try relocate explain.`));
  const rows = range(EVENTS.first[e], EVENTS.first[e + 1]), origins = originsOf(e), parts = partsOf(e);
  const verdict = [get("status") + (get("reason") ? `: ${get("reason")}` : ""),
    get("grade_causes") && `grade lowered by: ${get("grade_causes")}`, get("remark"),
    ![undefined, "", "free"].includes(get("depth_rule")) && `depth ${get("depth_rule").replace("prior:", "unresolved, and held by the")}`];
  const figures = [
    [`${rows.filter(picked("used")).length} of ${rows.length}`, "picks used"], [brief(shiftOf(e)), "shift (km)"],
    [known(get("rms_s")) && `${fixed(get("initial_rms_s"))} → ${fixed(get("rms_s"))}`, "rms (s)"],
    [known(get("weighted_rms_s")) && `${fixed(get("initial_weighted_rms_s"))} → ${fixed(get("weighted_rms_s"))}`, "weighted rms (s)"],
    [fixed(get("misfit")), "misfit (expect 1)"], [fixed(get("gap_deg"), 0), "gap (°)"],
    [fixed(get("secondary_gap_deg"), 0), "secondary gap (°)"], [brief(get("nearest_station_km")), "nearest station (km)"],
    [fixed(get("magnitude"), 1), "magnitude"]];
  page.append(make("h2", {}, `Event ${get("event_id")} `, badge(get("grade"))),
    make("p", {}, verdict.filter(Boolean).map(text => `${text[0].toUpperCase()}${text.slice(1)}.`).join(" ")),
    make("div", {className: "tiles"}, ...figures.filter(([value]) => value)
      .map(([value, name]) => make("div", {}, make("b", {}, value), make("span", {}, name)))),
    originTable(origins));

  const placed = rows.filter(row => known(picked("distance_deg")(row))), pair = () => {
    const nodes = [make("div"), make("div")];
    page.append(make("div", {className: "pair"}, ...nodes));
    return nodes;
  };
  const local = !placed.some(row => PICKS.used[row] && PICKS.distance_deg[row] > 5) && quantile(placed.map(picked("distance_deg")), 0.5) < 5;
  if (known(origins[0].latitude)) {
    const [left, right] = pair();
    drawOrigins(left, origins, parts);
    if (placed.length) drawStations(right, origins[0], placed, local);
  }
  if (parts.length) page.append(make("h2", {}, "What moved it"), moveTable(parts), note(`The arrows above, from the start to the new epicentre. ${DATA.moves.about}`));
  if (placed.some(row => known(picked("residual_s")(row)))) {
    page.append(make("h2", {}, "Residuals"));
    const [left, right] = pair();
    drawResiduals(left, placed, row => PICKS.distance_deg[row] * (local ? KM_PER_DEG : 1),
      axis(`distance (${local ? "km" : "°"})`, {rangemode: "tozero"}));
    drawResiduals(right, placed, picked("azimuth_deg"), axis("azimuth (°)", {range: [-5, 365], dtick: 45}));
    page.append(note("Observed minus predicted. A larger dot weighed more. A cross on the edge lies beyond it."));
  }
  if (rows.length) page.append(make("h2", {}, "Picks"), pickTable(rows, local), note("Error: the standard error that"
    + " the pick was given; its weight is the inverse." + (PICKS.importance ? " Importance: its share of the four unknowns." : "")));
};

/** The one in the main columns comes first. */
function originsOf(e) {
  const at = (prefix, name, colour, symbol, errors) => ({name, colour, symbol,
    ...Object.fromEntries(["time", "latitude", "longitude", "depth_km"].map(key => [key, field(prefix + key)(e)])),
    ...Object.fromEntries(["ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg", "depth_error_km", "time_error_s"]
      .map(key => [key, field(errors + key)(e)]))});
  const start = at("initial_", `start${field("author")(e) ? ` (${EVENTS.author[e]})` : ""}`, INK, "circle-open", "input_");
  const others = DATA.origins, found = EVENTS.status[e] === "accepted" ? [at("", "new", BLUE, "star", ""), start]
    : [start, ...EVENTS.status[e] === "rejected" ? [at("trial_", "rejected trial", RED, "star-open", "")] : []];
  others.event?.forEach((owner, k) => owner === e && found.push({name: others.author[k] || "other", other: true, colour: FAINT,
    ...Object.fromEntries(Object.entries(others).map(([key, column]) => [key, column[k]]))}));
  for (const origin of found) origin.at = offset(found[0].latitude, found[0].longitude, origin.latitude, origin.longitude);
  return found;
}

function originTable(origins) {
  const column = (name, key, text) => ({name, value: origin => origin[key], text});
  const within = (text, key) => (value, origin) => text(value) + (known(origin[key]) ? ` ± ${brief(origin[key])}` : "");
  return sortable([{name: "Origin", value: origin => origin.name, words: true},
    column("Time (UTC)", "time", within(instant, "time_error_s")),
    column("Latitude", "latitude", value => fixed(value, 4)), column("Longitude", "longitude", value => fixed(value, 4)),
    column("Depth (km)", "depth_km", within(value => fixed(value, 1), "depth_error_km")),
    column("Ellipse (km; ours at 90%)", "ellipse_major_km", (major, origin) => known(major)
      ? `${brief(major)} × ${brief(origin.ellipse_minor_km)}, ${fixed(origin.ellipse_azimuth_deg, 0)}°` : ""),
    {name: "Away (km)", value: origin => origin === origins[0] || !known(origin.latitude) ? NaN : Math.hypot(...origin.at)},
  ], origins);
}

/** The parts of its move that are not nil, each with km north, east and down, and s later. */
function partsOf(e) {
  const names = DATA.moves?.parts ?? [];
  return names.map((name, k) => ({name, colour: MOVE_COLOURS[k], size: DATA.moves.sizes.subarray(4 * (e * names.length + k)).slice(0, 4)}))
    .filter(({size}) => size.some(value => Math.abs(value) >= 2e-3));
}

function moveTable(parts) {
  const whole = {name: "the whole move", size: range(0, 4).map(k => parts.reduce((sum, part) => sum + part.size[k], 0))};
  const decimals = Math.hypot(...whole.size.slice(0, 3)) > 5 ? 1 : 2, text = value => fixed(value, decimals);
  return sortable([
    {name: "From", words: true, value: part => part.name, text: (name, part) => part.colour
      ? make("span", {className: "legend"}, make("i", {style: `background:${part.colour}`}), name) : make("b", {}, name)},
    {name: "Epicentre (km)", value: ({size}) => Math.hypot(size[0], size[1]), text},
    ...["North (km)", "East (km)", "Down (km)"].map((name, k) => ({name, value: part => part.size[k], text})),
    {name: "Later (s)", value: part => part.size[3], text: value => fixed(value)},
  ], [...parts, whole], {id: "moves"});
}

function drawOrigins(node, origins, parts) {
  origins = origins.filter(origin => known(origin.latitude));
  const traces = origins.filter(origin => known(origin.ellipse_major_km)).map(origin => lines(
    ellipse(origin.ellipse_major_km, origin.ellipse_minor_km ?? NaN, origin.ellipse_azimuth_deg ?? NaN)
      .map(([x, y]) => [x + origin.at[0], y + origin.at[1]]),
    origin.colour, origin.other ? 0.6 : 1.3, origin.other ? {} : {fill: "toself", fillcolor: `${origin.colour}14`}));
  const annotations = [];
  let from = origins[1]?.at;
  for (const {name, colour, size} of from ? parts : []) {
    const to = [from[0] + size[1], from[1] + size[0]];
    traces.push(lines([from, to], colour, 1.8, {hoverinfo: "text", text: ["", name]}));
    if (Math.hypot(size[0], size[1]) > 0.3 * Math.hypot(...origins[1].at)) annotations.push({text: "", x: to[0], y: to[1],
      ax: from[0], ay: from[1], axref: "x", ayref: "y", arrowhead: 2, arrowwidth: 1.8, arrowcolor: colour});
    from = to;
  }
  const others = origins.filter(origin => origin.other);
  if (others.length) traces.push({...xy(others.map(origin => origin.at)), name: "other agencies", mode: "markers+text",
    text: others.map(origin => label(origin.name)), textposition: "top center", textfont: {size: 10, color: FAINT},
    hoverinfo: "text", marker: {color: FAINT, symbol: "diamond", size: 7}});
  for (const {at, name, colour, symbol} of origins.filter(origin => !origin.other)) traces.push({...xy([at]),
    name: label(name), mode: "markers", hoverinfo: "name", marker: {color: colour, symbol, size: 12, line: {width: symbol.endsWith("open") ? 2 : 0}}});
  plot(node, traces, {height: 440, showlegend: true, annotations, xaxis: axis("east (km)"), yaxis: axis("north (km)", {scaleanchor: "x"})});
}

/** Each at its true distance and azimuth. */
function drawStations(node, origin, rows, local) {
  const unit = local ? KM_PER_DEG : 1, used = new Set(rows.filter(picked("used")).map(picked("station")));
  const stations = [...new Map(rows.map(row => [PICKS.station[row], row])).values()];
  const far = 1.12 * unit * quantile(rows.filter(row => PICKS.used[row] || !used.size).map(picked("distance_deg")), 1) || 1;
  const {near, far: world} = DATA.coasts, [longitude, latitude] = far / unit > 5 ? world : near[0].length ? near : world;
  const coast = Array.from(longitude, (lon, k) => {
    const [x, y] = offset(origin.latitude, origin.longitude, latitude[k], lon).map(km => km * unit / KM_PER_DEG);
    return known(lon) && Math.hypot(x, y) < Math.min(2.2 * far, 172 * unit) ? [x, y] : GAP;
  }).filter((point, k, all) => point !== GAP || all[k - 1] !== GAP);
  const step = local || far < 45 ? nice(far / 4) : 30, rings = range(1, Math.floor(far / step) + 1).map(k => +(k * step).toPrecision(6));
  const traces = [lines(coast, "#b8c0c8", 0.8), lines(rings.flatMap(r => [...ellipse(r, r, 0, 90), GAP]), "#d9dee3")];
  const at = row => [Math.sin, Math.cos].map(f => unit * PICKS.distance_deg[row] * f(PICKS.azimuth_deg[row] * RAD));
  const names = uncrowded(stations.map(picked("station")), stations.map(at), [far / 180, far / 180]);
  for (const [name, wanted, color, symbol] of [["not used", false, FAINT, "triangle-up-open"], ["stations used", true, RED, "triangle-up"]]) {
    const own = stations.filter(row => used.has(PICKS.station[row]) === wanted);
    traces.push({...xy(own.map(at)), name, mode: stations.length <= 40 ? "markers+text" : "markers", hoverinfo: "text",
      hovertext: own.map(row => label(PICKS.station[row])), text: own.map(row => names[stations.indexOf(row)]), textposition: "top center", textfont: {size: 10},
      marker: {color, symbol, size: stations.length > 100 ? 6 : 9}});
  }
  traces.push({x: [0], y: [0], mode: "markers", showlegend: false, hoverinfo: "skip", marker: {symbol: "star", size: 12, color: origin.colour}});
  const bare = {range: [-far, far], showgrid: false, ticks: "", showticklabels: false};
  plot(node, traces, {height: 440, showlegend: true, margin: {l: 14}, xaxis: bare, yaxis: {...bare, scaleanchor: "x"},
    annotations: rings.map(r => ({x: 0, y: -r, text: `${r}${local ? " km" : "°"}`, showarrow: false, font: {size: 10, color: FAINT}}))});
}

function drawResiduals(node, rows, x, xaxis) {
  const used = rows.filter(picked("used")), after = picked("residual_s"), before = picked("before");
  const limit = 1.3 * quantile((used.length ? used : rows).flatMap(row => [after(row), before(row)]).map(Math.abs), used.length > 100 ? 0.99 : 1) || 1;
  const weight = picked(PICKS.importance ? "importance" : "weight"), most = quantile(used.map(weight), 1);
  const dots = (some, y, name, marker) => ({x: some.map(x), y: some.map(row => Math.max(-limit, Math.min(limit, y(row)))), name,
    mode: "markers", marker, hoverinfo: "text", text: some.map(row =>
      label(`${PICKS.station[row]} ${phaseOf(row)} ${fixed(y(row))} s ${picked("reason")(row) ?? ""}`))});
  const traces = !PICKS.before ? [] : [
    lines(used.length > 150 ? [] : used.flatMap(row => [[x(row), before(row)], [x(row), after(row)], GAP]), "#cbd2d9", 0.8),
    dots(used, before, BEFORE, {symbol: "circle-open", color: "#9aa5b1", size: 5})];
  traces.push(dots(rows.filter(row => !PICKS.used[row] && known(after(row))), after, "not used", {symbol: "x-thin", size: 6, line: {color: INK, width: 1}}));
  for (const [family, color] of Object.entries(FAMILIES)) {
    const own = used.filter(row => familyOf(row) === family);
    traces.push(dots(own, after, family, {color, opacity: 0.85, line: {width: 0}, size: own.map(row => 4 + 8 * Math.sqrt(weight(row) / most) || 4)}));
  }
  plot(node, traces, {height: 320, showlegend: true, xaxis,
    yaxis: axis("residual (s)", {range: [-1.04 * limit, 1.04 * limit], zeroline: true, zerolinecolor: FAINT})});
}

function pickTable(rows, local) {
  const seconds = value => fixed(value, Math.abs(value) < 16 ? 2 : 0), distance = `Distance (${local ? "km" : "°"})`;
  const column = (name, key, text = seconds) => ({name, value: picked(key), text});
  const place = row => (picked("distance_deg")(row) || 0) + 1000 * !known(picked("residual_s")(row));  // amplitudes and the like come last
  const hasPage = name => PAGES.station && DATA.stations.station.includes(name);
  return sortable([
    {name: "Station", value: picked("station"), words: true, text: name => hasPage(name) ? make("a", {href: linkTo("station", name)}, name) : name},
    {name: "Phase", value: phaseOf, words: true,
      text: (name, row) => name === (picked("phase")(row) ?? name) ? name : `${name} (given as ${PICKS.phase[row] || "blank"})`},
    {name: distance, value: row => picked("distance_deg")(row) * (local ? KM_PER_DEG : 1), text: value => fixed(value, local ? 1 : 2)},
    column("Azimuth (°)", "azimuth_deg", value => fixed(value, 0)), column("Travel time (s)", "travel_time_s", value => fixed(value)),
    column(DATA.at_start ? "Residual before (s)" : "Residual in 1-D (s)", "before"), column("Residual (s)", "residual_s"),
    column("3-D term (s)", "correction_3d_s"), column("Station term (s)", "station_correction_s"),
    {name: "Error (s)", value: row => 1 / picked("weight")(row), text: seconds}, column("Importance", "importance"),
    column("Blunder (%)", "blunder_probability", value => fixed(100 * value, 0)),
    {name: "Why not used", value: picked("reason"), words: true, text: cut},
  ], [...rows].sort((a, b) => place(a) - place(b)), {id: "picks", faint: row => !PICKS.used[row], pageRows: 100});
}
