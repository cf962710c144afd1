//! Safe handles to QuickJS's values.
//!
//! `rquickjs` ties its own handles to a scope, and here they have to last from one agent's turn to the next, so this
//! uses its C bindings. Each handle owns a reference and keeps its interpreter alive, which is what every call relies on.

use std::{
    any::Any,
    cell::Cell,
    ffi::{CString, c_char, c_int},
    mem::ManuallyDrop,
    ptr::NonNull,
    rc::Rc,
};

use rquickjs::qjs::{self, JSAtom, JSContext, JSRuntime, JSValue};

/// An exception is pending; [`Js::take_exception`] has it.
pub struct Thrown;

pub type Outcome<T> = Result<T, Thrown>;

/// What scripts call back into.
pub trait Host {
    /// Runs the function that was made with this number.
    fn call(&self, function: i32, arguments: &[Val; 3]) -> Outcome<Val>;
    /// A record's own property.
    fn get(&self, record: &Val, key: &Key) -> Outcome<Option<Val>>;
    /// What a property reads as that neither a record nor its prototype has.
    fn unset(&self, record: &Val, key: &Key) -> Val;
    /// Writes a record's property, or deletes it.
    fn set(&self, record: &Val, key: &Key, value: Option<Val>) -> Outcome<()>;
    fn keys(&self, record: &Val) -> Outcome<Vec<Key>>;
    /// Asked every so often while a script runs. True ends it.
    fn is_overdue(&self) -> bool;
}

pub struct Machine {
    pub runtime: *mut JSRuntime,
    pub context: *mut JSContext,
    /// Of the objects whose properties the host serves.
    pub record_class: qjs::JSClassID,
    pub host: Cell<Option<NonNull<dyn Host>>>,
    /// A host's panic must not unwind through C, so it waits here.
    pub panic: Cell<Option<Box<dyn Any + Send>>>,
}

impl Drop for Machine {
    fn drop(&mut self) {
        // SAFETY: every handle holds the machine, so none is left.
        unsafe {
            qjs::JS_FreeContext(self.context);
            qjs::JS_FreeRuntime(self.runtime);
        }
    }
}

/// An interpreter.
#[derive(Clone)]
pub struct Js(pub Rc<Machine>);

/// A value.
pub struct Val {
    js: Js,
    raw: JSValue,
}

/// A property's name.
pub struct Key {
    js: Js,
    atom: JSAtom,
}

/// A short list of finite numbers, such as a position.
#[derive(Default)]
pub struct Numbers {
    all: [f64; Self::MOST],
    count: usize,
}

impl Numbers {
    const MOST: usize = 4;

    /// None if there are too many, or one is missing or not finite.
    #[inline]
    pub fn collect(count: usize, mut item: impl FnMut(usize) -> Option<f64>) -> Option<Self> {
        let mut numbers = Self { count, ..Self::default() };
        for (index, number) in numbers.all.get_mut(..count)?.iter_mut().enumerate() {
            *number = item(index).filter(|number| number.is_finite())?;
        }
        Some(numbers)
    }

    pub fn as_slice(&self) -> &[f64] {
        &self.all[..self.count]
    }
}

pub enum Kind {
    Undefined,
    Null,
    Bool(bool),
    Number(f64),
    String,
    Object,
    /// Named with its article.
    Other(&'static str),
}

/// Calls a function of QuickJS that takes the context first.
macro_rules! ffi {
    ($js:expr, $function:ident($($argument:expr),*)) => {
        // SAFETY: the context is alive, values and atoms come from handles of its own, and pointers from live locals.
        unsafe { qjs::$function($js.0.context $(, $argument)*) }
    };
}

/// Calls a function of QuickJS that only looks at a value.
macro_rules! peek {
    ($function:ident($value:expr $(, $argument:expr)*)) => {
        // SAFETY: the handle keeps the value alive, and a payload is read only after its tag.
        unsafe { qjs::$function($value.raw $(, $argument)*) }
    };
}

fn status(code: c_int) -> Outcome<()> {
    if code < 0 { Err(Thrown) } else { Ok(()) }
}

impl Js {
    /// # Safety
    /// `raw` is a reference of this interpreter that nothing else will free.
    pub unsafe fn adopt(&self, raw: JSValue) -> Val {
        Val { js: self.clone(), raw }
    }

