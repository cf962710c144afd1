//! The actor that keeps a model's resources.

use std::{cmp::Reverse, mem};

use lockstep_runtime::{Stream, prelude::*, time::Calendar};

use super::{
    allocator::Allocator,
    deadlock::describe_waiting,
    handles::{Pool, Quantity},
    inventory::Inventory,
    lines::Subject,
    mail::{Alarm, Change, Leave, Refusal, Refused, Release, Request, Resize, Seize, Update, Withdraw},
    timeline::Timeline,
};
use crate::process::{
    layout::{Kind, Layout},
    stored::sortable,
};

/// A tick that removes actors costs as much as many messages, so finished entities are removed so many at a time.
const REMOVED_AT_ONCE: usize = 32;

/// So many changes of capacity in a row with no mail between mean that someone waits for what will never come.
const MOST_IDLE_ALARMS: u32 = 1_000_000;

/// The actor that keeps all resources and statistics of a [`Model`](crate::process::Model).
///
/// Any actor can send it a [`Request`], [`Release`], [`Withdraw`] or [`Update`].
#[state]
pub struct Resources {
    /// What the model had when the run began, since all handles are numbers into that.
    declared: Vec<(Kind, String)>,
    #[serde(skip)]
    is_checked: bool,
    allocator: Allocator,
    /// The pools whose capacity changes by itself, and the tick of the next change.
    changing: Vec<Pool>,
    next_change: Option<u64>,
    alarm: Option<Timer>,
    idle_alarms: u32,
    lottery: Option<Stream>,
    /// Whether requests wait for the end of their round: for the lottery, or so that one who is just done is not pre-empted.
    gathers: bool,
    #[serde(skip)]
    gathered: Vec<(ActorId, Cause, Request)>,
    finished: Vec<ActorId>,
    #[serde(skip)]
    timeline: Timeline,
}

impl Resources {
    pub(in crate::process) fn new() -> Self {
        Self {
            declared: Vec::new(),
            is_checked: false,
            allocator: Allocator::new(),
            changing: Vec::new(),
            next_change: None,
            alarm: None,
            idle_alarms: 0,
            lottery: None,
            gathers: false,
            gathered: Vec::new(),
            finished: Vec::new(),
            timeline: Timeline::default(),
        }
    }

    pub(in crate::process) fn inventory_mut(&mut self) -> &mut Inventory {
        &mut self.allocator.inventory
    }

    pub(in crate::process) fn use_lottery(&mut self, stream: Stream) {
        self.lottery = Some(stream);
    }

    pub(super) fn allocator(&self) -> &Allocator {
        &self.allocator
    }

    /// Refuses a checkpoint of a model that had other parts.
    pub(super) fn check_declared(&self, layout: &Layout) -> Result<()> {
        let now = layout.declared();
        let Some(place) = (0..now.len().max(self.declared.len())).find(|&at| now.get(at) != self.declared.get(at))
        else {
            return Ok(());
        };
        let name = |part: Option<&(Kind, String)>| match part {
            Some((kind, name)) => format!("the {} {name:?}", format!("{kind:?}").to_lowercase()),
            None => "nothing".to_owned(),
        };
        Err(Error::input(format!(
            "the model has {} where the checkpoint has {}; resume with the model that wrote it",
            name(now.get(place)),
            name(self.declared.get(place))
        )))
    }
}

#[actor]
impl Resources {
    fn started(&mut self, ctx: &mut Sim<Self>) -> Result<()> {
        let layout = Layout::of(ctx);
        self.declared = layout.declared().to_vec();
        self.allocator.start(layout.unit() / ctx.get::<Calendar>().tick(), layout.warm_up());
        self.gathers = self.lottery.is_some();
        for pool in self.allocator.inventory.pools.all() {
            let state = self.allocator.inventory.pools.get_mut(pool);
            state.capacity.start(ctx)?;
            state.add_busy(0, 0.0);
            self.gathers |= state.rules.on_priority.is_some();
            self.changing.extend(state.capacity.next_change().map(|_| pool));
        }
        self.timeline.show(&self.allocator.inventory, ctx);
        self.catch_up(ctx)
    }

