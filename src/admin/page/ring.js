// The pictures: the ring, and small charts.

const PALETTE = ["#3b82f6", "#14b8a6", "#f59e0b", "#a855f7", "#ec4899", "#84cc16", "#0ea5e9",
                 "#b7791f", "#6366f1", "#64748b"];

const colourAt = (index) => PALETTE[index] ?? `hsl(${index * 137.5 % 360} 60% 55%)`;

// `turn` runs from 0 to 1, clockwise from the top.
function point(turn, radius) {
  const angle = 2 * Math.PI * turn;
  return [radius * Math.sin(angle), -radius * Math.cos(angle)].map((n) => n.toFixed(2));
}

// In two halves, since one arc cannot close a circle.
function arc(from, to, radius) {
  const onTo = (turn) => `A${radius} ${radius} 0 0 1 ${point(turn, radius)}`;
  return `M${point(from, radius)}${onTo((from + to) / 2)}${onTo(to)}`;
}

// Outside, a tick for each of a sample of keys, in the order of their hashes. Inside, the same
// keys gathered by node. A sample shows every distribution, those without points on a circle too.
function ringPicture(pool, pointedAt) {
  const owners = pool.ring_sample.split(" ").map(Number);
  const ticks = pool.nodes.map(() => "");
  owners.forEach((owner, i) => {
    const turn = (i + 0.5) / owners.length;
    ticks[owner] += `M${point(turn, 136)}L${point(turn, 156)}`;
  });

  let reached = 0;
  const parts = pool.nodes.map((node, i) => {
    if (node.share === 0) return null;
    const gap = node.share < 1 ? Math.min(0.003, node.share / 6) : 0;
    const from = reached;
    const [x, y] = point(from + node.share / 2, 112);
    const letters = [...node.name].length;
    reached += node.share;
    const look = [node.reachable ? "" : "unreachable",
                  pointedAt && pointedAt !== node.id ? "faded" : ""].join(".");
    return svg(`g.${look}`, {"data-node": node.id, color: node.colour},
      svg("title", `${node.name}: ${asPercent(node.share)}, ${node.state}`),
      svg("path.ticks", {d: ticks[i]}),
      svg("path.share", {d: arc(from + gap, reached - gap, 112)}),
      letters <= 3 && node.share > 0.04 && svg("text.initial", {x, y}, node.name));
  });

  const chosen = pool.nodes.find((node) => node.id === pointedAt);
  const reachable = pool.nodes.filter((node) => node.reachable).length;
  const [figure, caption] = chosen ? [asPercent(chosen.share), "of the keys"]
                                   : [`${reachable} of ${pool.nodes.length}`, "nodes reachable"];
  return svg("svg", {viewBox: "-160 -160 320 320", role: "img", "aria-label": "Keys by node"},
    parts, svg("text.figure", {y: -6}, figure), svg("text.caption", {y: 22}, caption));
}

// Its floor is zero.
function sparkline(track, field) {
  const values = track.steps.map((step) => Number.isFinite(step[field]) ? step[field] : 0);
  const top = Math.max(...values) || 1;
  const line = values.map((value, i) => `${i},${(23 - 21 * value / top).toFixed(1)}`);
  const right = Math.max(1, values.length - 1);
  return svg("svg.spark", {viewBox: `0 0 ${right} 24`, preserveAspectRatio: "none"},
    line.length > 1 && [svg("path.area", {d: `M0,24L${line.join("L")}L${right},24`}),
                        svg("path.line", {d: `M${line.join("L")}`})]);
}

const bar = (part) => html("span.bar", html("span", {style: `width: ${100 * part}%`}));
