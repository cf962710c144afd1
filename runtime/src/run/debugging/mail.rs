//! Mail from outside whose type is known only by name.

use serde_json::Value;

use crate::{
    base::{
        error::{Error, Result},
        id::ActorId,
    },
    codec::{encode, shown::from_msgpack},
    params::unknown,
    run::simulation::Simulation,
    snapshot::Snapshot,
    trace::Message,
};

#[doc(hidden)]
impl Simulation {
    /// Sends recorded mail under its old id, in the tick that it was sent in. Tells whether that was needed: it is not
    /// for mail that the world itself has sent again.
    pub fn repeat(&mut self, message: &Message) -> Result<bool> {
        let engine = self.borrow_mut().engine();
        assert_eq!(message.id.tick, engine.tick(), "mail is repeated in its own tick");
        let is_missing = engine.skip_outside_ids(message.id.count);
        if is_missing {
            self.send_copy(message)?;
        }
        Ok(is_missing)
    }

    /// Sends recorded mail again, under a new id.
    pub fn send_copy(&mut self, message: &Message) -> Result<()> {
        let engine = self.borrow_mut().engine();
        let message_type = number_of(engine.snapshot(), message.type_name())?;
        engine.post_encoded(message.to, message_type, message.encoded())
    }

    /// Sends a message whose payload is written as a trace shows it.
    pub fn send_json(&mut self, to: ActorId, type_name: &str, payload: &Value) -> Result<()> {
        let engine = self.borrow_mut().engine();
        let message_type = number_of(engine.snapshot(), type_name)?;
        let mut given = Vec::new();
        encode(payload, &mut given)?;
        let mut slab = (engine.snapshot().types().messages()[usize::from(message_type)].new_slab)();
        let unfit = |cause: &dyn std::fmt::Display| Error::input(format!("{payload} is no {type_name}: {cause}"));
        let index = slab.decode(&mut &given[..]).map_err(|cause| unfit(&cause))?;
        let mut read = Vec::new();
        slab.encode(index, &mut read)?;
        if let Some(field) = dropped_field(payload, &from_msgpack(&read)) {
            return Err(unfit(&format_args!("it has no field {field:?}")));
        }
        engine.post_encoded(to, message_type, &read)
    }
}

fn number_of(snapshot: &Snapshot, type_name: &str) -> Result<u16> {
    let names = || snapshot.types().messages().iter().map(|message| message.name.as_str());
    let number = (0..).zip(names()).find(|(_, name)| *name == type_name).map(|(number, _)| number);
    number.ok_or_else(|| unknown("message type", type_name, names()))
}

/// Serde passes over the fields that it does not know.
fn dropped_field<'a>(given: &'a Value, read: &Value) -> Option<&'a str> {
    match (given, read) {
        (Value::Object(given), Value::Object(read)) => given.iter().find_map(|(name, field)| match read.get(name) {
            Some(read) => dropped_field(field, read),
            None => Some(name.as_str()),
        }),
        (Value::Array(given), Value::Array(read)) => {
            given.iter().zip(read).find_map(|(given, read)| dropped_field(given, read))
        }
        _ => None,
    }
}
