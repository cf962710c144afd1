//! Behaviours in JavaScript, on QuickJS. Each thread has an interpreter, and the agents' state stays outside it.

mod api;
mod callbacks;
mod convert;
mod quickjs;
mod records;

use std::{
    cell::{Cell, OnceCell},
    rc::Rc,
};

use lockstep_runtime::{ErrorKind, Snapshot, prelude::*};
use serde_json::{Value, json};
use smallvec::SmallVec;
use thread_local::ThreadLocal;

use self::{
    api::{Call, FUNCTIONS, Shared},
    callbacks::STACK_BYTES,
    convert::is_unchanged,
    quickjs::{Js, Kind, Numbers, Outcome, Thrown, Val},
    records::{Origin, Records},
};
use super::{
    engine::HASH,
    fields::number,
    project::{COMPLETION, Project},
    turn::Turn,
};

#[derive(Default)]
pub(super) struct JavaScript {
    interpreters: ThreadLocal<Interpreter>,
}

struct Interpreter {
    js: Js,
    shared: Shared,
    /// What `prelude.js` returned.
    prelude: Val,
    context: Val,
    /// By script.
    loaded: Vec<OnceCell<Loaded>>,
}

// SAFETY: all handles to a QuickJS runtime are inside this one value, and it has no state that is bound to a thread
// but the top of the stack, which each call sets.
unsafe impl Send for Interpreter {}

struct Loaded {
    function: Val,
    /// Warns if the file's own variables have changed.
    watch: Val,
    calls: Cell<u64>,
}

/// What a behaviour has left in a field.
enum Change {
    Deleted,
    Value(Value),
    /// These may be what was there before.
    Numbers(Numbers),
}

type Changes = SmallVec<[(Rc<str>, Change); 4]>;

impl JavaScript {
    /// Finds a behaviour's syntax errors before the run begins.
    pub fn check(&self, script: usize, project: &Project, world: &Builder) -> Result<()> {
        self.interpreter(project, world)?.load(script, "behavior", project, world).map(drop)
    }

    pub fn init(&self, script: usize, project: &Project, world: &Builder) -> Result<Value> {
        let interpreter = self.interpreter(project, world)?;
        let Interpreter { js, shared, prelude, .. } = interpreter;
        let Loaded { function, .. } = interpreter.load(script, "init", project, world)?;
        let call = Call::new(js, shared, project, script, world.rng(), None);
        perform(&call, ErrorKind::Input, || {
            call.read(&function.call(&js.undefined(), [&prelude.property("initContext")?])?, &"agents")
        })
    }

    pub fn run(&self, script: usize, turn: &mut Turn<'_>) -> Result<()> {
        let project = turn.project;
        let interpreter = self.interpreter(project, turn.ctx)?;
        let loaded = interpreter.load(script, "behavior", project, turn.ctx)?;
        let mut changes = Changes::new();
        let call = Call::new(&interpreter.js, &interpreter.shared, project, script, turn.rng(), Some(turn));
        let outcome = perform(&call, ErrorKind::Actor, || interpreter.behave(loaded, &call, turn, &mut changes));
        drop(call);
        match outcome {
            Err(error) if error.to_string().contains(COMPLETION) => {
                turn.send(HASH, "stop", json!({"status": "success"}))?
            }
            outcome => outcome?,
        }
        for (name, change) in &mut changes {
            match change {
                Change::Deleted => turn.write(name, None)?,
                Change::Value(value) => turn.write(name, Some(value.take()))?,
                // The id cannot be among them, as it is checked when it is set.
                Change::Numbers(numbers) => turn.agent.fields.set_numbers(name, numbers.as_slice()),
            }
        }
        Ok(())
    }

    #[inline]
    fn interpreter(&self, project: &Project, world: &Snapshot) -> Result<&Interpreter> {
        self.interpreters.get_or_try(|| {
            let js = Js::new(project.limits.bytes());
            let js =
                js.ok_or_else(|| Error::system("cannot start JavaScript: out of memory; raise the memory limit"))?;
            let failed =
                |Thrown| Error::new(ErrorKind::Limit, project.limits.too_large()).context("starting JavaScript");
            Interpreter::new(js, project, world).map_err(failed)
        })
    }
}

impl Interpreter {
    #[cold]
    fn new(js: Js, project: &Project, world: &Snapshot) -> Outcome<Self> {
        let host = js.object()?;
        (0..).zip(FUNCTIONS).try_for_each(|(number, (name, _))| host.define(name, js.function(number)?))?;
        let state_prototype = js.object()?;
        let shared = Shared { records: Records::new(&js, &state_prototype)?, globals: OnceCell::new() };
        let mut stream = project.loading.clone();
        let prelude = js.enter(&Call::new(&js, &shared, project, 0, stream.rng(world), None), || {
            let none = &js.undefined();
            let stats = js.evaluate(include_str!("stats.js"), "hstd.stats")?;
            let library = js.evaluate(include_str!("hstd.js"), "hstd")?.call(none, [&host, &stats])?;
            ["hstd", "hash_stdlib"].into_iter().try_for_each(|name| js.global().define(name, library.clone()))?;
            let state = &shared.records.own.object;
            js.evaluate(include_str!("prelude.js"), "prelude")?.call(none, [&host, state])
        })?;
        let loaded = project.scripts.iter().map(|_| OnceCell::new()).collect();
        Ok(Self { context: prelude.property("context")?, js, shared, prelude, loaded })
    }

