// Returns the first agents. One of them knows a rumour.
function init(context) {
  const { people, topology } = context.globals();
  const within = ([low, high]) => low + Math.floor(Math.random() * (high - low));
  return Array.from({ length: people }, (_, number) => ({
    behaviors: ["gossip.js"],
    position: [within(topology.x_bounds), within(topology.y_bounds)],
    knows: number === 0,
    shape: "sphere",
    color: number === 0 ? "orange" : "blue",
  }));
}
