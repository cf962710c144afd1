//! A second declaration never replaces the first, and names tell several of a kind apart.

use lockstep_runtime::{Checkpoint, prelude::*, space::graphs};

use crate::assert_says;

#[state]
struct Stock(i32);

impl Shared for Stock {
    type Update = i32;

    fn update(&mut self, more: i32) {
        self.0 += more;
    }
}

#[state]
struct Person;

#[actor]
impl Person {
    fn live(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if let Some(colleague) = ctx.named_network("work").neighbours(ctx.me()).next() {
            ctx.unlink_in("home", ctx.me(), colleague);
            ctx.link_in("work", ctx.me(), colleague, 5.0);
        }
        ctx.update_cell_in::<Stock>("sugar", [1, 0], 1);
        ctx.renew_named_layer("spice", |_, Stock(amount)| Stock(amount * 2));
    }
}

type Declaration = fn(&mut Builder);

#[test]
fn each_second_declaration_is_refused_with_its_remedy() {
    let nobody = || graphs::complete(0);
    let declarations: [(Declaration, &str); 11] = [
        (|world| world.add_network(&graphs::complete(0), [ActorId::OUTSIDE; 0]), "add_named_network"),
        (|world| world.add_named_network("home", &graphs::complete(0), [ActorId::OUTSIDE; 0]), "named \"home\""),
        (|world| world.add_grid(Grid::new([2, 2])), "a grid"),
        (|world| world.add_space(Space::torus([1.0; 3])), "a 3D space"),
        (|world| world.add_layer(|_, _| Stock(0)), "add_named_layer"),
        (|world| world.add_named_layer("sugar", |_, _| Stock(0)), "layer of Stock named \"sugar\""),
        (|world| world.share(Stock(0)), "a shared Stock"),
        (|world| world.provide(7u32), "a provided u32"),
        (|world| world.result("sum", |_| 1), "a result named \"sum\""),
        (|world| world.metric("sum", |_| 1), "a metric named \"sum\""),
        (|world| world.agent_metric("age", |_: &Person| 1), "a metric of Person named \"age\""),
    ];
    for (declare, phrase) in declarations {
        let build = |times: usize| {
            let mut world = Builder::new(Options::new());
            world.add_named_network("other", &nobody(), [ActorId::OUTSIDE; 0]);
            if phrase != "a grid" {
                world.add_grid(Grid::new([2, 2]));
            }
            (0..times).for_each(|_| declare(&mut world));
            world.start().map(drop)
        };
        build(1).unwrap();
        assert_says(build(2).unwrap_err(), &["already has", phrase]);
    }
}

fn town(mut world: Builder, second_layer: &str) -> Result<Simulation> {
    let people: Vec<_> = world.spawn_many(3, |_, _| Person).collect();
    world.add_named_network("home", &graphs::complete(3), people.clone());
    world.add_named_network("work", &graphs::complete(2), people[..2].to_vec());
    world.add_grid(Grid::new([2, 1]));
    world.add_named_layer("sugar", |_, _| Stock(0));
    world.add_named_layer(second_layer, |[x, _], _| Stock(x + 1));
    world.start()
}

#[test]
fn named_networks_and_layers_change_apart_and_survive_a_checkpoint() -> Result<()> {
    let mut first = town(Builder::new(Options::new().threads(2)), "spice")?;
    first.run_until(1)?;
    let saved = Checkpoint::from_bytes(&first.checkpoint()?.to_bytes()?)?;
    let mut second = town(Builder::resuming(saved.clone(), Options::new()), "spice")?;
    second.run_until(2)?;

    let state = second.state();
    let people: Vec<ActorId> = state.handles::<Person>().map(Handle::id).collect();
    let links = |name| state.named_network(name).links_from(people[0]).collect::<Vec<_>>();
    assert_eq!(links("home"), [(people[2], 1.0)]);
    assert_eq!(links("work"), [(people[1], 5.0)]);
    let amounts = |name| state.named_layer::<Stock>(name).values().iter().map(|stock| stock.0).collect::<Vec<_>>();
    assert_eq!(amounts("sugar"), [0, 6]);
    assert_eq!(amounts("spice"), [4, 8]);

    let renamed = town(Builder::resuming(saved, Options::new()), "salt");
    assert_says(renamed.err().unwrap(), &["\"spice\"", "\"salt\""]);
    Ok(())
}

#[test]
fn an_unknown_name_fails_with_those_that_there_are() -> Result<()> {
    let error = town(Builder::new(Options::new()), "salt")?.run_until(1).unwrap_err();
    assert_says(error, &["no layer of Stock named \"spice\"", "[\"sugar\", \"salt\"]"]);
    Ok(())
}

#[test]
fn a_result_that_is_not_finite_differs_from_a_missing_one() -> Result<()> {
    let mut world = Builder::new(Options::new());
    world.result("never", |_| f64::INFINITY);
    world.result("means", |_| [Some(f64::NAN), None, Some(0.5)]);
    let results = world.start()?.results()?;
    assert_eq!(serde_json::Value::from(results), serde_json::json!({"never": "inf", "means": ["NaN", null, 0.5]}));
    Ok(())
}

#[test]
fn a_stream_has_one_user_and_a_fork_draws_anew() -> Result<()> {
    let mut world = Builder::new(Options::new().seed(1));
    let mut stream = world.stream("arrivals");
    stream.rng(&world).bits();
    let forked = stream.clone().rng(&Builder::new(Options::new().seed(2))).bits();
    assert_ne!(forked, stream.rng(&world).bits());
    assert_ne!(stream.substream(0).rng(&world).bits(), stream.substream(1).rng(&world).bits());
    let _ = world.stream("arrivals");
    assert_says(world.start().err().unwrap(), &["\"arrivals\" is taken", "substream"]);
    Ok(())
}
