/**
 * Makes `hstd.stats`: the summaries and distributions of jStat that models use, with its names and arguments.
 *
 * @param {() => number} random
 */
(function (random) {
  "use strict";

  const { abs, exp, floor, log, sqrt, PI } = Math;

  /** @param {number[]} values */
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  /** @param {number[]} values */
  const mean = (values) => sum(values) / values.length;
  /** @param {number[]} values */
  const min = (values) => values.reduce((least, value) => (value < least ? value : least), values[0]);
  /** @param {number[]} values */
  const max = (values) => values.reduce((most, value) => (value > most ? value : most), values[0]);

  /** @param {number[]} values */
  function variance(values, isSample = false) {
    const centre = mean(values);
    return sum(values.map((value) => (value - centre) ** 2)) / (values.length - (isSample ? 1 : 0));
  }

  /** @param {number[]} values */
  function median(values) {
    const sorted = [...values].sort((a, b) => a - b);
    return (sorted[floor((sorted.length - 1) / 2)] + sorted[floor(sorted.length / 2)]) / 2;
  }

  /** @param {number[]} values */
  function cumsum(values) {
    let total = 0;
    return values.map((value) => (total += value));
  }

  const exponential = () => -log(1 - random());
  const normal = () => sqrt(2 * exponential()) * Math.cos(2 * PI * random());

  /**
   * Marsaglia and Tsang's method.
   *
   * @param {number} shape
   * @returns {number}
   */
  function gamma(shape) {
    if (!(shape > 0)) throw new Error(`a shape of ${shape} is not above 0`);
    if (shape < 1) return gamma(shape + 1) * (1 - random()) ** (1 / shape);
    const d = shape - 1 / 3;
    for (;;) {
      const x = normal();
      const v = (1 + x / sqrt(9 * d)) ** 3;
      if (v > 0 && -exponential() < (x * x) / 2 + d * (1 - v + log(v))) return d * v;
    }
  }

  /** Counts the arrivals of a unit process until `rate`, and skips most of a long wait at once. */
  function poisson(rate) {
    let count = 0;
    while (rate > 400) {
      const many = floor(rate / 2);
      count += many;
      rate -= gamma(many);
    }
    for (let time = exponential(); time < rate; time += exponential()) count++;
    return count;
  }

  function beta(a, b) {
    const first = gamma(a);
    return first / (first + gamma(b));
  }

  function triangular(low, high, mode) {
    const share = random();
    const width = high - low;
    if (share * width < mode - low) return low + sqrt(share * width * (mode - low));
    return high - sqrt((1 - share) * width * (high - mode));
  }

  const density = (z) => exp((-z * z) / 2) / sqrt(2 * PI);

  /** By the series z + z³/3 + z⁵/15 and so on, times the density. */
  function normalShare(z) {
    if (abs(z) > 8) return z < 0 ? 0 : 1;
    let total = z;
    for (let term = z, odd = 3; abs(term) > 1e-17 * abs(total); odd += 2) total += term *= (z * z) / odd;
    return 0.5 + total * density(z);
  }

  const stats = {
    sum,
    mean,
    min,
    max,
    median,
    variance,
    cumsum,
    stdev: (values, isSample) => sqrt(variance(values, isSample)),
    range: (values) => max(values) - min(values),
    product: (values) => values.reduce((total, value) => total * value, 1),
    sumsqrd: (values) => sum(values.map((value) => value * value)),
    uniform: { sample: (low, high) => low + random() * (high - low) },
    triangular: { sample: triangular },
    normal: {
      sample: (centre, spread) => centre + spread * normal(),
      pdf: (x, centre, spread) => density((x - centre) / spread) / spread,
      cdf: (x, centre, spread) => normalShare((x - centre) / spread),
    },
    lognormal: { sample: (mu, sigma) => exp(mu + sigma * normal()) },
    exponential: { sample: (rate) => exponential() / rate },
    poisson: { sample: poisson },
    gamma: { sample: (shape, scale) => gamma(shape) * scale },
    beta: { sample: beta },
    chisquare: { sample: (freedom) => 2 * gamma(freedom / 2) },
    weibull: { sample: (scale, shape) => scale * exponential() ** (1 / shape) },
  };

  return new Proxy(stats, {
    get(known, name) {
      if (name in known || typeof name !== "string" || name === "toJSON") return known[name];
      throw new Error(`hstd.stats has no ${name}; it has ${Object.keys(known).join(", ")}`);
    },
  });
});
