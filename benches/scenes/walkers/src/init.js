/** Ten thousand walkers on a torus. */
function init(context) {
  return hstd.init.scatter(10000, context.globals().topology, { behaviors: ["walk.js"], steps: 0 });
}
