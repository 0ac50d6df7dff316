// From counters to rates, and from numbers to words. NaN is a figure that is not known.

const SAMPLES_KEPT = 60;
const SAMPLES_AVERAGED = 5;

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const errorsOf = (traffic) => traffic.error_replies + traffic.unanswered + (traffic.refused ?? 0);

// Interpolates within a bucket, as Prometheus does.
function quantile(part, counts, bounds) {
  let rank = part * sum(counts);
  if (rank === 0) return NaN;
  for (const [i, bound] of bounds.entries()) {
    const floor = bounds[i - 1] ?? 0;
    if (rank <= counts[i]) return floor + (bound - floor) * rank / counts[i];
    rank -= counts[i];
  }
  return bounds.at(-1);
}

function figuresBetween(earlier, later, bounds) {
  const seconds = later.time - earlier.time;
  const rise = (field) => later.traffic[field] - earlier.traffic[field];
  const counts = later.traffic.latency_counts.map((n, i) => n - earlier.traffic.latency_counts[i]);
  return {
    rate: rise("requests") / seconds,
    errorRate: (errorsOf(later.traffic) - errorsOf(earlier.traffic)) / seconds,
    hitRatio: rise("hits") / (rise("hits") + rise("misses")),
    mean: rise("latency_seconds_sum") / sum(counts),
    p99: quantile(0.99, counts, bounds),
  };
}

// The last minute of one pool or node.
class Track {
  samples = [];
  steps = [];

  add(time, traffic, bounds) {
    const sample = {time, traffic};
    const last = this.samples.at(-1);
    if (last && (time <= last.time || traffic.requests < last.traffic.requests))
      [this.samples, this.steps] = [[], []];  // it has restarted
    else if (last)
      this.steps = [...this.steps, figuresBetween(last, sample, bounds)].slice(-SAMPLES_KEPT);
    this.samples = [...this.samples.slice(-SAMPLES_AVERAGED), sample];
    this.now = figuresBetween(this.samples[0], sample, bounds);
  }
}

const known = (format) => (value) => Number.isFinite(value) ? format(value) : "–";
const digits = (value) => String(Number(value.toPrecision(3)));

const asCount = known((value) => value.toLocaleString("en", {maximumFractionDigits: 0}));
const asRate = known((value) => value > 0 && value < 10 ? value.toFixed(1) : asCount(value));
const asPercent = known((value) => `${(100 * value).toFixed(1)}%`);
const asLatency = known((seconds) =>
  seconds < 0.0009995 ? `${Math.round(1e6 * seconds)} µs` :
  seconds < 0.9995 ? `${digits(1e3 * seconds)} ms` : `${digits(seconds)} s`);

function asDuration(seconds) {
  const parts = [[seconds / 86400, "d"], [seconds / 3600 % 24, "h"], [seconds / 60 % 60, "min"],
                 [seconds % 60, "s"]];
  const first = parts.findIndex(([amount, unit]) => amount >= 1 || unit === "s");
  return parts.slice(first, first + 2).map(([amount, unit]) => `${Math.floor(amount)} ${unit}`)
    .join(" ");
}

const counted = (count, noun) => `${asCount(count)} ${noun}${count === 1 ? "" : "s"}`;
