/** @param {{position: number[], steps: number}} state */
function behavior(state) {
  state.position[0] += Math.random() - 0.5;
  state.steps += 1;
}
