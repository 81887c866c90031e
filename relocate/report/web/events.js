// The tab of events: controls, the map, a section and the table, which all show the same choice.
BUILDERS["events-tab"] = (tab) => {
  const [mapNode, sectionNode] = [make("div", { id: "map" }), make("div", { id: "section" })],
    [mapNote, sectionNote] = [note(""), note("")];
  const table = eventTable(), everything = range(0, ALL.class.length), present = [...new Set(ALL.class)].sort();
  const map = makeMap(mapNode, (...view) => {
    const layers = mapLayers(...view), { paged, seen, crowded } = layers;
    const nowhere = VIEW.rows.filter((row) => row < N_EVENTS && !known(ALL.latitude[row] + ALL.longitude[row]));
    table.show([...paged, ...nowhere]);
    mapNote.textContent = `${count(seen.length)} in view. Scroll to zoom, drag to pan, click an event for its page.` +
      `${crowded && VIEW.ellipses ? " Zoom in for ellipses." : ""} Coastlines: GSHHG (Wessel and Smith, 1996).`;
    return layers;
  });
  const redraw = () => Promise.all([map.draw(), VIEW.section && drawSection(sectionNode, sectionNote)]);
  const named = (words, control) => make("label", {}, `${words} `, control);
  const choice = (id, options, onchange) =>
    make("select", { id, onchange }, ...options.map(([value, words]) => make("option", { value }, words)));
  const toggle = (key, words) =>
    make(
      "label",
      {},
      make("input", {
        id: `show-${key}`,
        type: "checkbox",
        checked: VIEW[key],
        onchange() {
          VIEW[key] = this.checked;
          redraw();
        },
      }),
      ` ${words}`,
    );

  const graded = present.some((kind) => kind < ACCEPTED);
  const colour = choice("colour", [["depth_km", "depth"], ...graded ? [["class", "grade"]] : [], ["time", "time"], [
    "shift_km",
    "shift",
  ]], () => {
    VIEW.colours = colouring(colour.value);
    redraw();
  });
  const kinds = [
    ["0123456", "all"],
    ["01234", "accepted"],
    ...graded ? [["0", "grade A"], ["01", "grades A and B"], ["23", "grades C and D"]] : [],
    ...new Set(everything.filter((row) => ALL.class[row] <= ACCEPTED).map(resolved)).size > 1
      ? [["01234r", "resolved depths"]]
      : [],
    ["56", "not accepted"],
  ];
  const kind = choice("kind", kinds.filter(([digits]) => present.some((one) => digits.includes(one))), () => {
    filter();
    redraw();
  });
  const find = make("input", {
    id: "find",
    type: "search",
    size: 26,
    placeholder: "id, date, cause or remark",
    oninput() {
      filter();
      redraw();
    },
  });
  function filter() {
    const words = find.value.trim().toLowerCase(), wanted = CLASSES.map((_, k) => kind.value.includes(k));
    const says = (row) =>
      row < N_EVENTS && [
        instant(ALL.time[row]),
        ...["event_id", "grade_causes", "reason", "remark", "depth_rule"]
          .map((name) => field(name)(row) ?? ""),
      ].some((text) => text.toLowerCase().includes(words));
    const any = !kind.value.endsWith("r");
    VIEW.rows = everything.filter((row) => wanted[ALL.class[row]] && (any || resolved(row)) && (!words || says(row)));
  }
  const network = stationExtent(Infinity);
  tab.append(
    make(
      "div",
      { className: "controls" },
      named("Colour by", colour),
      named("Show", kind),
      find,
      toggle("stations", "stations"),
      EVENTS.ellipse_major_km && toggle("ellipses", "errors"),
      toggle("shifts", "shifts"),
      make("button", { onclick: () => map.show(...DATA.view) }, "Fit events"),
      network && make("button", { onclick: () => map.show(...network) }, "Fit stations"),
    ),
    mapNode,
    mapNote,
  );

  if (DATA.sections.length) {
    const sections = [...DATA.sections],
      half = make("input", {
        type: "number",
        min: 0,
        step: "any",
        onchange() {
          if (this.value > 0) {
            VIEW.section.half_width_km = +this.value;
            redraw();
          }
        },
      });
    const choose = (k) => {
      VIEW.section = sections[k];
      line.value = k;
      half.value = +VIEW.section.half_width_km.toPrecision(3);
    };
    const line = choice("line", sections.map(({ name }, k) => [k, `${name}–${name}′`]), () => {
      choose(line.value);
      redraw();
    });
    const draw = make("button", {
      id: "draw",
      onclick() {
        VIEW.drawing = [];
        draw.textContent = "Click its two ends on the map";
      },
    }, "Draw your own");
    mapNode.addEventListener("pointerdown", (event) => {
      if (!VIEW.drawing || VIEW.drawing.length > 1 || VIEW.drawing.push(map.under(event)) < 2) return;
      const own = { name: "X", ends: VIEW.drawing }, { length } = frameOf(own), k = DATA.sections.length;
      addEventListener("pointerup", () =>
        setTimeout(() => {
          [VIEW.drawing, draw.textContent] = [null, "Draw your own"];
          if (!(length > 0)) return;
          if (sections.length === k) line.append(make("option", { value: k }, "X–X′"));
          sections[k] = { ...own, half_width_km: nice(length / 12) };
          choose(k);
          redraw();
        }, 50), { once: true });
    }, true);
    tab.append(
      make("div", { className: "controls" }, named("Section", line), named("Half-width (km)", half), draw),
      sectionNode,
      sectionNote,
    );
    choose(0);
  }
  tab.append(make("h2", {}, "Events in view"), table);
  VIEW.colours = colouring(colour.value);
  filter();
  const close = stationExtent(4), small = close && close[1][1] - close[1][0] < 4 * (DATA.view[1][1] - DATA.view[1][0]);
  map.show(...small || close && N_EVENTS === 1 ? close : DATA.view).then(map.listen);
  if (VIEW.section) drawSection(sectionNode, sectionNote).then(openOnClick);
};