    /// # Safety
    /// `atom` is a live one of this interpreter.
    pub unsafe fn share_key(&self, atom: JSAtom) -> Key {
        Key { js: self.clone(), atom: ffi!(self, JS_DupAtom(atom)) }
    }

    #[inline]
    fn returned(&self, raw: JSValue) -> Outcome<Val> {
        let value = Val { js: self.clone(), raw };
        if peek!(JS_IsException(value)) { Err(Thrown) } else { Ok(value) }
    }

    pub fn undefined(&self) -> Val {
        Val { js: self.clone(), raw: qjs::JS_UNDEFINED }
    }

    pub fn null(&self) -> Val {
        Val { js: self.clone(), raw: qjs::JS_NULL }
    }

    pub fn bool(&self, value: bool) -> Val {
        Val { js: self.clone(), raw: if value { qjs::JS_TRUE } else { qjs::JS_FALSE } }
    }

    pub fn number(&self, value: f64) -> Val {
        Val { js: self.clone(), raw: qjs::JS_NewFloat64(value) }
    }

    pub fn string(&self, text: &str) -> Outcome<Val> {
        self.returned(ffi!(self, JS_NewStringLen(text.as_ptr().cast(), text.len() as _)))
    }

    pub fn object(&self) -> Outcome<Val> {
        self.returned(ffi!(self, JS_NewObject()))
    }

    /// An object whose properties the host serves.
    pub fn record(&self, prototype: &Val, number: usize) -> Outcome<Val> {
        let record = self.returned(ffi!(self, JS_NewObjectProtoClass(prototype.raw, self.0.record_class)))?;
        peek!(JS_SetOpaque(record, std::ptr::without_provenance_mut(number + 1)));
        Ok(record)
    }

    pub fn array(&self, items: impl IntoIterator<Item = Outcome<Val>>) -> Outcome<Val> {
        let mut owned = smallvec::SmallVec::<[Val; 8]>::new();
        for item in items {
            owned.push(item?);
        }
        let count = c_int::try_from(owned.len()).map_err(|_| self.throw("out of memory"))?;
        let raw: smallvec::SmallVec<[JSValue; 8]> = owned.into_iter().map(Val::into_raw).collect();
        self.returned(ffi!(self, JS_NewArrayFrom(count, raw.as_ptr())))
    }

    /// As [`array`](Self::array), with less work for a vector.
    #[inline]
    pub fn numbers(&self, numbers: &Numbers) -> Outcome<Val> {
        let raw = numbers.all.map(qjs::JS_NewFloat64);
        self.returned(ffi!(self, JS_NewArrayFrom(numbers.count as c_int, raw.as_ptr())))
    }

    pub fn key(&self, name: &str) -> Outcome<Key> {
        self.new_key(ffi!(self, JS_NewAtomLen(name.as_ptr().cast(), name.len() as _)))
    }

    fn new_key(&self, atom: JSAtom) -> Outcome<Key> {
        if atom == 0 { Err(Thrown) } else { Ok(Key { js: self.clone(), atom }) }
    }

    pub fn global(&self) -> Val {
        Val { js: self.clone(), raw: ffi!(self, JS_GetGlobalObject()) }
    }

    /// Runs a non-strict script, and returns the value of its last statement.
    pub fn evaluate(&self, source: &str, file: &str) -> Outcome<Val> {
        let ended = format!("{source}\0");
        let file = CString::new(file).unwrap_or_default();
        let kind = qjs::JS_EVAL_TYPE_GLOBAL as c_int;
        self.returned(ffi!(self, JS_Eval(ended.as_ptr().cast(), source.len() as _, file.as_ptr(), kind)))
    }

    /// Throws an `Error` from the script's current line.
    pub fn throw(&self, message: impl std::fmt::Display) -> Thrown {
        if let Ok(error) = self.returned(ffi!(self, JS_NewError()))
            && self.string(&message.to_string()).and_then(|message| error.define("message", message)).is_ok()
        {
            let error = error.into_raw();
            ffi!(self, JS_Throw(error));
        }
        Thrown
    }

