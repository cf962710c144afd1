//! The step by which a process asks a fleet for transport.

use lockstep_runtime::{Address, Result};

use super::{
    context::Process,
    handle::Entity,
    wait::{Awaited, Outcome, Plan, Received, Step},
};
use crate::fleet::{Task, TaskReport};

/// It is no `Wait`, since a task cannot be called off, and its late report would end the next transport.
struct Transport(Step<Received<TaskReport>>);

impl Awaited for Transport {
    type Output = ();

    fn plan(self, branch: u8, plan: &mut Plan) {
        self.0.plan(branch, plan);
    }

    fn output(outcome: Outcome) -> Result<()> {
        let TaskReport { to, failure, .. } = Step::<Received<TaskReport>>::output(outcome)?;
        let Some(failure) = failure else { return Ok(()) };
        Err(format!(
            "its transport to {to} failed: {failure}; to go on after that, send the task and `receive` its report"
        )
        .into())
    }
}

/// Fleets.
impl<E: Entity> Process<'_, E> {
    /// Sends a task to a [fleet](crate::fleet)'s controller or to a vehicle, and waits until it is done. If the task
    /// fails, so does the run. Its cargo can be the entity itself.
    #[must_use = "without `.await`, the process does not wait for its transport"]
    pub fn transport<A: Address<Task>>(&self, by: A, task: Task) -> impl Awaited<Output = ()> + use<E, A> {
        let Some(me) = self.recipient::<TaskReport>(self.id()) else {
            self.fail("`p.transport` has to stand in the body of the process itself")
        };
        if task.report_to.is_some() {
            self.fail("the report of a `p.transport` goes to the process; leave out `report_to`");
        }
        self.send_now(by, task.report_to(me));
        Transport(self.receive())
    }
}