/** Of the events with so many of the nearest stations; nothing if the map is global or no station has a place. */
function stationExtent(most) {
  const [[west, east], [south, north]] = DATA.view, { latitude, longitude } = DATA.stations, centre = (west + east) / 2;
  const away = (k) => Math.hypot(...offset((south + north) / 2, centre, latitude[k], longitude[k]));
  const rows = range(0, latitude.length).filter((k) => known(latitude[k])).sort((a, b) => away(a) - away(b)).slice(
    0,
    most,
  );
  const holding = (limits, values) => {
    const low = Math.min(...values),
      high = Math.max(...values),
      room = 0.08 * (Math.max(high, limits[1]) - Math.min(low, limits[0])),
      alone = N_EVENTS === 1;
    const [first, last] = alone ? Array(2).fill((limits[0] + limits[1]) / 2) : limits;
    return [Math.min(first, low - room), Math.max(last, high + room)];
  };
  return rows.length > 0 && east - west < 360 &&
    [
      holding([west, east], rows.map((k) => wrap(longitude[k], centre))),
      holding([south, north], rows.map((k) => latitude[k])),
    ];
}

function eventTable() {
  const column = (name, key, decimals) => ({
    name,
    value: field(key),
    text: decimals === undefined ? brief : (value) => fixed(value, decimals),
  });
  const remarks = (row) =>
    [
      EVENTS.status[row] !== "accepted" && `${EVENTS.status[row]}: ${EVENTS.reason[row]}`,
      field("grade_causes")(row),
      field("remark")(row),
    ].filter(Boolean).join("; ");
  const link = (row) => linkTo("event", EVENTS.event_id[row]);
  return sortable(
    [
      { name: "Event", value: field("event_id"), words: true, text: (id, row) => make("a", { href: link(row) }, id) },
      { name: "Time (UTC)", value: field("time"), text: (time) => instant(time, 19) },
      column("Lat.", "latitude", 3),
      column("Lon.", "longitude", 3),
      column("Depth (km)", "depth_km", 1),
      column("Mag.", "magnitude", 1),
      { name: "Shift (km)", value: shiftOf },
      column("90% (km)", "ellipse_major_km"),
      column("rms (s)", "rms_s", 2),
      column("Picks", "n_used", 0),
      column("Gap (°)", "gap_deg", 0),
      { name: "Grade", value: field("grade"), words: true, text: badge },
      { name: "Causes and remarks", value: remarks, words: true, text: cut },
    ],
    range(0, N_EVENTS),
    { id: "event-table", link },
  );
}
