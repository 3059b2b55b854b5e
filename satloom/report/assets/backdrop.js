// Coasts and other outlines, as one picture made for the view: it costs Plotly nothing to redraw.

function decodedRings(rings, stepsPerDeg) {
  return rings.map((steps) => {
    const points = new Float64Array(steps.length);
    let x = 0, y = 0, west = Infinity, east = -Infinity, south = Infinity, north = -Infinity;
    for (let i = 0; i < steps.length; i += 2) {
      const lon = (points[i] = (x += steps[i]) / stepsPerDeg), lat = (points[i + 1] = (y += steps[i + 1]) / stepsPerDeg);
      west = Math.min(west, lon);
      east = Math.max(east, lon);
      south = Math.min(south, lat);
      north = Math.max(north, lat);
    }
    return { points, west, east, south, north };
  });
}
const LAND = decodedRings(data.land.rings, data.land.steps_per_deg);

// A view may reach past ±180°, where the world repeats. These are the shifts of the copies in it.
const turnsIn = ([west, east]) => [-360, 0, 360].filter((turn) => turn - 180 < east && turn + 180 > west);

// `view` has the ranges `x` and `y` in degrees, and `width` and `height` in pixels.
// A layer has `rings`, a `fill`, a `stroke` or both, and the stroke's `width`. One that `isCoast` has
// its corners rounded, and no islands too small to have a shape.
function backdrop({ x: [west, east], y: [south, north], width, height }, layers) {
  const UNITS = 4, SMALLEST = 3 * UNITS, STEP = 1.2 * UNITS; // units of the picture to a pixel
  const CORNER_DEG = 0.02;
  const right = width * UNITS, bottom = height * UNITS, across = right / (east - west), down = bottom / (north - south);
  const sidesBeyond = (x, y) => (x < -STEP) | ((x > right + STEP) << 1) | ((y < -STEP) << 2) | ((y > bottom + STEP) << 3);

  // Without the points that no one could see. A shape is cut where it meets the edge of the world.
  function corners({ points }, turn) {
    const xAt = (i) => Math.round((points[i] + turn - west) * across), yAt = (i) => Math.round((north - points[i + 1]) * down);
    const kept = [];
    for (let i = 0, last; i < points.length; i += 2) {
      const x = xAt(i), y = yAt(i), isOnCut = Math.abs(points[i]) === 180 || points[i + 1] < -89.99;
      if (last && i < points.length - 2 && !isOnCut) {
        if (Math.abs(x - last.x) + Math.abs(y - last.y) < STEP) continue;
        if (sidesBeyond(last.x, last.y) & sidesBeyond(x, y) & sidesBeyond(xAt(i + 2), yAt(i + 2))) continue;
      }
      kept.push((last = { x, y, isOnCut }));
    }
    return kept;
  }

  function pathOf(ring, radius, skipsCuts) {
    const towards = (a, b) => {
      const share = Math.min(radius / Math.hypot(b.x - a.x, b.y - a.y), 0.5);
      return `${Math.round(a.x + (b.x - a.x) * share)} ${Math.round(a.y + (b.y - a.y) * share)}`;
    };
    return ring.map((corner, i) => {
      const before = ring[i - 1], after = ring[i + 1], { x, y, isOnCut } = corner;
      if (!before || (skipsCuts && isOnCut && before.isOnCut)) return `M${x} ${y}`;
      if (radius < STEP || !after || isOnCut || sidesBeyond(x, y)) return `L${x} ${y}`;
      return `L${towards(corner, before)}Q${x} ${y} ${towards(corner, after)}`;
    }).join("");
  }

  const drawn = layers.map(({ rings, fill, stroke, width: thickness = 1, isCoast }) => {
    const isLarge = (ring) => Math.max((ring.east - ring.west) * across, (ring.north - ring.south) * down) >= SMALLEST;
    const shapes = turnsIn([west, east]).flatMap((turn) => rings
      .filter((ring) => ring.east + turn > west && ring.west + turn < east && ring.north > south && ring.south < north)
      .filter((ring) => !isCoast || isLarge(ring)).map((ring) => corners(ring, turn)));
    const path = (skipsCuts) => shapes.map((ring) => pathOf(ring, isCoast ? CORNER_DEG * down : 0, skipsCuts)).join("");
    return (fill ? `<path d="${path(false)}" fill="${fill}"/>` : "") +
      (stroke ? `<path d="${path(true)}" fill="none" stroke="${stroke}" stroke-width="${thickness * UNITS}" stroke-linejoin="round" stroke-linecap="round"/>` : "");
  });
  const picture = `<svg xmlns="http://www.w3.org/2000/svg" preserveAspectRatio="none" viewBox="0 0 ${right} ${bottom}">${drawn.join("")}</svg>`;
  return {
    source: `data:image/svg+xml;base64,${btoa(picture)}`, sizing: "stretch", layer: "below",
    xref: "x", yref: "y", x: west, y: north, sizex: east - west, sizey: north - south,
  };
}
