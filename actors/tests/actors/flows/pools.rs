//! Who gets a pool's units, and when.

use lockstep_actors::process::Claim;
use proptest::prelude::*;

use super::*;

#[state]
#[derive(Clone)]
struct Job {
    name: String,
    claim: Claim,
    priority: i32,
    minutes: u32,
}

/// One that arrives at a minute.
fn job(name: &str, at: u32, claim: impl Into<Claim>, priority: i32, minutes: u32) -> (Duration, Job) {
    (at.minutes(), Job { name: name.into(), claim: claim.into(), priority, minutes })
}

/// Each notes its end.
fn add_jobs(model: &mut Model<'_>, jobs: impl IntoIterator<Item = (Duration, Job)>) -> Result<()> {
    let flow = process!(model, "job", async |p, job: Job| {
        p.seize(job.claim.clone()).priority(job.priority).await;
        p.hold(job.minutes.minutes()).await;
        note(p, job.name);
    })?;
    model.arrivals_at(flow, jobs)
}

#[test]
fn preempted_work_resumes_or_restarts_before_others_of_its_priority() {
    let ends = |then: Option<Preemption>| {
        notes(|model| {
            let lathe = model.pool("lathe", 1)?;
            then.into_iter().for_each(|then| model.preempt_by_priority(lathe, then));
            add_jobs(model, [job("a", 0, lathe, 0, 10), job("b", 1, lathe, 0, 1), job("rush", 4, lathe, 1, 2)])
        })
    };
    assert_eq!(ends(None), "a@10 rush@12 b@13");
    assert_eq!(ends(Some(Preemption::Resume)), "rush@6 a@12 b@13");
    assert_eq!(ends(Some(Preemption::Restart)), "rush@6 a@16 b@17");
}

#[test]
fn a_joint_claim_holds_nothing_while_it_waits() {
    let ends = |is_strict: bool| {
        notes(|model| {
            let nurse = model.pool("nurse", 1)?;
            let room = model.pool("room", 1)?;
            if is_strict {
                model.forbid_overtaking(nurse);
            }
            add_jobs(
                model,
                [job("clean", 0, room, 0, 5), job("both", 1, [nurse, room], 0, 1), job("call", 2, nurse, 0, 1)],
            )
        })
    };
    assert_eq!(ends(false), "call@3 clean@5 both@6");
    assert_eq!(ends(true), "clean@5 both@6 call@7");
}

#[test]
fn work_at_a_shifts_end_is_finished_or_put_off() {
    let ends = |stops: bool| {
        notes(|model| {
            let staff = model.pool("staff", Schedule::daily([(1, 1), (2, 0)]))?;
            if stops {
                model.preempt_at_shift_end(staff, Preemption::Resume);
            }
            add_jobs(model, [job("a", 0, staff, 0, 90), job("b", 1, staff, 0, 10)])
        })
    };
    assert_eq!(ends(false), "a@150 b@1510");
    assert_eq!(ends(true), "a@1530 b@1540");
}

#[test]
fn a_breakdown_stops_the_work_and_counts_against_availability() {
    let build = |model: &mut Model<'_>| {
        let press = model.pool("press", 1)?;
        model.breakdowns(press, 8.minutes(), 2.minutes(), Preemption::Resume)?;
        model.run_for(100.minutes())?;
        add_jobs(model, [job("a", 0, press, 0, 20)])
    };
    assert_eq!(notes(build), "a@24");
    let press = &results(build)["press"];
    assert_eq!([&press["availability"], &press["utilisation"], &press["preemptions"]], [0.8, 0.25, 2.0]);
}