    pub fn take_exception(&self) -> Val {
        Val { js: self.clone(), raw: ffi!(self, JS_GetException()) }
    }

    fn read<T>(&self, text: *const c_char, length: qjs::size_t, read: impl FnOnce(&[u8]) -> T) -> Outcome<T> {
        if text.is_null() {
            return Err(Thrown);
        }
        // SAFETY: QuickJS has just returned that many bytes, which last until they are freed below.
        let value = read(unsafe { std::slice::from_raw_parts(text.cast(), length as usize) });
        ffi!(self, JS_FreeCString(text));
        Ok(value)
    }
}

impl Val {
    pub fn into_raw(self) -> JSValue {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is never used or dropped again, so its hold on the interpreter is given up once.
        drop(unsafe { std::ptr::read(&this.js) });
        this.raw
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        match peek!(JS_VALUE_GET_NORM_TAG(self)) {
            qjs::JS_TAG_INT => Kind::Number(peek!(JS_VALUE_GET_INT(self)).into()),
            qjs::JS_TAG_FLOAT64 => Kind::Number(peek!(JS_VALUE_GET_FLOAT64(self))),
            qjs::JS_TAG_OBJECT => Kind::Object,
            qjs::JS_TAG_STRING | qjs::JS_TAG_STRING_ROPE => Kind::String,
            qjs::JS_TAG_BOOL => Kind::Bool(peek!(JS_VALUE_GET_BOOL(self))),
            qjs::JS_TAG_NULL => Kind::Null,
            qjs::JS_TAG_SYMBOL => Kind::Other("a symbol"),
            qjs::JS_TAG_BIG_INT | qjs::JS_TAG_SHORT_BIG_INT => Kind::Other("a BigInt"),
            _ => Kind::Undefined,
        }
    }

    #[inline]
    pub fn is_object(&self) -> bool {
        peek!(JS_IsObject(self))
    }

    pub fn is_undefined(&self) -> bool {
        peek!(JS_IsUndefined(self))
    }

    pub fn is_array(&self) -> bool {
        peek!(JS_IsArray(self))
    }

    pub fn is_typed_array(&self) -> bool {
        peek!(JS_GetTypedArrayType(self)) >= 0
    }

    pub fn is_function(&self) -> bool {
        ffi!(self.js, JS_IsFunction(self.raw))
    }

    pub fn is_promise(&self) -> bool {
        peek!(JS_IsPromise(self))
    }

    /// Whether its properties are all that it holds, unlike a `Map` or a `Date`.
    pub fn is_plain(&self) -> bool {
        const OBJECT: qjs::JSClassID = 1;
        let class = peek!(JS_GetClassID(self));
        class == OBJECT || class == self.js.0.record_class || peek!(JS_IsProxy(self))
    }

    pub fn is_same_object(&self, other: &Self) -> bool {
        self.is_object() && other.is_object() && peek!(JS_VALUE_GET_PTR(self)) == peek!(JS_VALUE_GET_PTR(other))
    }

    /// What [`Js::record`] was given.
    pub fn record_number(&self) -> Option<usize> {
        peek!(JS_GetOpaque(self, self.js.0.record_class)).addr().checked_sub(1)
    }

    /// Converts it to a string, and lends that as UTF-8.
    pub fn with_text<T>(&self, read: impl FnOnce(&[u8]) -> T) -> Outcome<T> {
        let mut length = 0;
        let text = ffi!(self.js, JS_ToCStringLen2(&mut length, self.raw, false));
        self.js.read(text, length, read)
    }

    pub fn text(&self) -> Outcome<String> {
        self.with_text(|text| String::from_utf8_lossy(text).into_owned())
    }

    pub fn to_key(&self) -> Outcome<Key> {
        self.js.new_key(ffi!(self.js, JS_ValueToAtom(self.raw)))
    }

    pub fn prototype(&self) -> Outcome<Self> {
        self.js.returned(ffi!(self.js, JS_GetPrototype(self.raw)))
    }

    pub fn get(&self, key: &Key) -> Outcome<Self> {
        self.js.returned(ffi!(self.js, JS_GetProperty(self.raw, key.atom)))
    }

    pub fn property(&self, name: &str) -> Outcome<Self> {
        self.get(&self.js.key(name)?)
    }

