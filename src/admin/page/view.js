// The page, as a function of the latest status.

const pill = (tone, text) => html(`span.pill.${tone}`, text);
const notice = (tone, heading, text) =>
  html(`p.notice.${tone}`, {role: "alert"}, html("strong", heading), " ", text);

// A heading that starts with # is that of a column of numbers.
function table(name, headings, rows) {
  const cells = headings.map((text) =>
    text[0] === "#" ? html("th.number", text.slice(1)) : html("th", text));
  return html("div.scroll", html(`table.${name}`, html("thead", html("tr", cells)),
                                 html("tbody", rows)));
}

const colourOf = (pool, name) =>
  `color: ${pool.nodes.find((node) => node.name === name)?.colour ?? "var(--muted)"}`;

function nodeLabel(pool, name) {
  return name && html("span.node", html("i", {style: colourOf(pool, name)}), html("bdi", name));
}

function keyCell(key) {
  if (key === null) return html("td.key.muted", {title: "See admin_shows_keys"}, "withheld");
  return html("td.key", {title: key}, html("bdi", key));
}

function tiles({track}) {
  const tile = (label, field, format, tone = "") =>
    html(`div.tile.${tone}`, html("span.label", label),
         html(`span.value.${field}`, format(track.now[field])), sparkline(track, field));
  return html("div.tiles",
    tile("Requests a second", "rate", asRate),
    tile("Hit ratio", "hitRatio", asPercent),
    tile("Latency, p99", "p99", asLatency),
    tile("Errors a second", "errorRate", asRate, track.now.errorRate > 0 ? "bad" : ""));
}

function handoverView({handover}) {
  if (!handover.in_progress) return null;
  const percent = Math.floor(100 * handover.progress);
  const facts = [`${counted(handover.keys_moved, "key")} moved`,
                 `${asCount(handover.keys_per_second)} a second`];
  if (handover.seconds_left !== null) facts.push(`about ${asDuration(handover.seconds_left)} left`);
  return html(`div.handover.${handover.stuck ? "bad" : "busy"}`,
    {role: "progressbar", "aria-label": "Handover", "aria-valuenow": percent},
    html("p", html("strong", `Handover ${percent}%`), html("span.muted", facts.join(" · "))),
    bar(handover.progress),
    handover.stuck && html("p.stuck", `Stuck: ${handover.stuck}`));
}

const toneOf = (node) =>
  node.reachable ? {up: "good", excluded: "warn"}[node.state] ?? "busy" : "bad";

function nodeTable(pool, pointedAt) {
  const largest = Math.max(...pool.nodes.map((node) => node.share));
  const rows = pool.nodes.map((node) => {
    const now = node.track.now;
    const row = html(node.id === pointedAt ? "tr.pointed" : "tr", {"data-node": node.id},
      html("td.name", nodeLabel(pool, node.name),
           node.address !== node.name && html("bdi.address", node.address)),
      html("td.state", {title: node.cause ?? ""}, pill(toneOf(node), node.state)),
      html("td.share", {style: `color: ${node.colour}`},
           html("span.amount", asPercent(node.share)), bar(node.share / largest)),
      html("td.number.rate", asRate(now.rate)),
      html("td.number", asPercent(now.hitRatio)),
      html("td.number.mean", asLatency(now.mean)),
      html("td.number", asLatency(now.p99)),
      html(now.errorRate > 0 ? "td.number.bad" : "td.number.muted", asRate(now.errorRate)));
    return [row, ["bad", "warn"].includes(toneOf(node)) && html("tr",
      html(`td.cause.${toneOf(node)}`, {colspan: row.cells.length}, node.cause))];
  });
  return table("nodes", ["Node", "State", "Share", "#Req/s", "#Hits", "#Mean", "#p99", "#Err/s"],
               rows);
}

function panel(title, nothing, name, headings, rows) {
  return html("div.panel", html("h3", title),
              rows.length ? table(name, headings, rows) : html("p.empty", nothing));
}

