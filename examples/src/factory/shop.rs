//! The parts, and the machines that work on them.

use lockstep_runtime::{look::Activity, prelude::*};

use super::layout::{CHANGEOVER, machine_at};

/// A workpiece. It only lies where it is put.
#[state]
pub struct Part {
    pub(super) product: usize,
}

#[actor]
impl Part {
    fn view(&self) -> usize {
        self.product
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Square).size(0.8).colour(product_colour(self.product))
    }
}

fn product_colour(product: usize) -> Colour {
    [Colour::TEAL, Colour::BLUE, Colour::PURPLE, Colour::PINK][product]
}

/// A part lies on the machine.
#[message]
pub(super) struct Start {
    pub part: Handle<Part>,
    pub minutes: u64,
}

/// A machine is done with a part.
#[message]
pub(super) struct Machined(pub Handle<Part>);

#[message]
struct Finish(Handle<Part>);

#[state]
pub(super) struct Machine {
    pub number: usize,
    pub office: Recipient<Machined>,
    /// The product that it is set up for.
    pub setup: Option<usize>,
    pub is_working: bool,
}

#[actor]
impl Machine {
    fn view(&self) -> Option<usize> {
        self.setup
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        ctx.show_activity(Activity::idle);
    }

    fn start(&mut self, Start { part, minutes }: Start, ctx: &mut Sim<Self>) {
        let product = ctx.view(part).copied();
        let changeover = if std::mem::replace(&mut self.setup, product) == product { 0 } else { CHANGEOVER };
        self.is_working = true;
        ctx.show_activity(|| Activity::waiting("changing over").with([part]));
        ctx.show_activity(|| Activity::busy("machining").with([part]).since(ctx.tick() + changeover));
        ctx.send_after(ctx.me(), changeover + minutes, Finish(part));
    }

    fn finish(&mut self, Finish(part): Finish, ctx: &mut Sim<Self>) {
        self.is_working = false;
        ctx.show_activity(Activity::idle);
        ctx.send(self.office, Machined(part));
    }

    fn look(&self) -> Look {
        let [x, y, _] = machine_at(self.number);
        let colour = if self.is_working { Colour::GREEN } else { Colour::GREY };
        let body = Figure::rectangle([x - 2.5, y - 1.6], [x + 2.5, y + 1.6]).fill(colour.opacity(0.25)).width(2.0);
        Look::new().at([x - 1.7, y + 0.8]).size(0.7).colour(colour).figure(body)
    }
}
