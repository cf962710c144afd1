/** The 400 birds of `flocking`. */
function init() {
  const pair = (low, high) => [0, 1].map(() => hstd.stats.uniform.sample(low, high));
  return hstd.init.stack(400, () => ({ behaviors: ["fly.py"], position: pair(0, 150), velocity: pair(-1, 1), seen: 0 }));
}
