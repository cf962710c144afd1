/**
 * In place of `jib_move.js`: the jib starts and stops gently, toward the ship with a load and back without.
 *
 * @param {{cargo: object | null, swing: number | null, direction: number[], crane_parameters: any}} state
 */
function behavior(state) {
  const { pick, move } = state.crane_parameters.time;
  const change = state.cargo ? 1 / move : -1 / pick;
  state.swing = Math.min(1, Math.max(0, (state.swing ?? 0) + change));
  const eased = state.swing ** 2 * (3 - 2 * state.swing);
  const angle = (eased * Math.PI) / 2;
  state.direction = [Math.cos(angle), Math.sin(angle)];
}
