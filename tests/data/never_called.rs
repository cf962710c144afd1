use lockstep_runtime::prelude::*;

#[state]
pub struct Clerk;

#[actor]
impl Clerk {
    pub fn start(&mut self, _: &mut Sim<Self>) {}

    pub fn step(&mut self, _: &mut Sim<Self>) {}

    pub fn serve(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.tidy(ctx);
    }

    pub fn tidy(&mut self, _: &mut Sim<Self>) {}

    pub fn queue_length(&self, _: &Sim<Self>) {}

    #[allow(dead_code)]
    pub fn update(&mut self, _: &mut Sim<Self>) {}
}
