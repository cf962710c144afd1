//! The example worlds at sizes that suit a test.

/// The flags that make a world small, with any `--ticks` last. A world that is not here runs as it is.
const SMALL: &[(&str, &str)] = &[
    ("exchange", "--set agents=50 --ticks 12"),
    ("cartpole", "--set carts=7 --ticks 20"),
    ("pendulum", "--set pendulums=7 --ticks 20"),
    ("tag", "--set side=8 --ticks 20"),
    ("flocking", "--set birds=40 --set side=50 --ticks 10"),
    ("schelling", "--set agents=100 --set side=12 --ticks 6"),
    ("wolf-sheep", "--set sheep=40 --set wolves=10 --set side=10 --ticks 12"),
    ("population", "--set agents=200 --set side=6 --set meal=9"),
    ("opinion", "--set people=9"),
    ("gridworld", "--set episodes=20"),
    ("census", "--set survey=200 --set people=40"),
    ("lane", "--set roads=2 --set length=900 --set tree=2 --set steps=6"),
    ("factory", "--ticks 500"),
    ("routes", "--set budget=60"),
    ("shop", "--set horizon=2h --set machines=3 --set up_time=40min"),
    ("clinic", "--set warm_up=30min --ticks 10800000"),
    ("fuel", "--set horizon=40min --set capacity=500"),
    ("warehouse", "--set vehicles=150 --set log=true --ticks 40"),
    ("queue", "--set customers=100"),
];

/// For each example world, its name and the flags that make it small.
pub fn small_worlds() -> Vec<String> {
    let cli = lockstep_examples::cli();
    let flags = |name| SMALL.iter().find(|(known, _)| *known == name).map_or("", |(_, flags)| flags);
    cli.worlds().iter().map(|world| format!("{} {}", world.name(), flags(world.name()))).collect()
}
