//! What one call of a script can reach: `state`, `context`, and what the standard library is built on.

use std::{
    cell::{Cell, OnceCell},
    fmt::Display,
    time::Instant,
};

use lockstep_runtime::{Random, Result, log};
use serde_json::Value;
use tracing::Level;

use super::{
    convert::{Access, Reader, object_of, to_script},
    quickjs::{Host, Js, Key, Kind, Outcome, Val},
    records::{Origin, Record, Records},
};
use crate::scene::{
    engine::Engine,
    fields::{Fields, find, new_id},
    keys::is_built_in,
    post::Draft,
    project::Project,
    turn::Turn,
};

const OUTBOX: &str = "messages";

type Function = fn(&Call<'_>, &[Val; 3]) -> Outcome<Val>;

/// `prelude.js` gets these by name, and hands them on to scripts.
pub const FUNCTIONS: &[(&str, Function)] = &[
    ("get", |call, [name, ..]| call.copy_field(&name.to_key()?)),
    ("set", |call, [name, value, _]| call.set_copy(&name.to_key()?, value)),
    ("addMessage", |call, [to, kind, data]| call.add_message(to, kind, data)),
    ("behaviorIndex", |call, _| Ok(call.js.number(call.turn()?.agent.progress.done as f64))),
    ("messages", |call, _| once(&call.inbox, || call.messages())),
    ("neighbors", |call, _| once(&call.neighbours, || call.find_neighbours())),
    ("globals", |call, _| once(call.globals, || object_of(call.js, &call.project.globals, Access::Frozen))),
    ("step", |call, _| Ok(call.js.number(call.turn.map_or(0, Turn::tick) as f64))),
    ("ask", |call, [model, observation, field]| call.ask(model, observation, field)),
    ("datasetNames", |call, _| call.js.array(call.project.datasets.names().map(|name| call.js.string(name)))),
    ("dataset", |call, [name, ..]| call.dataset(&name.text()?)),
    ("random", |call, _| Ok(call.js.number(call.rng.unit()))),
    ("newId", |call, _| call.js.string(&new_id(call.rng))),
    ("callNumber", |call, _| Ok(call.js.number(call.records.call() as f64))),
    ("log", |call, [level, text, _]| call.log(&level.text()?, &text.text()?)),
    ("warnOfHiddenInput", |call, [deed, ..]| {
        call.project.warn_of_hidden_input(call.script, &deed.text()?);
        Ok(call.js.undefined())
    }),
];

fn once(cell: &OnceCell<Val>, make: impl FnOnce() -> Outcome<Val>) -> Outcome<Val> {
    if let Some(made) = cell.get() {
        return Ok(made.clone());
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made).clone())
}

/// What a call shares with the others of its interpreter.
pub struct Shared {
    pub records: Records,
    pub globals: OnceCell<Val>,
}

pub struct Call<'a> {
    pub js: &'a Js,
    pub project: &'a Project,
    pub script: usize,
    records: &'a Records,
    globals: &'a OnceCell<Val>,
    /// None in `init`, and while a file is loaded.
    turn: Option<&'a Turn<'a>>,
    rng: Random<'a>,
    inbox: OnceCell<Val>,
    neighbours: OnceCell<Val>,
    /// In bytes, for what it hands over.
    room: Cell<usize>,
    /// The clock is first read when the call has run for a while.
    since: Cell<Option<Instant>>,
    pub has_timed_out: Cell<bool>,
}

impl<'a> Call<'a> {
    #[inline]
    pub fn new(
        js: &'a Js,
        shared: &'a Shared,
        project: &'a Project,
        script: usize,
        rng: Random<'a>,
        turn: Option<&'a Turn<'a>>,
    ) -> Self {
        shared.records.begin_call(turn.map_or(0, Turn::tick));
        Self {
            js,
            project,
            script,
            records: &shared.records,
            globals: &shared.globals,
            turn,
            rng,
            inbox: OnceCell::new(),
            neighbours: OnceCell::new(),
            room: Cell::new(project.limits.bytes()),
            since: Cell::new(None),
            has_timed_out: Cell::new(false),
        }
    }

