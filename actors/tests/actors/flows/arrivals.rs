//! When entities arrive, and what they draw.

use lockstep_runtime::time::{Calendar, date};

use super::*;

#[test]
fn each_row_arrives_in_its_own_tick_however_many_share_it() {
    let minutes: Vec<u32> =
        [(0, 40), (1, 3), (2, 100), (3, 1)].iter().flat_map(|&(minute, rows)| vec![minute; rows]).collect();
    let found = notes(|model| {
        let flow = process!(model, "row", async |p| note(p, p.tick()))?;
        model.arrivals_at(flow, minutes.iter().rev().map(|minute| (minute.minutes(), ())))
    });
    let expected: Vec<_> = minutes.iter().map(|minute| format!("{}@{minute}", minute * 60_000)).collect();
    assert_eq!(found, expected.join(" "));
}

#[test]
fn rates_follow_the_clock() {
    let results = results(|model| {
        let by_hour = [model.counter("night")?, model.counter("morning")?, model.counter("afternoon")?];
        let flow = process!(model, "caller", async |p| p.count(by_hour[(p.now() / 8.hours()) as usize % 3]))?;
        let rates = Schedule::daily([(0, 0.0), (8, 30.0), (16, 7.5)]);
        model.arrivals(flow, (), Arrivals::at_rates(rates, 1.hours()).until(50.days()))
    });
    assert_eq!(results["night"], 0);
    assert_near(&results["morning"], 12_000.0, 0.03);
    assert_near(&results["afternoon"], 3000.0, 0.06);
}

#[test]
fn one_more_machine_leaves_arrivals_and_their_draws_as_they_were() {
    let with_machines = |machines: usize| {
        notes(|model| {
            let machine = process!(model, "machine", async |p| p.hold(exponential(1.minutes())).await)?;
            let order = process!(model, "order", async |p| note(p, p.rng().bits()))?;
            model.start_many(machine, machines, |_| ());
            model.arrivals(order, (), Arrivals::every(exponential(1.minutes())).limit(40))
        })
    };
    assert_eq!(with_machines(3), with_machines(4));
}

#[test]
fn an_empirical_distribution_comes_from_a_column() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("visits.csv");
    let build = |model: &mut Model<'_>| {
        let observed = model.read_empirical(&path, "length", 1.seconds())?;
        let flow = process!(model, "visit", async |p| p.hold(observed).await)?;
        model.start_many(flow, 4000, |_| ());
        Ok(())
    };
    std::fs::write(&path, "who;length\na;60\nb;60\nc;60\nd;150,0\n").unwrap();
    let time = &results(build)["visit"]["time"];
    assert_eq!([&time["p50"], &time["p90"]], [1.0, 2.5]);
    assert_near(&time["mean"], 1.375, 0.03);
    std::fs::write(&path, "length\n60\n-1\n").unwrap();
    assert_says(&failure(build), &["visits.csv:3"]);
}

#[test]
fn schedules_come_from_tables() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("roster.csv");
    let starts = |table: &str, is_daily: bool| {
        std::fs::write(&path, table).unwrap();
        notes(|model| {
            model.set_calendar(Calendar::new(1.milliseconds())?.starting(date(2028, 2, 28).at(9, 0, 0, 0))?)?;
            let columns = ["nurses", "doctors"];
            let [nurses, doctors] = if is_daily {
                model.read_daily_schedules(&path, columns)?
            } else {
                model.read_timetables(&path, columns)?
            };
            let staff = [model.pool("nurses", nurses)?, model.pool("doctors", doctors)?];
            let flow = process!(model, "visit", async |p, pool: Pool| {
                p.seize(pool).await;
                note(p, p.date().unwrap());
            })?;
            model.start_many(flow, 2, |index| staff[index]);
            Ok(())
        })
    };
    let daily = starts("Time;Doctors;Nurses\n07:30;1;0\n08:30;0;1\n", true);
    assert_eq!(daily, "2028-02-28T09:00:00@0 2028-02-29T07:30:00@1350");
    let dated = starts("Date,Time,Nurses,Doctors\n28.02.2028,10:00,1,0\n01.03.2028,9:00,0,1\n", false);
    assert_eq!(dated, "2028-02-28T10:00:00@60 2028-03-01T09:00:00@2880");
}
