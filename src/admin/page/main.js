// Asks for the status once a second, while the page can be seen.

const PERIOD_MS = 1000;
const PATIENCE_MS = 5000;

const state = {status: null, trouble: null, pointedAt: null};

// Gives a pool's nodes what must last between answers: a track, and a colour that stays the same
// when others come and go.
function followNodes(pool, earlier) {
  const before = new Map(earlier?.nodes.map((node) => [node.name, node]));
  const taken = new Set(pool.nodes.map((node) => before.get(node.name)?.colour));
  let free = 0;
  for (const node of pool.nodes) {
    const same = before.get(node.name);
    while (!same && taken.has(colourAt(free))) free++;
    node.id = `${pool.name} ${node.name}`;
    node.colour = same?.colour ?? colourAt(free++);
    node.track = same?.track ?? new Track();
  }
}

function adopt(status) {
  for (const pool of status.pools) {
    const earlier = state.status?.pools.find((each) => each.name === pool.name);
    pool.track = earlier?.track ?? new Track();
    followNodes(pool, earlier);
    for (const each of [pool, ...pool.nodes])
      each.track.add(status.uptime_seconds, each.traffic, status.latency_bounds_seconds);
  }
  state.status = status;
}

function render() {
  if (!state.status && !state.trouble) return;
  patch(document.getElementById("page"), pageView(state));
  document.title = `ringproxy: ${verdict(state.status, state.trouble)[1]}`;
}

async function refresh() {
  let status;
  try {
    const response = await fetch("status.json", {signal: AbortSignal.timeout(PATIENCE_MS)});
    status = response.ok && await response.json();
    state.trouble = status ? null : `The proxy is not serving (HTTP ${response.status}).`;
  } catch {
    state.trouble = "The proxy does not answer.";
  }
  if (status) adopt(status);
  render();
}

async function poll() {
  try {
    if (!document.hidden || !state.status) await refresh();
  } finally {
    setTimeout(poll, PERIOD_MS);
  }
}

document.addEventListener("pointerover", ({target}) => {
  const pointedAt = target.closest("[data-node]")?.dataset.node ?? null;
  if (pointedAt === state.pointedAt) return;
  state.pointedAt = pointedAt;
  render();
});

poll();