    #[inline]
    fn request(&mut self, request: Request, ctx: &mut Sim<Self>) -> Result<()> {
        self.open(ctx)?;
        if let Some(process) = request.enters {
            self.change_present(process, 1.0, ctx);
        }
        if self.gathers {
            self.gathered.push((ctx.sender(), ctx.cause(), request));
            ctx.after_mail();
            return Ok(());
        }
        self.allocator.request(ctx.sender(), request, ctx)?;
        self.close(ctx)
    }

    #[inline]
    fn seize(&mut self, seize: Seize, ctx: &mut Sim<Self>) -> Result<()> {
        self.request(seize.into_request(), ctx)
    }

    fn decide(&mut self, _: AfterMail, ctx: &mut Sim<Self>) -> Result<()> {
        let mut gathered = mem::take(&mut self.gathered);
        if let Some(lottery) = &mut self.lottery {
            lottery.rng(ctx).shuffle(&mut gathered);
        }
        gathered.sort_by_key(|(.., request)| Reverse(sortable(request.priority)));
        for (owner, cause, request) in gathered {
            self.allocator.request(owner, request, ctx.because(cause))?;
            self.allocator.settle(ctx)?;
        }
        self.close(ctx)
    }

    #[inline]
    fn release(&mut self, Release(claim): Release, ctx: &mut Sim<Self>) -> Result<()> {
        self.open(ctx)?;
        self.allocator.release(ctx.sender(), &claim, ctx)?;
        self.close(ctx)
    }

    fn withdraw(&mut self, Withdraw(tag): Withdraw, ctx: &mut Sim<Self>) -> Result<()> {
        self.open(ctx)?;
        let sender = ctx.sender();
        if let Some(key) = self.allocator.inventory.lines.tagged(sender, tag) {
            self.allocator.refuse(key, Refusal::Withdrawn, ctx);
        } else if let Some(place) =
            self.gathered.iter().rposition(|(owner, _, request)| *owner == sender && request.tag == Some(tag))
        {
            drop(self.gathered.remove(place));
            ctx.reply_now(Refused { tag, reason: Refusal::Withdrawn });
        }
        self.close(ctx)
    }

    #[inline]
    fn leave(&mut self, leave: Leave, ctx: &mut Sim<Self>) -> Result<()> {
        self.open(ctx)?;
        self.change_present(leave.process, -1.0, ctx);
        if leave.was_removed {
            self.gathered.retain(|(owner, ..)| *owner != ctx.sender());
            self.allocator.forget(ctx.sender(), ctx.tick());
        } else {
            let category = self.allocator.counted(leave.category, ctx.tick());
            let time = self.allocator.in_units(leave.ticks);
            self.allocator.inventory.processes[usize::from(leave.process)]
                .times
                .update(category, |times| times.add(time));
            self.finished.push(ctx.sender());
            if self.finished.len() == REMOVED_AT_ONCE {
                self.finished.drain(..).for_each(|entity| ctx.remove(entity));
            }
        }
        self.allocator.release_all(ctx.sender(), ctx);
        self.close(ctx)
    }

    fn update(&mut self, Update(change): Update, ctx: &mut Sim<Self>) -> Result<()> {
        self.open(ctx)?;
        self.apply(change, ctx).map_err(|error| error.context(ctx.describe(ctx.sender())))?;
        self.close(ctx)
    }

