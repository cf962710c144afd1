const SIDE = 150;

/**
 * @typedef {{position: number[], velocity: number[], seen: number}} Bird
 * @param {Bird} state
 * @param {{neighbors: () => Bird[]}} context
 */
function behavior(state, context) {
  const [x, y] = state.position;
  const others = context.neighbors();
  let steerX = 0;
  let steerY = 0;
  for (const { position, velocity } of others) {
    const dx = ((position[0] - x + 1.5 * SIDE) % SIDE) - SIDE / 2;
    const dy = ((position[1] - y + 1.5 * SIDE) % SIDE) - SIDE / 2;
    const pull = dx * dx + dy * dy < 1 ? 0.03 - 0.015 : 0.03;
    steerX += dx * pull + velocity[0] * 0.05;
    steerY += dy * pull + velocity[1] * 0.05;
  }
  const count = Math.max(others.length, 1);
  const wantedX = state.velocity[0] + steerX / count;
  const wantedY = state.velocity[1] + steerY / count;
  const speed = Math.hypot(wantedX, wantedY);
  state.velocity = [wantedX / speed, wantedY / speed];
  state.position = [x + wantedX / speed, y + wantedY / speed, 0];
  state.seen += others.length;
}
