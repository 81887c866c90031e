// The page of one event.
const EVENTS = DATA.events, PICKS = DATA.picks, N_EVENTS = EVENTS.held.length;
const GRADES = { A: "#1a7f4b", B: "#3d8fc6", C: "#e69f00", D: "#b2182b" };
const field = (name) => (row) => EVENTS[name]?.[row];
const shiftOf = (row) => EVENTS.status[row] === "accepted" ? field("shift_km")(row) : NaN;
const picked = (name) => (row) => PICKS[name]?.[row];
const badge = (grade) =>
  Object.hasOwn(GRADES, grade) && make("span", { className: "grade", style: `background:${GRADES[grade]}` }, grade);
const cut = (title) => make("div", { className: "cut", title }, title);
const phaseOf = (row) => PICKS.phase_used?.[row] || PICKS.phase?.[row] || "";
const familyOf = (row) => /^([PS])([gbn]|dif)?$/i.exec(phaseOf(row))?.[1].toUpperCase() ?? "other";
const FAMILIES = { P: BLUE, S: RED, other: GREEN };
const BEFORE = DATA.at_start ? "at the start, in 1-D" : "in 1-D, at the same place";
const MOVE_COLOURS = ["#52606d", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#6a3d9a", "#8c6d31", "#b8c0c8"];

PAGES.event = (page, id) => {
  const e = id === undefined ? 0 : EVENTS.event_id.indexOf(id), get = (name) => field(name)(e);
  if (e < 0) return page.append(note(`This report holds no page for the event ${id}. Try relocate explain.`));
  const rows = range(EVENTS.first[e], EVENTS.first[e + 1]), origins = originsOf(e), parts = partsOf(e);
  const verdict = [
    get("status") + (get("reason") ? `: ${get("reason")}` : ""),
    get("grade_causes") && `grade lowered by: ${get("grade_causes")}`,
    get("remark"),
    ![undefined, "", "free"].includes(get("depth_rule")) &&
    `depth ${get("depth_rule").replace("prior:", "unresolved, and held by the")}`,
  ];
  const figures = [
    [`${rows.filter(picked("used")).length} of ${rows.length}`, "picks used"],
    [brief(shiftOf(e)), "shift (km)"],
    [known(get("rms_s")) && `${fixed(get("initial_rms_s"))} → ${fixed(get("rms_s"))}`, "rms (s)"],
    [
      known(get("weighted_rms_s")) && `${fixed(get("initial_weighted_rms_s"))} → ${fixed(get("weighted_rms_s"))}`,
      "weighted rms (s)",
    ],
    [fixed(get("misfit")), "misfit (expect 1)"],
    [
      known(get("gap_deg")) && `${fixed(get("gap_deg"), 0)}, ${fixed(get("secondary_gap_deg"), 0)}`,
      "gap, secondary (°)",
    ],
    [brief(get("nearest_station_km")), "nearest station (km)"],
    [fixed(get("magnitude"), 1), "magnitude"],
  ];
  page.append(
    make("h2", {}, `Event ${get("event_id")} `, badge(get("grade"))),
    make("p", {}, verdict.filter(Boolean).map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`).join(" ")),
    make(
      "div",
      { className: "tiles" },
      ...figures.filter(([value]) => value)
        .map(([value, name]) => make("div", {}, make("b", {}, value), make("span", {}, name))),
    ),
    originTable(origins),
  );
  if (DATA.notes.rms && get("status") === "accepted" && get("rms_s") > 1.05 * get("initial_rms_s")) {
    page.append(note(DATA.notes.rms));
  }

  const placed = rows.filter((row) => known(picked("distance_deg")(row))),
    pair = () => {
      const nodes = [make("div"), make("div")];
      page.append(make("div", { className: "pair" }, ...nodes));
      return nodes;
    };
  const local = !placed.some((row) => PICKS.used[row] && PICKS.distance_deg[row] > 5) &&
    quantile(placed.map(picked("distance_deg")), 0.5) < 5;
  if (known(origins[0].latitude)) {
    const [left, right] = pair();
    drawOrigins(left, origins, parts);
    if (placed.length) drawStations(right, origins[0], placed, local);
  }
  if (parts.length) {
    page.append(
      make("h2", {}, "What moved it"),
      moveTable(parts),
      note(`The arrows above, from the start to the new epicentre. ${DATA.moves.about}`),
    );
  }
  if (placed.some((row) => known(picked("residual_s")(row)))) {
    page.append(make("h2", {}, "Residuals"));
    const [left, right] = pair();
    drawResiduals(
      left,
      placed,
      (row) => PICKS.distance_deg[row] * (local ? KM_PER_DEG : 1),
      axis(`distance (${local ? "km" : "°"})`, { rangemode: "tozero" }),
    );
    drawResiduals(right, placed, picked("azimuth_deg"), axis("azimuth (°)", { range: [-5, 365], dtick: 45 }));
    page.append(note("Observed minus predicted. A larger dot weighed more. A cross on the edge lies beyond it."));
  }
  if (rows.length) {
    page.append(
      make("h2", {}, "Picks"),
      pickTable(rows, local),
      note(
        "Error: the standard error that" +
          " the pick was given; its weight is the inverse." +
          (PICKS.importance ? " Importance: its share of the four unknowns." : "") +
          (PICKS.blunder_probability ? " Blunder: the chance that it is one, by which it weighs less." : "") +
          (rows.some((row) => known(picked("clock_error_s")(row))) ? ` ${DATA.notes.clock}` : ""),
      ),
    );
  }
};