    /// Adds an own property, whatever setters the prototype has.
    pub fn define(&self, name: &str, value: Self) -> Outcome<()> {
        let key = self.js.key(name)?;
        let value = value.into_raw();
        status(ffi!(self.js, JS_DefinePropertyValue(self.raw, key.atom, value, qjs::JS_PROP_C_W_E as c_int)))
    }

    #[inline]
    pub fn length(&self) -> Outcome<u32> {
        let mut length = 0;
        status(ffi!(self.js, JS_GetLength(self.raw, &mut length)))?;
        Ok(u32::try_from(length).unwrap_or(u32::MAX))
    }

    #[inline]
    pub fn item(&self, index: u32) -> Outcome<Self> {
        self.js.returned(ffi!(self.js, JS_GetPropertyUint32(self.raw, index)))
    }

    /// If it is such a list.
    #[inline]
    pub fn as_numbers(&self) -> Outcome<Option<Numbers>> {
        if !self.is_array() {
            return Ok(None);
        }
        let mut outcome = Ok(());
        let numbers = Numbers::collect(self.length()? as usize, |index| {
            match self.item(index as u32).map_err(|thrown| outcome = Err(thrown)).ok()?.kind() {
                Kind::Number(number) => Some(number),
                _ => None,
            }
        });
        outcome.map(|()| numbers)
    }

    pub fn push(&self, item: Self) -> Outcome<()> {
        let index = self.length()?;
        let item = item.into_raw();
        status(ffi!(self.js, JS_SetPropertyUint32(self.raw, index, item)))
    }

    /// As `Object.keys`.
    pub fn keys(&self) -> Outcome<Vec<Key>> {
        let mut table = std::ptr::null_mut();
        let mut count = 0;
        let flags = (qjs::JS_GPN_STRING_MASK | qjs::JS_GPN_ENUM_ONLY) as c_int;
        status(ffi!(self.js, JS_GetOwnPropertyNames(&mut table, &mut count, self.raw, flags)))?;
        // SAFETY: the table has that many live atoms.
        let keys = (0..count as usize).map(|index| unsafe { self.js.share_key((*table.add(index)).atom) }).collect();
        ffi!(self.js, JS_FreePropertyEnum(table, count));
        Ok(keys)
    }

    pub fn freeze(&self) -> Outcome<()> {
        status(ffi!(self.js, JS_FreezeObject(self.raw)))
    }

    pub fn call<const N: usize>(&self, this: &Self, arguments: [&Self; N]) -> Outcome<Self> {
        let mut raw = arguments.map(|argument| argument.raw);
        self.js.returned(ffi!(self.js, JS_Call(self.raw, this.raw, N as c_int, raw.as_mut_ptr())))
    }
}

impl Clone for Val {
    #[inline]
    fn clone(&self) -> Self {
        if peek!(JS_VALUE_HAS_REF_COUNT(self)) {
            ffi!(self.js, JS_DupValue(self.raw));
        }
        Self { js: self.js.clone(), raw: self.raw }
    }
}

impl Drop for Val {
    #[inline]
    fn drop(&mut self) {
        if peek!(JS_VALUE_HAS_REF_COUNT(self)) {
            ffi!(self.js, JS_FreeValue(self.raw));
        }
    }
}

impl Key {
    /// The same for equal keys, as long as one of them is kept.
    pub fn id(&self) -> JSAtom {
        self.atom
    }

    pub fn with_text<T>(&self, read: impl FnOnce(&[u8]) -> T) -> Outcome<T> {
        let mut length = 0;
        let text = ffi!(self.js, JS_AtomToCStringLen(&mut length, self.atom));
        self.js.read(text, length, read)
    }

    /// None for a symbol.
    pub fn text(&self) -> Outcome<Option<String>> {
        let value = self.js.returned(ffi!(self.js, JS_AtomToValue(self.atom)))?;
        matches!(value.kind(), Kind::String).then(|| value.text()).transpose()
    }
}

impl Clone for Key {
    fn clone(&self) -> Self {
        Self { js: self.js.clone(), atom: ffi!(self.js, JS_DupAtom(self.atom)) }
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        ffi!(self.js, JS_FreeAtom(self.atom));
    }
}