    #[inline]
    fn load(&self, script: usize, function: &str, project: &Project, world: &Snapshot) -> Result<&Loaded> {
        if let Some(loaded) = self.loaded[script].get() {
            return Ok(loaded);
        }
        let mut stream = project.loading.substream(script as u64);
        let call = Call::new(&self.js, &self.shared, project, script, stream.rng(world), None);
        let loaded = perform(&call, ErrorKind::Input, || self.compile(&call, function))?;
        Ok(self.loaded[script].get_or_init(|| loaded))
    }

    /// The file gets a scope of its own, and keeps its line numbers.
    #[cold]
    fn compile(&self, call: &Call<'_>, name: &str) -> Outcome<Loaded> {
        let script = &call.project.scripts[call.script];
        let source = &script.source;
        let wrapped = format!(
            "(function ({name}) {{ return (function () {{ {source}\n; return [{name}, (name) => eval(name)]; }})(); }})()"
        );
        let exported = self.js.evaluate(&wrapped, &script.path)?;
        let function = Some(&exported).filter(|list| list.is_array()).map(|list| list.item(0)).transpose()?;
        let missing = || self.js.throw(format!("it defines no function `{name}`; add one"));
        let function = function.filter(Val::is_function).ok_or_else(missing)?;
        let watch =
            self.prelude.property("watch")?.call(&self.prelude, [&self.js.string(source)?, &exported.item(1)?])?;
        Ok(Loaded { function, watch, calls: Cell::new(0) })
    }

    #[inline]
    fn behave(&self, loaded: &Loaded, call: &Call<'_>, turn: &Turn<'_>, changes: &mut Changes) -> Outcome<()> {
        let own = &self.shared.records.own;
        let none = &self.js.undefined();
        let returned = loaded.function.call(none, [&own.object, &self.context])?;
        if returned.is_object() && returned.is_promise() {
            return Err(self.js.throw("a behaviour cannot be async, as nothing would wait for it; remove `async`"));
        }
        // A getter may use further fields meanwhile.
        for slot in (0..).map_while(|place| own.slots.borrow().get(place).cloned()) {
            let Some(value) = &slot.value else {
                changes.push((slot.name, Change::Deleted));
                continue;
            };
            if let Some(numbers) = value.as_numbers()? {
                changes.push((slot.name, Change::Numbers(numbers)));
                continue;
            }
            let is_changed = match value.is_object() {
                true => !turn.agent.fields.find(&slot.name).map_or(Ok(false), |old| is_unchanged(value, old))?,
                false => slot.origin == Origin::Written,
            };
            if is_changed {
                let value = match value.kind() {
                    Kind::Number(finite) if finite.is_finite() => number(finite),
                    _ => call.read(value, &format_args!("state.{}", slot.name))?,
                };
                changes.push((slot.name, Change::Value(value)));
            }
        }
        loaded.calls.set(loaded.calls.get() + 1);
        if loaded.calls.get().is_power_of_two() {
            loaded.watch.call(none, [])?;
        }
        Ok(())
    }
}

#[inline]
fn perform<T>(call: &Call<'_>, kind: ErrorKind, code: impl FnOnce() -> Outcome<T>) -> Result<T> {
    call.js.enter(call, || code().map_err(|Thrown| explain(call, kind)))
}

/// The pending exception, with the script's file and line.
#[cold]
fn explain(call: &Call<'_>, kind: ErrorKind) -> Error {
    let exception = call.js.take_exception();
    let script = &call.project.scripts[call.script];
    let limits = call.project.limits;
    let has_timed_out = call.has_timed_out.get();
    let text = exception.text().unwrap_or_else(|Thrown| "out of memory".into());
    let stack = exception.property("stack").and_then(|stack| stack.text()).unwrap_or_default();
    // Reading those may have thrown again.
    call.js.take_exception();

    // With no room left even for an error, QuickJS throws null.
    let error = if has_timed_out {
        Error::new(ErrorKind::Limit, limits.too_slow())
    } else if text.ends_with("out of memory")
        || text.ends_with("string too long")
        || matches!(exception.kind(), Kind::Null)
    {
        Error::new(ErrorKind::Limit, limits.too_large())
    } else if text.contains("Maximum call stack size") {
        let kilobytes = STACK_BYTES >> 10;
        Error::new(ErrorKind::Limit, format!("its recursion goes past the stack limit of {kilobytes} KB; use a loop"))
    } else {
        Error::new(kind, text.strip_prefix("Error: ").unwrap_or(&text))
    };
    let after_path = stack.split_once(&format!("{}:", script.path)).map(|(_, rest)| rest);
    match after_path.and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()) {
        // A bracket that is never closed shows in the line that was added.
        Some(line) => error.context(format!("{}:{}", script.path, line.min(script.source.lines().count()))),
        None => error.context(&script.path),
    }
}
