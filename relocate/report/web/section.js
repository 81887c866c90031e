// Depth sections along great circles: those that the run chose, and the reader's own.
const unitOf = (
  lat,
  lon,
) => [Math.cos(lat * RAD) * Math.cos(lon * RAD), Math.cos(lat * RAD) * Math.sin(lon * RAD), Math.sin(lat * RAD)];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

/** From latitude and longitude to km along a section and to its side, and back. */
function frameOf({ ends }) {
  const [start, end] = ends.map((place) => unitOf(...place)), normal = cross(start, end), sine = Math.hypot(...normal);
  const side = normal.map((value) => value / sine), ahead = cross(side, start);
  return {
    length: 6371 * Math.atan2(sine, dot(start, end)),
    from(lat, lon) {
      const unit = unitOf(lat, lon);
      return [6371 * Math.atan2(dot(unit, ahead), dot(unit, start)), 6371 * Math.asin(dot(unit, side))];
    },
    to(along, aside) {
      const [a, b] = [along / 6371, aside / 6371];
      const [x, y, z] = start.map((_, k) =>
        (start[k] * Math.cos(a) + ahead[k] * Math.sin(a)) * Math.cos(b) + side[k] * Math.sin(b)
      );
      return [Math.atan2(z, Math.hypot(x, y)) / RAD, Math.atan2(y, x) / RAD];
    },
  };
}

/** The outline of its swath, and its name at both ends. */
function sectionOnMap(section, centre) {
  const { length, to } = frameOf(section), middle = wrap(to(length / 2, 0)[1], centre), half = section.half_width_km;
  const place = (along, aside) => {
    const [lat, lon] = to(along, aside);
    return [wrap(lon, middle), lat];
  };
  const edge = (aside) => range(0, 25).map((k) => place(k * length / 24, aside));
  const outline = [...edge(half), ...edge(-half).reverse(), place(0, half)];
  return [
    lines(outline, "", 0, { line: { color: "#007a5a88", width: 0.8, dash: "dot" } }),
    lines(edge(0), "#007a5a", 1.2),
    {
      ...xy([place(0, 0), place(length, 0)]),
      mode: "text",
      textposition: "top center",
      text: [section.name, `${section.name}′`],
      hoverinfo: "skip",
      showlegend: false,
      textfont: { color: "#007a5a", size: 14, weight: 700, shadow: "auto" },
    },
  ];
}

function drawSection(node, caption) {
  const section = VIEW.section, { length, from } = frameOf(section), along = new Float32Array(ALL.latitude.length);
  const rows = VIEW.rows.filter((row) => {
    const [km, aside] = from(ALL.latitude[row], ALL.longitude[row]);
    along[row] = km;
    return ALL.class[row] <= ACCEPTED && km >= 0 && km <= length && Math.abs(aside) <= section.half_width_km;
  });
  const depth = (row) => ALL.depth_km[row],
    [top, bottom] = [0, 1].map((share) => quantile(rows.map(depth), share) || 0);
  const depths = section.depths_km ?? [1.1 * bottom + 1, Math.min(0, top - 0.02 * bottom)];
  const margin = { l: 62, r: 96, t: 24, b: 44, autoexpand: false }, room = node.clientWidth - margin.l - margin.r;
  const aspect = (depths[0] - depths[1]) / length, height = Math.round(Math.max(220, Math.min(420, room * aspect)));
  const width = Math.round(Math.min(room, Math.max(height / aspect, 300)));
  margin.r += room - width;
  const { paged, images, traces } = eventLayers(rows, (row) => along[row], depth, [0, length], depths, [width, height]),
    under = [];
  if (section.picture) {
    images.unshift({
      source: section.picture,
      xref: "x",
      yref: "y",
      x: 0,
      y: depths[1],
      sizex: length * (1 + 1e-9), // of two images in one place, Plotly draws one
      sizey: depths[0] - depths[1],
      sizing: "stretch",
      layer: "below",
    });
  }
  if (section.colour_bar) {
    const [[cmin, cmax], palette, text] = section.colour_bar;
    under.push({
      x: [null],
      y: [null],
      mode: "markers",
      marker: {
        color: [cmin],
        cmin,
        cmax,
        colorscale: palette.map((colour, k) => [k / (palette.length - 1), colour]),
        colorbar: { thickness: 10, outlinewidth: 0, x: 1.005, xpad: 2, title: { text: label(text), side: "right" } },
      },
    });
  }
  const bars = VIEW.ellipses && paged.length <= MOST_ELLIPSES && 2 * paged.length > rows.length;
  if (bars) {
    under.push(lines(
      paged.flatMap((row) =>
        [-1, 1, NaN].map((sign) => [along[row], depth(row) + sign * field("depth_error_km")(row)])
      ),
      "#52606d77",
      0.8,
    ));
  }
  if (VIEW.shifts) {
    under.push(
      lines(
        paged.flatMap(
          (row) => [[along[row], depth(row)], [
            from(field("initial_latitude")(row), field("initial_longitude")(row))[0],
            field("initial_depth_km")(row),
          ], GAP],
        ),
        INK,
        0.7,
      ),
    );
  }
  const stretch = height / width / aspect;
  caption.textContent =
    `${count(rows.length)} accepted events within ${+section.half_width_km.toPrecision(3)} km of the line, ` +
    (Math.abs(stretch - 1) < 0.03 ? "true to scale." : `vertical exaggeration ${stretch.toPrecision(2)}.`) +
    (rows.some(resolved) && !rows.every(resolved)
      ? ` The picks did not resolve ${count(rows.filter((row) => !resolved(row)).length)} of these depths.`
      : "") +
    (bars ? " Bars: depth errors at 90%." : "");
  return plot(node, [...under, ...traces], {
    height: height + margin.t + margin.b,
    margin,
    images,
    showlegend: false,
    xaxis: axis(`km from ${section.name}`, { range: [0, length], showgrid: false }),
    yaxis: axis("depth (km)", { range: [...depths], showgrid: false }),
    annotations: [0, 1].map((x) => ({
      x,
      y: 1,
      xref: "paper",
      yref: "paper",
      yanchor: "bottom",
      showarrow: false,
      text: `<b>${section.name}${x ? "′" : ""}</b>`,
    })),
  });
}
