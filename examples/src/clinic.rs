//! A clinic: patients from a file need a nurse and a room at once, and then a doctor. Staff work in shifts.

use std::path::PathBuf;

use lockstep_actors::process::prelude::*;
use lockstep_runtime::{
    params::unknown,
    prelude::*,
    text::{Column, Table},
    time::Calendar,
};

const SHIPPED_ARRIVALS: &[u8] = include_bytes!("../data/arrivals.csv");
const TRIAGE: [&str; 3] = ["urgent", "standard", "minor"];

/// The parameters of `clinic`.
#[params]
pub struct Clinic {
    /// A table of when each patient `arrived`, and their `triage`: urgent, standard or minor. One is shipped.
    pub arrivals: Option<PathBuf>,
    /// How many rooms there are.
    #[param(default = 5, min = 1, what_if)]
    pub rooms: u32,
    /// How many nurses work from 8 to 16. There are two in the evening and one at night.
    #[param(default = 3, what_if)]
    pub nurses: u32,
    /// How many doctors work from 8 to midnight. There is one at night.
    #[param(default = 2, what_if)]
    pub doctors: u32,
    /// Patients who arrive this soon after the first midnight are left out of the results.
    #[param(default = 3.days(), counting = 1.minutes())]
    pub warm_up: Duration,
}

impl World for Clinic {
    const NAME: &str = "clinic";
    const ABOUT: &str = "Patients wait by triage for nurses, rooms and doctors on shifts; times are in minutes";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let arrivals = self.read_arrivals(world)?;
        let mut model = Model::new(world, 1.minutes())?;
        let nurses = model.pool("nurses", Schedule::daily([(0, 1), (8, self.nurses), (16, 2)]))?;
        let doctors = model.pool("doctors", Schedule::daily([(0, 1), (8, self.doctors)]))?;
        let rooms = model.pool("rooms", self.rooms)?;
        let classes = [model.class("urgent", 2)?, model.class("standard", 1)?, model.class("minor", 0)?];
        let patience = [None, Some(exponential(120.minutes())), Some(exponential(45.minutes()))];
        let served = model.counter("served")?;
        let reneged = model.counter("reneged")?;

        let patient = process!(model, "patient", async |p, triage: usize| {
            p.set_class(classes[triage]);
            if p.seize([nurses, rooms]).within(patience[triage]).await.is_none() {
                return p.count(reneged);
            }
            p.hold(triangular(5.minutes(), 10.minutes(), 21.minutes())).await;
            p.release(nurses);
            p.seize(doctors).await;
            p.hold(log_normal(12.minutes(), 6.minutes())).await;
            p.release([doctors, rooms]);
            p.count(served);
        })?;
        model.arrivals_at(patient, arrivals)?;

        model.result("wait_mean", move |state| nurses.queue(state).waits().mean());
        for percent in [50.0, 90.0, 95.0] {
            model.result(&format!("wait_p{percent}"), move |state| nurses.queue(state).waits().percentile(percent));
        }
        model.result("urgent_p90", move |state| nurses.queue(state).of(classes[0]).waits().percentile(90.0));
        model.result("doctor_wait", move |state| doctors.queue(state).waits().mean());
        model.warm_up(self.warm_up)
    }
}

impl Clinic {
    /// Gives each patient's time and place in `TRIAGE`, and starts the calendar on the first one's date.
    fn read_arrivals(&self, world: &mut Builder) -> Result<Vec<(Duration, usize)>> {
        let columns = [Column::time("arrived"), Column::text("triage")];
        let table = match &self.arrivals {
            Some(path) => Table::parse(path, &world.read_file(path)?, &columns)?,
            None => Table::parse("(shipped)", SHIPPED_ARRIVALS, &columns)?,
        };
        if table.rows().len() == 0 {
            return Err(Error::input("the table of arrivals has no rows; give it at least one patient"));
        }
        let calendar = table.start_calendar(0, Calendar::new(1.milliseconds())?)?;
        world.set_calendar(calendar.clone())?;
        world.metrics_every(calendar.ticks(1.hours())?);
        let rows = table.rows().map(|row| {
            let triage = TRIAGE.iter().position(|name| name.eq_ignore_ascii_case(row.text(1)));
            Ok((row.time(0, &calendar)?, triage.ok_or_else(|| row.error(unknown("triage", row.text(1), TRIAGE)))?))
        });
        rows.collect()
    }
}