#[test]
fn those_who_balk_or_renege_are_counted_by_class_after_the_warm_up() {
    let build = |model: &mut Model<'_>| {
        let desk = model.pool("desk", 1)?;
        let late = model.class("late", 0)?;
        let flow = process!(model, "caller", async |p| {
            if p.now() > 3.minutes() {
                p.set_class(late);
            }
            match p.seize(desk).within(8.minutes()).balking_at(2).await {
                Some(()) => p.hold(10.minutes()).await,
                None => note(p, "left"),
            }
        })?;
        model.warm_up(1.minutes())?;
        model.arrivals_at(flow, [0, 1, 4, 5].map(|minute| (minute.minutes(), ())))
    };
    assert_eq!(notes(build), "left@5 left@9");
    let desk = &results(build)["desk"];
    assert_eq!([&desk["requests"], &desk["balked"], &desk["reneged"], &desk["class"]["late"]["count"]], [3, 1, 1, 1]);
    assert_eq!(desk["wait"]["mean"], 6.0);
    assert_near(&desk["line"]["mean"], 14.0 / 19.0, 1e-12);
}

#[test]
fn ties_go_to_the_first_or_by_lottery() {
    let wins_of_first = |lottery: bool| {
        let is_first = |seed: &u64| {
            let build = |model: &mut Model<'_>| {
                let desk = model.pool("desk", 1)?;
                if lottery {
                    model.ties_by_lottery();
                }
                add_jobs(model, ["a", "b"].map(|name| job(name, 1, desk, 0, 1)))
            };
            let mut simulation = start(Builder::new(Options::new().seed(*seed)), &build).unwrap();
            simulation.run().unwrap();
            log_of(&simulation) == "a@2 b@3"
        };
        (0..100).filter(is_first).count()
    };
    assert_eq!(wins_of_first(false), 100);
    assert!((35..=65).contains(&wins_of_first(true)));
}

#[test]
fn mistakes_are_refused_by_name() {
    let with_units = |units: Schedule| failure(|model| model.pool("desk", units.clone()).map(drop));
    assert_says(&with_units((-1).into()), &["desk", "-1"]);
    assert_says(&with_units(Schedule::daily([(8, 1.5)])), &["desk", "whole number"]);
    assert_says(&with_units(Schedule::daily([(24, 1)])), &["desk", "count from 0"]);
    let too_many = failure(|model| {
        let desk = model.pool("desk", 2)?;
        add_jobs(model, [job("a", 0, desk.units(3), 0, 1)])
    });
    assert_says(&too_many, &["3 of desk", "never has over 2"]);
    let not_held = failure(|model| {
        let desk = model.pool("desk", 1)?;
        let flow = process!(model, "clerk", async |p| p.release(desk))?;
        model.start(flow, ());
        Ok(())
    });
    assert_says(&not_held, &["clerk 2 releases 1 of desk"]);
}

/// Minute by minute, the `servers` most urgent jobs that have come are worked on.
fn ends_by_brute_force(jobs: &[(u32, i32, u32)], servers: usize, then: Preemption) -> Vec<String> {
    let mut done = vec![0; jobs.len()];
    let mut ends = Vec::new();
    for minute in 0..1000 {
        let mut open: Vec<_> = (0..jobs.len()).filter(|&at| jobs[at].0 <= minute && done[at] < jobs[at].2).collect();
        open.sort_by_key(|&at| (-jobs[at].1, jobs[at].0, at));
        for (place, at) in open.into_iter().enumerate() {
            if place < servers {
                done[at] += 1;
                ends.extend((done[at] == jobs[at].2).then(|| format!("{at}@{}", minute + 1)));
            } else if then == Preemption::Restart {
                done[at] = 0;
            }
        }
    }
    ends
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(200) })]

    #[test]
    fn preemption_agrees_with_brute_force(
        jobs in prop::collection::vec((0..20u32, 0..3i32, 1..8u32), 1..14),
        servers in 1..4usize,
        then in prop::sample::select(vec![Preemption::Resume, Preemption::Restart]),
    ) {
        let simulation = run(|model| {
            let pool = model.pool("pool", servers)?;
            model.preempt_by_priority(pool, then);
            let named = jobs.iter().enumerate();
            add_jobs(model, named.map(|(name, &(at, priority, minutes))| job(&name.to_string(), at, pool, priority, minutes)))
        });
        let mut found: Vec<_> = log_of(&simulation.unwrap()).split(' ').map(String::from).collect();
        let mut expected = ends_by_brute_force(&jobs, servers, then);
        found.sort();
        expected.sort();
        prop_assert_eq!(found, expected);
    }
}