function hotKeys(pool) {
  const hottest = Math.max(...pool.hot_keys.map((row) => row.requests_per_second));
  const notable = pool.hot_keys.filter((row) => row.requests_per_second >= hottest / 100);
  return panel("Hot keys", "No key stands out.", "hot", ["Key", "Node", "", "#Req/s"],
    notable.map((row) => html("tr",
      keyCell(row.key), html("td", nodeLabel(pool, row.node)),
      html("td.heat", {style: colourOf(pool, row.node)}, bar(row.requests_per_second / hottest)),
      html("td.number", asRate(row.requests_per_second)))));
}

function slowRequests(pool) {
  return panel("Slow requests", "None so far.", "slow", ["At", "Command", "Key", "Node", "#Took"],
    pool.slow_log.slice(0, 6).map((row) => {
      const time = new Date(1000 * row.time);
      return html("tr",
        html("td.muted", {title: time.toString()}, time.toLocaleTimeString("en-GB")),
        html("td", row.command), keyCell(row.key), html("td", nodeLabel(pool, row.node)),
        html("td.number", asLatency(row.seconds)));
    }));
}

function poolView(pool, pointedAt) {
  const isCluster = pool.backend === "redis-cluster";
  const facts = [pool.backend, isCluster ? "16,384 slots" : `${pool.distribution} with ${pool.hash}`,
                 pool.copies > 1 && `${pool.copies} copies`, ...pool.listen,
                 counted(pool.clients, "client")];
  const pointedHere = pool.nodes.some((node) => node.id === pointedAt) ? pointedAt : null;
  return html("section.pool",
    html("header", html("h2", pool.name), facts.map((fact) => fact && html("span.chip", fact)),
         html("span.fingerprint", "fingerprint ", html("code", pool.ring_fingerprint))),
    html("div.notices", pool.given_up.map((node) => notice(
      "warn", `Node ${node.name} was given up ${asDuration(node.seconds_ago)} ago,`,
      `because ${node.cause}`)),
      pool.state_file_error && notice("bad", "The state is not saved:", pool.state_file_error),
      pool.copies_unproven && notice("warn", "Some keys may have no second copy,",
                                     "because the pool first started with copies over them")),
    html("div.overview",
      html("figure.ring", ringPicture(pool, pointedHere), html("figcaption",
        `Outside: sample keys, by ${isCluster ? "slot" : "hash"}. Inside: each node's share.`)),
      html("div.details", tiles(pool), html("div", handoverView(pool)),
           nodeTable(pool, pointedHere))),
    html("div.panels", hotKeys(pool), slowRequests(pool)));
}

function verdict(status, trouble) {
  if (trouble) return ["bad", "no answer"];
  const unreachable = status.pools.flatMap((pool) => pool.nodes).filter((node) => !node.reachable);
  if (unreachable.length) return ["bad", `${counted(unreachable.length, "node")} unreachable`];
  if (status.pools.some((pool) => pool.handover.stuck)) return ["bad", "handover stuck"];
  if (status.last_reload_error) return ["warn", "reload failed"];
  if (status.pools.some((pool) => pool.nodes.some((node) => node.state === "excluded")))
    return ["warn", "node excluded"];
  if (status.pools.some((pool) => pool.handover.in_progress)) return ["busy", "moving keys"];
  return ["good", "healthy"];
}

function pageView({status, trouble, pointedAt}) {
  const facts = status && [status.version, `up ${asDuration(status.uptime_seconds)}`,
                           counted(status.threads, "thread"), `generation ${status.ring_generation}`];
  return html(trouble ? "div.stale" : "div", {id: "page"},
    html("header.top",
      svg("svg.logo", {viewBox: "0 0 16 16"}, svg("circle", {cx: 8, cy: 8, r: 6})),
      html("h1", "ringproxy"), pill(...verdict(status, trouble)),
      html("span.muted", facts?.join(" · ")),
      html("nav", html("a", {href: "metrics"}, "metrics"),
           html("a", {href: "status.json"}, "status.json"))),
    html("div.notices",
      trouble && notice("bad", trouble, status ? "These are the last figures that it gave." : ""),
      status?.last_reload_error &&
        notice("warn", "The last reload failed, and nothing changed:", status.last_reload_error)),
    html("main", status?.pools.map((pool) => poolView(pool, pointedAt))));
}
