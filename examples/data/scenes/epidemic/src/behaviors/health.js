const COLORS = { well: "green", ill: "red", immune: "blue" };

/**
 * Each ill neighbour may pass the illness on, and whoever has had it is immune.
 *
 * @param {{health: "well" | "ill" | "immune", days: number, color: string}} state
 * @param {{globals: () => any, neighbors: () => {health: string}[]}} context
 */
function behavior(state, context) {
  const { infection_chance, days_ill } = context.globals();
  if (state.health === "well") {
    const cases = context.neighbors().filter((other) => other.health === "ill").length;
    if (Math.random() >= (1 - infection_chance) ** cases) state.health = "ill";
  } else if (state.health === "ill" && ++state.days >= days_ill) {
    state.health = "immune";
  }
  state.color = COLORS[state.health];
}
