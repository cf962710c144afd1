//! Mail from outside a run, which enters between ticks.

use std::{
    pin::Pin,
    task::{Context, Poll, Waker},
};

use actix::{
    Addr, Handler,
    dev::{
        self, EnvelopeProxy, OneshotSender, Stream, ToEnvelope,
        channel::{AddressReceiver, channel},
    },
};

use super::Engine;
use crate::{
    actor::{Cause, Mail, Simulated, address::Handle, context::unhandled, sim::Sim},
    base::{error::Result, id::ActorId},
    mail::envelope::{Envelope, Order},
    snapshot::types::short_name,
};

/// How many messages one address may let in at a tick boundary, so that a flood cannot stop time.
const ADMITTED_AT_ONCE: usize = 1 << 16;

pub(crate) trait ExternalMailbox: Send {
    /// Posts what has come for `to`, and tells whether more can come.
    fn empty(&mut self, engine: &mut Engine, to: ActorId, waker: &Waker) -> bool;
}

impl<A: Simulated> ExternalMailbox for AddressReceiver<A> {
    fn empty(&mut self, engine: &mut Engine, to: ActorId, waker: &Waker) -> bool {
        for _ in 0..ADMITTED_AT_ONCE {
            let mut envelope = match Pin::new(&mut *self).poll_next(&mut Context::from_waker(waker)) {
                Poll::Ready(Some(envelope)) => envelope,
                Poll::Ready(None) => return false,
                Poll::Pending => return true,
            };
            let (id, kind) = (engine.progress.outside_id(), engine.snapshot.types.kind_numbers.of::<A>());
            let shard = engine.shard_of(to).expect("only a local run takes outside mail");
            let Some((kind, index)) = shard.context.find(to).filter(|found| Some(found.0) == kind) else {
                shard.context.counts.undeliverable += 1;
                continue;
            };
            shard.context.envelope = Envelope::new(to, id.sender, id.count, Order::OUTSIDE, 0, 0);
            shard.context.sent = id.tick;
            let actor = &mut shard.columns[usize::from(kind)].get_mut::<Vec<A>>()[index];
            envelope.handle(actor, Sim::wrap(&mut shard.context));
        }
        waker.wake_by_ref();
        true
    }
}

/// Opening this envelope does not call the handler. It posts the message, which is then delivered like any other.
struct Forward<M: Mail>(Option<(M, Option<OneshotSender<M::Result>>)>);

impl<A: Simulated, M: Mail> EnvelopeProxy<A> for Forward<M> {
    fn handle(&mut self, _: &mut A, ctx: &mut Sim<A>) {
        let (context, Some((message, asker))) = (&mut ctx.context, self.0.take()) else { return };
        let Some(message_type) = context.snapshot().types.message_numbers.of::<M>() else {
            context.counts.undeliverable += 1;
            return tracing::warn!("mail from outside was dropped: {}", unhandled(short_name::<M>));
        };
        let id = context.envelope.id(context.sent);
        context.askers.extend(asker.map(|asker| (id, Box::new(asker) as _)));
        context.post(id, context.envelope.to, message_type, Cause::NONE, message);
    }
}

impl<A: Simulated + Handler<M>, M: Mail> ToEnvelope<A, M> for Sim<A> {
    fn pack(message: M, asker: Option<OneshotSender<M::Result>>) -> dev::Envelope<A> {
        dev::Envelope::with_proxy(Box::new(Forward(Some((message, asker)))))
    }
}

impl Engine {
    pub fn address<A: Simulated>(&mut self, actor: Handle<A>) -> Addr<A> {
        let (sender, receiver) = channel::<A>(ADMITTED_AT_ONCE);
        self.mailboxes.entry(actor.id()).or_default().push(Box::new(receiver));
        Waker::from(self.signals.clone()).wake();
        Addr::new(sender)
    }

    pub fn post<M: Mail>(&mut self, to: ActorId, message: M) -> Result<()> {
        let message_type = self.snapshot.types.message_numbers.of::<M>().ok_or_else(|| unhandled(short_name::<M>))?;
        let id = self.progress.outside_id();
        if let Some(shard) = self.shard_of(to) {
            shard.context.post(id, to, message_type, Cause::NONE, message);
        }
        Ok(())
    }

    pub(crate) fn admit_outside_mail(&mut self) {
        let (waker, mut mailboxes) = (Waker::from(self.signals.clone()), std::mem::take(&mut self.mailboxes));
        mailboxes.retain(|&to, boxes| {
            boxes.retain_mut(|mailbox| mailbox.empty(self, to, &waker));
            !boxes.is_empty()
        });
        self.mailboxes = mailboxes;
    }

    /// Lets all who wait for an answer know that none will come.
    pub fn close_to_outside(&mut self) {
        self.mailboxes.clear();
        self.shards.iter_mut().for_each(|shard| shard.context.askers.clear());
    }
}
