// Runs for each agent in each tick: it listens, tells its neighbours, and takes a step.
function behavior(state, context) {
  if (context.messages().some((message) => message.type === "rumour")) {
    state.knows = true;
    state.color = "orange";
  }
  if (state.knows) {
    for (const neighbor of context.neighbors()) {
      if (!neighbor.knows && Math.random() < context.globals().chance) state.addMessage(neighbor.agent_id, "rumour");
    }
  }
  for (const axis of [0, 1]) state.position[axis] += Math.floor(Math.random() * 3) - 1;
}
