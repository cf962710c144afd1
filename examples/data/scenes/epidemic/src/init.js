/**
 * People stand about at random, and a few of them are ill.
 *
 * @param {{globals: () => any}} context
 */
function init(context) {
  const { people, first_cases, topology } = context.globals();
  const behaviors = ["@hash/random-movement/random_movement.rs", "health.js"];
  return [
    ...hstd.init.scatter(first_cases, topology, { behaviors, health: "ill", color: "red", days: 0 }),
    ...hstd.init.scatter(people - first_cases, topology, { behaviors, health: "well", color: "green", days: 0 }),
  ];
}
