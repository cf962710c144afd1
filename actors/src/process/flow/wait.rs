//! What a process can wait for, alone or whichever comes first.

use std::{any::TypeId, marker::PhantomData};

use lockstep_runtime::{Result, Storable, message, time::Duration};

use crate::process::{
    distribution::Distribution,
    resource::{
        handles::Pool,
        mail::{Alternative, Alternatives, Value, Want},
    },
};

/// Cuts a process's [interruptible](Wait::interruptible) wait short, or its next one if it is in none.
#[message]
#[derive(Clone, Copy, Debug)]
pub struct Interrupt;

/// The branch of all that makes a [`Limited`] wait give `None`.
pub(super) const GIVEN_UP: u8 = u8::MAX;

/// All that can end one wait. Each way has a branch, by which the outcome is told from the others.
#[derive(Default)]
pub struct Plan {
    pub(super) alternatives: Option<Alternatives>,
    pub(super) hold: Option<(u64, u8)>,
    pub(super) mail: Vec<(TypeId, u8)>,
    pub(super) join: Option<u8>,
    pub(super) patience: Option<Distribution>,
    pub(super) balks_at: Option<u32>,
    pub(super) priority: Option<f64>,
}

/// A wait that is combined with nothing.
pub struct Single(pub(super) Kind);

impl Plan {
    #[inline]
    pub(super) fn of(wait: impl Awaited) -> Self {
        let mut plan = Self::default();
        wait.plan(0, &mut plan);
        plan
    }

    #[inline]
    fn want(&mut self, want: Want, branch: u8) {
        let alternative = Alternative { want, branch };
        self.alternatives = Some(match self.alternatives.take() {
            None => Alternatives::One(alternative),
            Some(earlier) => earlier.with(alternative),
        });
    }
}

/// How a wait ended.
#[derive(Default)]
pub struct Outcome {
    pub(super) branch: u8,
    pub(super) value: Value,
}

/// What can stand before `.await` in a process.
#[diagnostic::on_unimplemented(
    message = "a process cannot wait for `{Self}`",
    note = "it waits for what its `p` gives, such as `p.hold(..)` or `p.seize(..)`; to run another process, `fork` and `join`"
)]
pub trait Awaited: Sized {
    /// What `.await` gives.
    type Output;

    #[doc(hidden)]
    const BRANCHES: u8 = 1;

    #[doc(hidden)]
    fn plan(self, branch: u8, plan: &mut Plan);

    #[doc(hidden)]
    #[inline(always)]
    fn into_single(self) -> Result<Single, Self> {
        Err(self)
    }

    #[doc(hidden)]
    fn output(outcome: Outcome) -> Result<Self::Output>;
}

/// A wait that can be combined with others, or given limits.
pub trait Wait: Awaited {
    /// Whichever comes first. The other is called off, and takes nothing.
    #[inline]
    fn or<W: Wait>(self, other: W) -> Or<Self, W> {
        Or(self, other)
    }

    /// Gives up after a time, with `None`. A patience of `None` is endless, and one of 0 takes only what is there.
    #[inline]
    fn within(self, patience: impl Patience) -> Limited<Self> {
        Limited::new(self).within(patience)
    }

    /// Gives `None` at once if it would have to join a line in which so many wait already.
    #[inline]
    fn balking_at(self, waiting: u32) -> Limited<Self> {
        Limited::new(self).balking_at(waiting)
    }

    /// Gives `None` if the process gets an [`Interrupt`].
    #[inline]
    fn interruptible(self) -> Limited<Self> {
        Limited::new(self).interruptible()
    }

    /// Waits with this priority instead of the entity's own. Higher goes first.
    #[inline]
    fn priority(self, priority: impl Into<f64>) -> Prioritised<Self> {
        Prioritised(self, priority.into())
    }
}

/// A [`Duration`], a [`Distribution`], or an `Option` of one.
pub trait Patience {
    #[doc(hidden)]
    fn limit(self) -> Option<Distribution>;
}

impl Patience for Duration {
    fn limit(self) -> Option<Distribution> {
        Some(self.into())
    }
}

impl Patience for Distribution {
    fn limit(self) -> Option<Distribution> {
        Some(self)
    }
}

impl<P: Patience> Patience for Option<P> {
    fn limit(self) -> Option<Distribution> {
        self?.limit()
    }
}

/// A wait for one thing, which gives a `T`.
#[must_use = "a wait does nothing without `.await`"]
pub struct Step<T>(Kind, PhantomData<fn() -> T>);

pub(super) enum Kind {
    Hold(u64),
    Want(Want),
    AnyOf(Vec<Want>),
    Mail(TypeId),
    Join,
}

impl<T> Step<T> {
    #[inline]
    pub(super) fn new(kind: Kind) -> Self {
        Self(kind, PhantomData)
    }
}

/// The sorts of value that a [`Step`] gives.
pub trait Gives {
    /// The value's type.
    type Output;

    #[doc(hidden)]
    fn from(outcome: Outcome) -> Result<Self::Output>;
}

/// A [`Step`] that gives an item or a message.
pub struct Received<T>(PhantomData<T>);

impl Gives for () {
    type Output = ();

    #[inline]
    fn from(_: Outcome) -> Result<()> {
        Ok(())
    }
}

