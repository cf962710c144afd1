/** A jib crane moves three crates from the quay to a ship. */
function init() {
  const rows = [-1, 0, 1];
  const crates = rows.map((y) => ({ agent_id: `crate${y + 2}`, position: [6, y], color: "orange" }));
  const crane = {
    agent_name: "crane",
    position: [0, 0],
    direction: [1, 0],
    behaviors: ["@hash/crane/jib.js", "slew.js"],
    crane_parameters: { time: { pick: 5, move: 10, place: 3 } },
    instructions: crates.map(({ agent_id, position }) => ({
      agent_definition: { agent_id },
      pick_position: position,
      place_position: [position[1], 6],
    })),
  };
  return [crane, ...crates];
}
