//! Between JSON and the interpreter's values.

use std::cell::Cell;

use serde_json::Value;

use super::quickjs::{Js, Kind, Numbers, Outcome, Thrown, Val};
use crate::scene::{
    fields::{Fields, number},
    project::{MOST_DEPTH, Project},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Writable,
    Frozen,
}

pub fn to_script(js: &Js, value: &Value, access: Access) -> Outcome<Val> {
    match value {
        Value::Null => Ok(js.null()),
        Value::Bool(value) => Ok(js.bool(*value)),
        Value::Number(value) => Ok(js.number(value.as_f64().unwrap_or_default())),
        Value::String(text) => js.string(text),
        Value::Array(items) => match Numbers::collect(items.len(), |index| items[index].as_f64()) {
            Some(numbers) => restrict(js.numbers(&numbers)?, access),
            None => restrict(js.array(items.iter().map(|item| to_script(js, item, access)))?, access),
        },
        Value::Object(fields) => object_of(js, fields, access),
    }
}

pub fn object_of(js: &Js, fields: &Fields, access: Access) -> Outcome<Val> {
    let object = js.object()?;
    fields.iter().try_for_each(|(name, value)| object.define(name, to_script(js, value, access)?))?;
    restrict(object, access)
}

fn restrict(object: Val, access: Access) -> Outcome<Val> {
    if access == Access::Frozen {
        object.freeze()?;
    }
    Ok(object)
}

/// Whether a value is still what [`to_script`] made of `source`.
pub fn is_unchanged(value: &Val, source: &Value) -> Outcome<bool> {
    match (value.kind(), source) {
        (Kind::Number(value), Value::Number(source)) => Ok(source.as_f64() == Some(value)),
        (Kind::Null, Value::Null) => Ok(true),
        (Kind::Bool(value), Value::Bool(source)) => Ok(value == *source),
        (Kind::String, Value::String(source)) => value.with_text(|text| text == source.as_bytes()),
        (Kind::Object, Value::Array(items)) if value.is_array() && value.length()? as usize == items.len() => {
            for (index, item) in (0..).zip(items) {
                let found = value.item(index)?;
                let is_same = match found.kind() {
                    Kind::Number(number) => item.as_f64() == Some(number),
                    _ => is_unchanged(&found, item)?,
                };
                if !is_same {
                    return Ok(false);
                }
            }
            Ok(true)
        }
        (Kind::Object, Value::Object(fields)) if value.is_plain() => {
            let keys = value.keys()?;
            for (key, (name, field)) in keys.iter().zip(fields) {
                if !key.with_text(|text| text == name.as_bytes())? || !is_unchanged(&value.get(key)?, field)? {
                    return Ok(false);
                }
            }
            Ok(keys.len() == fields.len())
        }
        _ => Ok(false),
    }
}

/// How a value was reached.
#[derive(Clone, Copy)]
enum Path<'a> {
    Root(&'a dyn std::fmt::Display),
    Index(&'a Parent<'a>, u32),
    Name(&'a Parent<'a>, &'a str),
}

struct Parent<'a> {
    object: &'a Val,
    path: Path<'a>,
    depth: usize,
}

impl<'a> Path<'a> {
    fn parent(self) -> Option<&'a Parent<'a>> {
        match self {
            Self::Root(_) => None,
            Self::Index(parent, _) | Self::Name(parent, _) => Some(parent),
        }
    }

    fn ancestors(self) -> impl Iterator<Item = &'a Parent<'a>> {
        std::iter::successors(self.parent(), |parent| parent.path.parent())
    }
}

impl std::fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Root(name) => name.fmt(f),
            Self::Index(parent, index) => write!(f, "{}[{index}]", parent.path),
            Self::Name(parent, name) => write!(f, "{}.{name}", parent.path),
        }
    }
}

/// Makes JSON of values, and throws an error with the path of whatever JSON would lose.
pub struct Reader<'a> {
    js: &'a Js,
    /// How many more bytes it may make. A list that holds another twice is small in a script, but not as JSON.
    room: &'a Cell<usize>,
    project: &'a Project,
    script: usize,
}

impl<'a> Reader<'a> {
    pub fn new(js: &'a Js, room: &'a Cell<usize>, project: &'a Project, script: usize) -> Self {
        Self { js, room, project, script }
    }

    pub fn read(&self, value: &Val, name: &dyn std::fmt::Display) -> Outcome<Value> {
        self.value(value, Path::Root(name))
    }

    /// As in `JSON.stringify`, `undefined` is left out of an object and is null elsewhere.
    fn value(&self, value: &Val, path: Path<'_>) -> Outcome<Value> {
        match value.kind() {
            Kind::Undefined | Kind::Null => Ok(Value::Null),
            Kind::Bool(value) => Ok(value.into()),
            Kind::Number(value) if value.is_finite() => Ok(number(value)),
            Kind::Number(_) if self.project.scripts[self.script].has_keys_file => {
                self.project.warn_of_null(self.script, &format!("{path} is {}", value.text()?));
                Ok(Value::Null)
            }
            Kind::Number(_) => Err(self.refuse(path, &value.text()?)),
            Kind::String => {
                let text = value.text()?;
                self.take(text.len()).map(|()| text.into())
            }
            Kind::Other(what) => Err(self.refuse(path, what)),
            Kind::Object => self.object(value, path),
        }
    }

    fn object(&self, object: &Val, path: Path<'_>) -> Outcome<Value> {
        if let Some(same) = path.ancestors().find(|parent| parent.object.is_same_object(object)) {
            return Err(self.refuse(path, &format!("a cycle back to {}", same.path)));
        }
        let parent = &Parent { object, path, depth: path.parent().map_or(1, |parent| parent.depth + 1) };
        if parent.depth > MOST_DEPTH {
            let root = path.ancestors().last().map_or(path, |root| root.path);
            return Err(self.js.throw(format!("{root} nests deeper than the limit of {MOST_DEPTH}; flatten it")));
        }
        if object.is_array() || object.is_typed_array() {
            let length = object.length()?;
            self.take((length as usize).saturating_mul(size_of::<Value>()))?;
            let mut items = Vec::with_capacity(length as usize);
            for index in 0..length {
                items.push(self.value(&object.item(index)?, Path::Index(parent, index))?);
            }
            return Ok(items.into());
        }
        if object.is_function() {
            return Err(self.refuse(path, "a function"));
        }
        if !object.is_plain() {
            let class = object.property("constructor")?.property("name")?.text()?;
            return match class.as_str() {
                "Date" => Ok(object.property("toISOString")?.call(object, [])?.text()?.into()),
                _ => Err(self.refuse(path, &format!("a {class}"))),
            };
        }
        let keys = object.keys()?;
        let mut fields = Fields::with_capacity(keys.len());
        for key in keys {
            let value = object.get(&key)?;
            if !value.is_undefined() {
                let name = key.with_text(|text| String::from_utf8_lossy(text).into_owned())?;
                self.take(size_of::<(String, Value)>() + name.len())?;
                let value = self.value(&value, Path::Name(parent, &name))?;
                fields.insert(name, value);
            }
        }
        Ok(fields.into())
    }

    fn take(&self, bytes: usize) -> Outcome<()> {
        let left = self.room.get().checked_sub(bytes).ok_or_else(|| self.js.throw("out of memory"))?;
        self.room.set(left);
        Ok(())
    }

    #[cold]
    fn refuse(&self, path: Path<'_>, what: &str) -> Thrown {
        let remedy = "keep only finite numbers, strings, booleans, null, lists and plain objects";
        self.js.throw(format!("{path} is {what}, which is not JSON; {remedy}"))
    }
}