    fn ring(&mut self, _: Alarm, ctx: &mut Sim<Self>) -> Result<()> {
        let idle_alarms = self.idle_alarms + 1;
        self.alarm = None;
        self.open(ctx)?;
        self.idle_alarms = idle_alarms;
        if idle_alarms == MOST_IDLE_ALARMS {
            let waiting = describe_waiting(&self.allocator.inventory, ctx);
            let remedy = "check that what is seized together is ever on shift together";
            return Err(format!("nothing happened in {idle_alarms} changes of capacity: {waiting}; {remedy}").into());
        }
        self.allocator.expire(ctx);
        self.close(ctx)
    }

    fn resize(&mut self, _: Resize, ctx: &mut Sim<Self>) -> Result<()> {
        self.open(ctx)?;
        let time = self.allocator.time(ctx.tick());
        for pool in self.allocator.inventory.pools.all() {
            let (schedule, allowed) = Layout::of(ctx).capacity(pool.0);
            let state = self.allocator.inventory.pools.get_mut(pool);
            state.capacity.resize(schedule, *allowed, ctx.tick(), ctx)?;
            state.add_busy(time, 0.0);
            self.follow_capacity(pool, ctx);
        }
        let pools = &self.allocator.inventory.pools;
        self.changing = pools.all().filter(|&pool| pools.get(pool).capacity.next_change().is_some()).collect();
        self.catch_up(ctx)?;
        self.close(ctx)
    }

    fn look(&self, state: &State<'_>) -> Look {
        let inventory = &self.allocator.inventory;
        let pools = inventory.pools.all().map(|pool| {
            let name = Layout::of(state).name(Kind::Pool, pool.0);
            let [busy, waiting] = [pool.busy(), pool.waiting()].map(|gauge| inventory.gauge(gauge).value());
            format!("{name}: {busy} busy, {waiting} waiting")
        });
        Look::new().shape(Shape::Square).label(pools.collect::<Vec<_>>().join("\n"))
    }
}

impl Resources {
    /// Comes before each message is handled.
    #[inline]
    fn open(&mut self, ctx: &Sim<Self>) -> Result<()> {
        if !self.is_checked {
            self.check_declared(Layout::of(ctx))?;
            self.is_checked = true;
        }
        self.idle_alarms = 0;
        if self.next_change.is_some_and(|due| due <= ctx.tick()) { self.catch_up(ctx) } else { Ok(()) }
    }

    /// Comes after each.
    #[inline]
    fn close(&mut self, ctx: &Sim<Self>) -> Result<()> {
        self.allocator.settle(ctx)?;
        self.timeline.show(&self.allocator.inventory, ctx);
        let deadline = self.allocator.inventory.lines.next_deadline().map(|(due, ..)| due);
        let change = self.next_change.filter(|_| self.changing.iter().any(|&pool| self.is_change_awaited(pool)));
        let due = deadline.into_iter().chain(change).min();
        // An alarm that comes too soon does no harm, unless it would be the run's last event.
        if let Some(useless) = self.alarm.take_if(|alarm| due.is_none_or(|due| due < alarm.due())) {
            ctx.cancel(useless);
        }
        if let Some(due) = due.filter(|_| self.alarm.is_none()) {
            self.alarm = Some(ctx.send_after(ctx.me(), due - ctx.tick(), Alarm));
        }
        Ok(())
    }

    /// Whether a change of a pool's capacity could make a difference to anyone at once.
    #[inline]
    fn is_change_awaited(&self, pool: Pool) -> bool {
        let Inventory { pools, lines, watches, .. } = &self.allocator.inventory;
        let state = pools.get(pool);
        let could_be_given = |&(pool, units): &(Pool, u32)| {
            let state = pools.get(pool);
            state.held().saturating_add(units) <= state.capacity.most() || state.rules.on_priority.is_some()
        };
        let depends_on_it = |&line: &u32| match lines.subject(line) {
            _ if lines.length(line) == 0 => false,
            Subject::Seize(claim) => claim.parts().iter().all(could_be_given),
            Subject::Until(gauge, _) => [Quantity::Free(pool), Quantity::Capacity(pool)].contains(&gauge.0),
            _ => false,
        };
        let can_stop_work = state.rules.on_shift_end.is_some() || state.capacity.can_break();
        can_stop_work && state.held() > 0 || state.lines.iter().chain(watches).any(depends_on_it)
    }