    pub fn read(&self, value: &Val, name: &dyn Display) -> Outcome<Value> {
        Reader::new(self.js, &self.room, self.project, self.script).read(value, name)
    }

    fn turn(&self) -> Outcome<&'a Turn<'a>> {
        self.turn.ok_or_else(|| self.js.throw("only a behaviour that is running can do that"))
    }

    fn or_throw<T>(&self, result: Result<T>) -> Outcome<T> {
        result.map_err(|error| self.js.throw(error))
    }

    fn source<'r>(&'r self, record: &'r Record) -> Outcome<&'r Fields> {
        record.snapshot.as_deref().map_or_else(|| Ok(self.turn()?.fields()), Ok)
    }

    fn copy(&self, value: &Val, name: &str) -> Outcome<Val> {
        if !value.is_object() {
            return Ok(value.clone());
        }
        // The copy counts against the interpreter's own limit.
        let room = Cell::new(self.room.get());
        let reader = Reader::new(self.js, &room, self.project, self.script);
        to_script(self.js, &reader.read(value, &format_args!("state.{name}"))?, Access::Writable)
    }

    fn copy_field(&self, key: &Key) -> Outcome<Val> {
        let own = &self.records.own;
        let name = self.records.name(key)?.unwrap_or_default();
        if self.records.live(own, key).is_some() || &*name == OUTBOX {
            return self.get(&own.object, key)?.map_or(Ok(self.js.null()), |live| self.copy(&live, &name));
        }
        to_script(self.js, find(self.turn()?.fields(), &name).unwrap_or(&Value::Null), Access::Writable)
    }

    fn set_copy(&self, key: &Key, value: &Val) -> Outcome<Val> {
        let copy = self.copy(value, &self.records.name(key)?.unwrap_or_default())?;
        self.set(&self.records.own.object, key, Some(copy)).map(|()| self.js.undefined())
    }

    /// Messages reach the interpreter only if the script looks at its outbox.
    fn open_outbox(&self) -> Outcome<Val> {
        let turn = self.turn()?;
        let listed = find(turn.fields(), OUTBOX).and_then(Value::as_array).into_iter().flatten();
        let sent = turn.sent.take();
        let all = listed.chain(sent.iter().map(|(message, _)| message));
        self.js.array(all.map(|message| to_script(self.js, message, Access::Writable)))
    }

    fn add_message(&self, to: &Val, kind: &Val, data: &Val) -> Outcome<Val> {
        if !matches!(kind.kind(), Kind::String) {
            return Err(self.js.throw("a message's type must be a string; call addMessage(to, type, data)"));
        }
        let draft = Draft { to: self.read(to, &"to")?, kind: kind.text()?, data: self.read(data, &"data")? };
        let message = self.or_throw(draft.into_value())?;
        let outbox = self.records.own.slots.borrow().iter().find(|slot| &*slot.name == OUTBOX).cloned();
        match outbox.and_then(|slot| slot.value).filter(Val::is_array) {
            Some(outbox) => outbox.push(to_script(self.js, &message, Access::Writable)?)?,
            None => self.turn()?.sent.borrow_mut().push((message, None)),
        }
        Ok(self.js.undefined())
    }

    fn messages(&self) -> Outcome<Val> {
        let convert = |value| to_script(self.js, value, Access::Writable);
        self.js.array(self.turn()?.messages().map(|message| {
            let object = self.js.object()?;
            object.define("from", convert(&message.from)?)?;
            object.define("to", self.js.array(message.to.iter().map(convert))?)?;
            object.define("type", self.js.string(&message.kind)?)?;
            object.define("data", convert(&message.data)?)?;
            Ok(object)
        }))
    }

    fn find_neighbours(&self) -> Outcome<Val> {
        let found = self.or_throw(self.turn()?.sorted_neighbours())?;
        self.js.array(found.map(|snapshot| self.records.neighbour(&snapshot)))
    }