impl Gives for f64 {
    type Output = f64;

    fn from(outcome: Outcome) -> Result<f64> {
        let Value::Number(number) = outcome.value else { unreachable!("a gauge gives a number") };
        Ok(number)
    }
}

impl Gives for Pool {
    type Output = Pool;

    fn from(outcome: Outcome) -> Result<Pool> {
        let Value::Pool(pool) = outcome.value else { unreachable!("a claim gives its pool") };
        Ok(pool)
    }
}

impl Gives for Option<u32> {
    type Output = Self;

    fn from(outcome: Outcome) -> Result<Self> {
        Ok(if let Value::Leads(size) = outcome.value { Some(size) } else { None })
    }
}

impl<T: Storable> Gives for Received<T> {
    type Output = T;

    fn from(outcome: Outcome) -> Result<T> {
        let Value::Item(item) = outcome.value else { unreachable!("a store or an inbox gives an item") };
        item.unpack()
    }
}

impl<T: Gives> Awaited for Step<T> {
    type Output = T::Output;

    #[inline(always)]
    fn plan(self, branch: u8, plan: &mut Plan) {
        match self.0 {
            Kind::Hold(ticks) if plan.hold.is_some_and(|(shorter, _)| shorter <= ticks) => {}
            Kind::Hold(ticks) => plan.hold = Some((ticks, branch)),
            Kind::Want(want) => plan.want(want, branch),
            Kind::AnyOf(wants) => wants.into_iter().for_each(|want| plan.want(want, branch)),
            Kind::Mail(of) => plan.mail.push((of, branch)),
            Kind::Join => plan.join = plan.join.or(Some(branch)),
        }
    }

    #[inline(always)]
    fn into_single(self) -> Result<Single, Self> {
        Ok(Single(self.0))
    }

    #[inline]
    fn output(outcome: Outcome) -> Result<T::Output> {
        T::from(outcome)
    }
}

impl<T: Gives> Wait for Step<T> {}

/// Which of two waits came first, with what it gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Either<A, B> {
    /// The one before `or`.
    First(A),
    /// The one after it.
    Second(B),
}

/// See [`Wait::or`].
#[must_use = "a wait does nothing without `.await`"]
pub struct Or<A, B>(A, B);

impl<A: Wait, B: Wait> Awaited for Or<A, B> {
    type Output = Either<A::Output, B::Output>;
    const BRANCHES: u8 = A::BRANCHES + B::BRANCHES;

    fn plan(self, branch: u8, plan: &mut Plan) {
        self.0.plan(branch, plan);
        self.1.plan(branch + A::BRANCHES, plan);
    }

    fn output(outcome: Outcome) -> Result<Self::Output> {
        match outcome.branch.checked_sub(A::BRANCHES) {
            None => A::output(outcome).map(Either::First),
            Some(branch) => B::output(Outcome { branch, ..outcome }).map(Either::Second),
        }
    }
}

impl<A: Wait, B: Wait> Wait for Or<A, B> {}

/// See [`Wait::priority`].
#[must_use = "a wait does nothing without `.await`"]
pub struct Prioritised<W>(W, f64);

impl<W: Wait> Awaited for Prioritised<W> {
    type Output = W::Output;
    const BRANCHES: u8 = W::BRANCHES;

    #[inline]
    fn plan(self, branch: u8, plan: &mut Plan) {
        self.0.plan(branch, plan);
        // A request has one rank in all its lines. `wait_for` refuses a priority that is not a number.
        plan.priority = Some(if plan.priority.is_none_or(|other| other == self.1) { self.1 } else { f64::NAN });
    }

    #[inline]
    fn output(outcome: Outcome) -> Result<W::Output> {
        W::output(outcome)
    }
}

impl<W: Wait> Wait for Prioritised<W> {}

/// A wait that may be given up, and then gives `None`.
#[must_use = "a wait does nothing without `.await`"]
pub struct Limited<W> {
    wait: W,
    patience: Option<Distribution>,
    balks_at: Option<u32>,
    is_interruptible: bool,
}

impl<W> Limited<W> {
    #[inline]
    fn new(wait: W) -> Self {
        Self { wait, patience: None, balks_at: None, is_interruptible: false }
    }

    /// As [`Wait::within`].
    #[inline]
    pub fn within(self, patience: impl Patience) -> Self {
        Self { patience: patience.limit(), ..self }
    }

    /// As [`Wait::balking_at`].
    pub fn balking_at(self, waiting: u32) -> Self {
        Self { balks_at: Some(waiting), ..self }
    }

    /// As [`Wait::interruptible`].
    pub fn interruptible(self) -> Self {
        Self { is_interruptible: true, ..self }
    }
}

impl<W: Wait> Awaited for Limited<W> {
    type Output = Option<W::Output>;

    #[inline]
    fn plan(self, branch: u8, plan: &mut Plan) {
        self.wait.plan(branch, plan);
        plan.patience = self.patience;
        plan.balks_at = self.balks_at;
        if self.is_interruptible {
            plan.mail.push((TypeId::of::<Interrupt>(), GIVEN_UP));
        }
    }

    #[inline]
    fn output(outcome: Outcome) -> Result<Self::Output> {
        if outcome.branch == GIVEN_UP { Ok(None) } else { W::output(outcome).map(Some) }
    }
}
