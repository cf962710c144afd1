//! What people call actors: `Part 12`, the same in any run of a seed.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_runtime::{
    Result,
    prelude::*,
    trace::{Entry, Filter, Life, Recording, Trace},
};
use lockstep_tests::Scratch;

const MEADOW: &str = "run wolf-sheep --set sheep=60 --set wolves=30 --set side=12";

fn has_hash(text: &str) -> bool {
    text.split('x').skip(1).any(|rest| rest.bytes().take_while(u8::is_ascii_hexdigit).count() >= 16)
}

fn lives(scratch: &Scratch, words: &str) -> Vec<String> {
    let listing = scratch.lockstep(&format!("trace {words} --all")).ok().stdout;
    listing.lines().filter(|line| line.starts_with('-')).map(str::to_owned).collect()
}

#[test]
fn newborns_count_on_from_the_last_of_their_type() -> Result<()> {
    let scratch = Scratch::new();
    scratch.lockstep(&format!("{MEADOW} --ticks 20 --trace run.mcap")).ok();
    let trace = Trace::open(scratch.path("run.mcap"))?;
    let mut last = BTreeMap::new();
    for label in (0..100).map(|id| trace.label(id.to_string().parse().unwrap())) {
        last.extend(label.split_once(' ').map(|(kind, serial)| (kind.to_owned(), serial.parse::<u64>().unwrap())));
    }
    let mut births = 0;
    for entry in trace.entries(&Filter::new())? {
        if let Entry::Change(birth) = entry?
            && birth.life == Life::Spawned
        {
            let serial = last.get_mut(&birth.actor_type).unwrap();
            *serial += 1;
            assert_eq!(trace.label(birth.actor), format!("{} {serial}", birth.actor_type));
            births += 1;
        }
    }
    assert!(births > 100, "{births}");
    Ok(())
}

#[test]
fn labels_do_not_depend_on_threads_resuming_or_the_filter() {
    let scratch = Scratch::new();
    scratch.lockstep(&format!("{MEADOW} --ticks 20 --trace whole.mcap")).ok();
    let late = lives(&scratch, "whole.mcap --ticks 14..");
    assert!(late.len() > 50 && !has_hash(&late.concat()), "{late:?}");
    assert!(late.iter().any(|line| line.contains(" created Sheep ")), "{late:?}");

    scratch.lockstep(&format!("{MEADOW} --ticks 20 --threads 3 --trace-ticks 14.. --trace late.mcap")).ok();
    assert_eq!(lives(&scratch, "late.mcap"), late);
    let parting = scratch.lockstep("trace diff whole.mcap late.mcap --ticks 13..").fails(1, &[]).stdout;
    assert!(parting.contains("They differ first") && !has_hash(&parting), "{parting}");
    scratch.lockstep(&format!("{MEADOW} --ticks 12 --checkpoint half.ckpt")).ok();
    scratch.lockstep("run wolf-sheep --resume half.ckpt --ticks 20 --threads 2 --trace resumed.mcap").ok();
    assert_eq!(lives(&scratch, "resumed.mcap --ticks 14.."), late);
}

#[test]
fn listings_speak_in_labels_and_take_them_back() {
    let scratch = Scratch::new();
    let run = "run factory --ticks 300 --trace";
    scratch.lockstep(&format!("{run} run.mcap")).ok();
    let listing = scratch.lockstep("trace run.mcap --all").ok().stdout;
    assert!(!has_hash(&listing) && listing.contains(r#""part":"Part 2""#), "{listing}");
    assert!(has_hash(&scratch.lockstep("trace run.mcap --all --json").ok().stdout));

    let found = scratch.lockstep("trace run.mcap --type Start --contains").arg("part 2\"").ok().stdout;
    assert!(!found.is_empty() && found.lines().all(|line| line.contains("Part 2")), "{found}");

    let part = lives(&scratch, "run.mcap --actor Part-2");
    assert!(
        part.iter().all(|line| line.contains("Part 2")) && part.concat().contains("west crane resumed Part 2"),
        "{part:?}"
    );
    scratch.lockstep(&format!("{run} one.mcap --trace-actor")).arg("Part 2").ok();
    assert_eq!(lives(&scratch, "one.mcap"), part);
    scratch.lockstep("trace run.mcap --actor").arg("Part 9999").fails(2, &["no Part 9999"]);
    scratch.lockstep("trace run.mcap --actor").arg("Prat 2").fails(2, &["did you mean \"Part 2\""]);

    scratch.lockstep("run clinic --ticks 1d --trace clinic.mcap").ok();
    let list = |words: &str| scratch.lockstep(&format!("trace clinic.mcap --limit 1 {words}")).ok();
    let line = list("--actor patient-3 --type Release").stdout;
    let id = line.split(' ').next().unwrap();
    assert!(id.contains(":patient-3:"), "{line}");
    assert_eq!(list(&format!("--why {id} --json")).json(), list("--actor patient-3 --type Release --json").json());
}

#[message]
struct Introduce {
    friend: Handle<Guest>,
    age: u64,
    known: BTreeSet<ActorId>,
}

#[state]
struct Guest;

#[actor]
impl Guest {
    fn meet(&mut self, Introduce { friend, age, known }: Introduce, ctx: &mut Sim<Self>) {
        if age == 3 {
            ctx.fail("it is bored");
        }
        let newcomer = ctx.spawn(Guest);
        ctx.send(newcomer, Introduce { friend, age: age + 1, known: &known | &[ctx.id()].into() });
    }
}

#[test]
fn an_id_in_a_payload_is_told_from_a_number_and_errors_use_labels() -> Result<()> {
    let scratch = Scratch::new();
    let mut world = Builder::new(Options::new());
    let [first, friend] = [world.spawn(Guest), world.spawn(Guest)];
    world.name(friend, "Ann");
    world.send(first, Introduce { friend, age: 0, known: BTreeSet::new() });
    world.trace(Recording::new(scratch.path("run.mcap")));
    let error = world.start()?.run().unwrap_err().to_string();
    assert!(error.starts_with("Guest 4 failed") && error.contains(":Guest-3:"), "{error}");

    let listing = scratch.lockstep("trace run.mcap").ok().stdout;
    assert!(
        listing.contains(r#"Guest 0 -> Guest 2  Introduce {"friend":"Ann","age":1,"known":["Guest 0"]}"#),
        "{listing}"
    );
    assert_eq!(scratch.lockstep("trace run.mcap --json").ok().json_lines()[1]["payload"]["friend"], 1);
    Ok(())
}