    fn ask(&self, model: &Val, observation: &Val, field: &Val) -> Outcome<Val> {
        if !matches!(field.kind(), Kind::String) {
            return Err(self.js.throw("the answer needs a field; call ask(model, observation, field)"));
        }
        let observation = self.read(observation, &"observation")?;
        self.or_throw(self.turn()?.ask(&model.text()?, observation, &field.text()?)).map(|()| self.js.undefined())
    }

    fn dataset(&self, name: &str) -> Outcome<Val> {
        let Ok(dataset) = self.project.datasets.find(name) else { return Ok(self.js.undefined()) };
        to_script(self.js, self.or_throw(dataset.as_written())?, Access::Frozen)
    }

    fn log(&self, level: &str, text: &str) -> Outcome<Val> {
        macro_rules! say {
            ($level:ident) => {
                match self.turn {
                    Some(turn) => log!(turn.ctx, $level, "{text}"),
                    None => tracing::event!(Level::$level, "{text}"),
                }
            };
        }
        match level {
            "error" => say!(ERROR),
            "warn" => say!(WARN),
            _ => say!(INFO),
        }
        Ok(self.js.undefined())
    }
}

impl Host for Call<'_> {
    fn call(&self, function: i32, arguments: &[Val; 3]) -> Outcome<Val> {
        FUNCTIONS[function as usize].1(self, arguments)
    }

    fn get(&self, object: &Val, key: &Key) -> Outcome<Option<Val>> {
        let record = self.records.of(object)?;
        if let Some(known) = self.records.reuse(&record, key)? {
            return Ok(known);
        }
        let Some(name) = self.records.name(key)? else { return Ok(None) };
        if &*name == OUTBOX {
            // Outboxes are emptied before neighbours are looked at.
            let outbox = if record.snapshot.is_some() { self.js.array([])? } else { self.open_outbox()? };
            self.records.keep(&record, key, name, Some(outbox.clone()), Origin::Written);
            return Ok(Some(outbox));
        }
        let found = match &record.snapshot {
            Some(fields) => {
                let found = fields.iter().enumerate().find(|(_, (known, _))| **known == *name);
                found.map(|(place, (_, source))| (Origin::Snapshot(place), source))
            }
            None => self.turn()?.agent.fields.find(&name).map(|source| (Origin::Own, source)),
        };
        let Some((origin, source)) = found else { return Ok(None) };
        let value = to_script(self.js, source, Access::Writable)?;
        self.records.keep(&record, key, name, Some(value.clone()), origin);
        Ok(Some(value))
    }

    /// The web engine's neighbours are plain objects, and projects compare their fields with `undefined`.
    fn unset(&self, object: &Val, key: &Key) -> Val {
        let is_own = self.records.own.object.is_same_object(object);
        let is_null = self.records.name(key).ok().flatten().is_some_and(|name| {
            is_own
                || self.project.engine == Engine::Native
                || is_built_in(&name)
                || self.project.keys.get(&name).is_some()
        });
        if is_null { self.js.null() } else { self.js.undefined() }
    }

    fn set(&self, object: &Val, key: &Key, value: Option<Val>) -> Outcome<()> {
        let record = self.records.of(object)?;
        let name = self.records.name(key)?.ok_or_else(|| self.js.throw("a field's name cannot be a symbol"))?;
        let is_own = record.snapshot.is_none();
        if is_own && &*name == "agent_id" {
            let id = value.as_ref().map(|id| self.read(id, &"state.agent_id")).transpose()?;
            self.or_throw(self.turn()?.check_id(id.as_ref()))?;
        }
        if is_own && &*name == OUTBOX {
            self.turn()?.sent.take();
        }
        let value = value.map(|value| if is_own && value.is_undefined() { self.js.null() } else { value });
        self.records.keep(&record, key, name, value, Origin::Written);
        Ok(())
    }

    fn keys(&self, object: &Val) -> Outcome<Vec<Key>> {
        let record = self.records.of(object)?;
        self.records.keys(&record, self.source(&record)?)
    }

    fn is_overdue(&self) -> bool {
        let since = self.since.get().unwrap_or_else(Instant::now);
        self.since.set(Some(since));
        self.has_timed_out.set(since.elapsed() > self.project.limits.time);
        self.has_timed_out.get()
    }
}
