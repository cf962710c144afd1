//! How an actix `Addr` reaches a simulated actor.

use actix::{
    Handler,
    dev::{self, EnvelopeProxy, OneshotSender, ToEnvelope},
};

use super::{registration::Simulated, sim::Sim};
use crate::{
    base::{messages::Mail, names::short_name},
    snapshot::types::unhandled,
};

/// Opening this envelope does not call the handler. It posts the message, which is then delivered like any other.
struct Forward<M: Mail>(Option<(M, Option<OneshotSender<M::Result>>)>);

impl<A: Simulated, M: Mail> EnvelopeProxy<A> for Forward<M> {
    fn handle(&mut self, _: &mut A, ctx: &mut Sim<A>) {
        let Some((message, asker)) = self.0.take() else { return };
        let context = ctx.context_mut();
        let (&envelope, sent) = context.envelope();
        let id = envelope.id(sent);
        let Some(message_type) = context.snapshot().types().message_type::<M>() else {
            context.mailbox_mut().give_up(id);
            return tracing::warn!("mail from outside was dropped: {}", unhandled(short_name::<M>));
        };
        if let Some(asker) = asker {
            context.mailbox_mut().add_asker(id, asker);
        }
        context.mailbox_mut().post(id, envelope.to, message_type, message);
    }
}

impl<A: Simulated + Handler<M>, M: Mail> ToEnvelope<A, M> for Sim<A> {
    fn pack(message: M, asker: Option<OneshotSender<M::Result>>) -> dev::Envelope<A> {
        dev::Envelope::with_proxy(Box::new(Forward(Some((message, asker)))))
    }
}
