//! Tables and numbers that could be misread are refused or warned of.

use lockstep_tests::{Scratch, data};

const SCENE: &str = r#"[
    {"behaviors": ["@hash/des/scheduler.js"], "schedule": {"dataset": "day.csv"}},
    {"agent_name": "office"}
]"#;

fn scene_with(day: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("init.json", SCENE);
    scratch.write("data/day.csv", day);
    scratch
}

#[test]
fn a_schedule_with_dates_and_clock_times_is_never_misread_in_silence() {
    let scratch = scene_with("date,time,recipient,event\n2026-03-01,0800,office,gear\n");
    scratch.lockstep("run scene --set dir=.").fails(2, &["day.csv:2", "\"0800\" on \"2026-03-01\" is real time"]);
    let scratch = scene_with("time,recipient,event\n08:00,office,gear\n");
    scratch.lockstep("run scene --set dir=.").fails(2, &["day.csv:2", "is real time"]);
    let scratch = scene_with("time,recipient,event\n08:00,office,gear\n2026-03-01 08:30,office,pin\n");
    scratch.lockstep("run scene --set dir=.").fails(2, &["day.csv:2", "has no date, but line 3 has"]);
}

#[test]
fn an_ambiguous_schedule_is_refused_but_a_checkpoint_that_holds_one_resumes() {
    let scratch = scene_with("time\trecipient\tevent\n900\toffice\tgear\n1.200\toffice\tpin\n");
    scratch.lockstep("run scene --set dir=.").fails(2, &["day.csv:3", "could be 1.2 or 1200"]);
    let elsewhere = Scratch::new();
    let resume = elsewhere.lockstep("run --ticks 950 --json --resume").arg(data("stored/thousands-1.ckpt"));
    let resumed = resume.fails(0, &["could be 1.2 or 1200", "goes on as it began"]).json();
    let ticks = [0, 1].map(|delivery| &resumed["results"]["deliveries"][delivery]["tick"]);
    assert_eq!(ticks, [3, 901]);
}

#[test]
fn a_whole_number_with_a_thousands_mark_is_refused_wherever_it_is_typed() {
    let scratch = Scratch::new();
    for words in [
        "run exchange --set agents=1.000",
        "run exchange --ticks 1.000",
        "run exchange --max-mail 1.000",
        "sweep exchange --out t.csv --vary agents=1.000..2.000",
        "sweep exchange --out t.csv --vary coins=1,000",
    ] {
        scratch.lockstep(words).fails(2, &["could", "thousands"]);
    }
    scratch.lockstep("run flocking --ticks 1 --set side=1.200 --set birds=2").fails(0, &["could be 1.2 or 1200"]);
}

#[test]
fn a_parameter_that_is_set_twice_is_warned_of() {
    let scratch = Scratch::new();
    let run = scratch.lockstep("run exchange --ticks 1 --json --set agents=3 --set agents=4");
    assert_eq!(run.fails(0, &["sets agents twice"]).json()["actors"], 4);
}