    fn catch_up(&mut self, ctx: &Sim<Self>) -> Result<()> {
        self.next_change = None;
        for place in 0..self.changing.len() {
            let pool = self.changing[place];
            let inventory = &mut self.allocator.inventory;
            while let Some(due) = inventory.pools.get(pool).capacity.next_change().filter(|&due| due <= ctx.tick()) {
                inventory.pools.get_mut(pool).advance(due, ctx)?;
                self.timeline.show_capacity(inventory, pool, due, ctx);
            }
            let state = inventory.pools.get(pool);
            self.next_change = self.next_change.into_iter().chain(state.capacity.next_change()).min();
            self.follow_capacity(pool, ctx);
        }
        self.allocator.settle(ctx)
    }

    fn follow_capacity(&mut self, pool: Pool, ctx: &Sim<Self>) {
        let state = self.allocator.inventory.pools.get(pool);
        let on_shift = state.capacity.on_shift().value() as u32;
        for (rule, units) in
            [(state.rules.on_breakdown, state.capacity.unbroken()), (state.rules.on_shift_end, on_shift)]
        {
            if let Some(then) = rule {
                self.allocator.preempt_down_to(pool, units, then, ctx);
            }
        }
        self.allocator.recheck_pool(pool);
    }

    #[inline]
    fn change_present(&mut self, process: u16, change: f64, ctx: &Sim<Self>) {
        let time = self.allocator.time(ctx.tick());
        self.allocator.inventory.processes[usize::from(process)].present.add(time, change);
    }

    fn apply(&mut self, change: Change, ctx: &Sim<Self>) -> Result<()> {
        let time = self.allocator.time(ctx.tick());
        let finite = |value: f64, kind, number| match value.is_finite() {
            true => Ok(value),
            false => {
                Err(format!("it gives {} the value {value}; give a finite one", Layout::of(ctx).name(kind, number)))
            }
        };
        match change {
            Change::Set(variable, value) => {
                let value = finite(value, Kind::Variable, variable.0)?;
                self.allocator.inventory.variables[usize::from(variable.0)].set(time, value);
            }
            Change::Add(variable, change) => {
                let change = finite(change, Kind::Variable, variable.0)?;
                self.allocator.inventory.variables[usize::from(variable.0)].add(time, change);
            }
            Change::Fill(container) => {
                let capacity = self.allocator.inventory.containers[usize::from(container.0)].capacity;
                self.allocator.change_level(container.0, finite(capacity, Kind::Container, container.0)?, time);
            }
            Change::Capacity(pool, units) => {
                let state = self.allocator.inventory.pools.get_mut(pool);
                if units > state.capacity.most() {
                    let name = Layout::of(ctx).name(Kind::Pool, pool.0);
                    let most = state.capacity.most();
                    return Err(format!("{name} has at most {most} units, not {units}; call `allow_up_to`").into());
                }
                state.capacity.set(time, units);
                state.add_busy(time, 0.0);
                self.follow_capacity(pool, ctx);
            }
            Change::Count(counter, category, count) => {
                let category = self.allocator.counted(category, ctx.tick());
                self.allocator.inventory.counters[usize::from(counter.0)].update(category, |total| *total += count);
            }
            Change::Record(series, category, value) => {
                let value = finite(value, Kind::Series, series.0)?;
                let category = self.allocator.counted(category, ctx.tick());
                self.allocator.inventory.series[usize::from(series.0)].update(category, |sample| sample.add(value));
            }
            Change::Split if self.allocator.split(ctx.sender(), ctx) => {}
            Change::Split => return Err("it splits a batch, but leads none; only the leader splits".into()),
            Change::Enter(process) => self.change_present(process, 1.0, ctx),
        }
        Ok(())
    }
}
