//! Starting QuickJS, and the ways by which it calls a [`Host`].

use std::{
    cell::Cell,
    ffi::{c_int, c_void},
    mem::ManuallyDrop,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    ptr::NonNull,
    rc::Rc,
};

use rquickjs::qjs::{self, JSAtom, JSContext, JSValue};

use super::quickjs::{Host, Js, Key, Machine, Outcome, Thrown, Val};

/// A thread that Rust starts has twice as much.
pub const STACK_BYTES: usize = 1 << 20;

static RECORD: qjs::JSClassExoticMethods = qjs::JSClassExoticMethods {
    get_own_property: Some(describe),
    get_own_property_names: Some(list),
    delete_property: Some(delete),
    define_own_property: Some(define),
    has_property: None,
    get_property: Some(get),
    set_property: Some(set),
};

impl Js {
    /// An interpreter with the language's own objects, and so with no way to files, the network or processes.
    pub fn new(memory_bytes: usize) -> Option<Self> {
        // SAFETY: each pointer is checked before it is used. The machine is on the heap, and outlives its context.
        unsafe {
            let runtime = NonNull::new(qjs::JS_NewRuntime())?.as_ptr();
            let Some(context) = NonNull::new(qjs::JS_NewContext(runtime)).map(NonNull::as_ptr) else {
                qjs::JS_FreeRuntime(runtime);
                return None;
            };
            let record_class = qjs::JS_NewClassID(runtime, &mut 0);
            let machine =
                Rc::new(Machine { runtime, context, record_class, host: Cell::new(None), panic: Cell::new(None) });
            let class = qjs::JSClassDef {
                class_name: c"Object".as_ptr(),
                finalizer: None,
                gc_mark: None,
                call: None,
                exotic: std::ptr::from_ref(&RECORD).cast_mut(),
            };
            if qjs::JS_NewClass(runtime, record_class, &class) < 0 {
                return None;
            }
            qjs::JS_SetContextOpaque(context, Rc::as_ptr(&machine).cast_mut().cast());
            qjs::JS_SetInterruptHandler(runtime, Some(interrupt), std::ptr::null_mut());
            qjs::JS_SetMemoryLimit(runtime, memory_bytes as _);
            qjs::JS_SetMaxStackSize(runtime, STACK_BYTES as _);
            Some(Self(machine))
        }
    }

    /// Lets scripts reach `host` while `code` runs.
    #[inline]
    pub fn enter<T>(&self, host: &dyn Host, code: impl FnOnce() -> T) -> T {
        struct Leave<'a>(&'a Machine);

        impl Drop for Leave<'_> {
            fn drop(&mut self) {
                self.0.host.set(None);
            }
        }

        // SAFETY: only the lifetime changes, and `Leave` takes the pointer away before that ends.
        let host = unsafe { std::mem::transmute::<NonNull<dyn Host + '_>, NonNull<dyn Host>>(NonNull::from(host)) };
        self.0.host.set(Some(host));
        let _leave = Leave(&self.0);
        // SAFETY: the runtime is alive.
        unsafe { qjs::JS_UpdateStackTop(self.0.runtime) };
        let value = code();
        self.0.panic.take().map_or(value, |payload| resume_unwind(payload))
    }

    /// A function that leads to [`Host::call`].
    pub fn function(&self, number: i32) -> Outcome<Val> {
        // SAFETY: the context is alive, and the new value is ours.
        unsafe {
            let function = qjs::JS_NewCFunctionData(self.0.context, Some(call), 0, number, 0, std::ptr::null_mut());
            if qjs::JS_IsException(function) { Err(Thrown) } else { Ok(self.adopt(function)) }
        }
    }
}

/// What QuickJS has passed to a callback.
struct Arguments<'a>(&'a Js);

impl Arguments<'_> {
    #[inline]
    fn value(&self, raw: JSValue) -> Val {
        // SAFETY: QuickJS keeps a callback's arguments alive, and the new reference is ours.
        unsafe { self.0.adopt(qjs::JS_DupValue(self.0.0.context, raw)) }
    }

    #[inline]
    fn key(&self, atom: JSAtom) -> Key {
        // SAFETY: as above.
        unsafe { self.0.share_key(atom) }
    }
}

#[inline]
fn serve<T>(context: *mut JSContext, work: impl FnOnce(&dyn Host, Arguments<'_>) -> Outcome<T>) -> Outcome<T> {
    // SAFETY: `Js::new` made the machine the context's opaque pointer, and its count is left as it is.
    let js = ManuallyDrop::new(Js(unsafe { Rc::from_raw(qjs::JS_GetContextOpaque(context).cast()) }));
    let host = js.0.host.get().ok_or_else(|| js.throw("no behaviour is running"))?;
    // SAFETY: it is set only while `enter` borrows the host.
    let host = unsafe { host.as_ref() };
    catch_unwind(AssertUnwindSafe(|| work(host, Arguments(&js)))).unwrap_or_else(|payload| {
        js.0.panic.set(Some(payload));
        Err(js.throw("the run has failed"))
    })
}

fn to_value(outcome: Outcome<Val>) -> JSValue {
    outcome.map_or(qjs::JS_EXCEPTION, Val::into_raw)
}

fn to_status(outcome: Outcome<bool>) -> c_int {
    outcome.map_or(-1, c_int::from)
}

unsafe extern "C" fn interrupt(context: *mut JSContext, _: *mut c_void) -> c_int {
    serve(context, |host, _| Ok(host.is_overdue())).map_or(1, c_int::from)
}

unsafe extern "C" fn call(
    context: *mut JSContext,
    _: JSValue,
    count: c_int,
    values: *mut JSValue,
    function: c_int,
    _: *mut JSValue,
) -> JSValue {
    to_value(serve(context, |host, given| {
        let argument = |index: usize| match index < count as usize {
            // SAFETY: there are `count` values.
            true => given.value(unsafe { *values.add(index) }),
            false => given.0.undefined(),
        };
        host.call(function, &std::array::from_fn(argument))
    }))
}

unsafe extern "C" fn get(context: *mut JSContext, record: JSValue, atom: JSAtom, _: JSValue) -> JSValue {
    to_value(serve(context, |host, given| {
        let record = given.value(record);
        let key = given.key(atom);
        if let Some(own) = host.get(&record, &key)? {
            return Ok(own);
        }
        let inherited = record.prototype()?.get(&key)?;
        Ok(if inherited.is_undefined() { host.unset(&record, &key) } else { inherited })
    }))
}

unsafe extern "C" fn set(
    context: *mut JSContext,
    record: JSValue,
    atom: JSAtom,
    value: JSValue,
    _: JSValue,
    _: c_int,
) -> c_int {
    to_status(serve(context, |host, given| {
        host.set(&given.value(record), &given.key(atom), Some(given.value(value))).map(|()| true)
    }))
}

unsafe extern "C" fn define(
    context: *mut JSContext,
    record: JSValue,
    atom: JSAtom,
    value: JSValue,
    _: JSValue,
    _: JSValue,
    flags: c_int,
) -> c_int {
    to_status(serve(context, |host, given| {
        if flags & qjs::JS_PROP_HAS_VALUE as c_int == 0 {
            return Err(given.0.throw("an agent's field can only be given a value"));
        }
        host.set(&given.value(record), &given.key(atom), Some(given.value(value))).map(|()| true)
    }))
}

unsafe extern "C" fn delete(context: *mut JSContext, record: JSValue, atom: JSAtom) -> c_int {
    to_status(serve(context, |host, given| host.set(&given.value(record), &given.key(atom), None).map(|()| true)))
}

unsafe extern "C" fn describe(
    context: *mut JSContext,
    description: *mut qjs::JSPropertyDescriptor,
    record: JSValue,
    atom: JSAtom,
) -> c_int {
    to_status(serve(context, |host, given| {
        let Some(value) = host.get(&given.value(record), &given.key(atom))? else { return Ok(false) };
        if !description.is_null() {
            let flags = qjs::JS_PROP_C_W_E as c_int;
            let none = qjs::JS_UNDEFINED;
            let found = qjs::JSPropertyDescriptor { flags, value: value.into_raw(), getter: none, setter: none };
            // SAFETY: QuickJS asks for it to be filled, and frees the value.
            unsafe { description.write(found) };
        }
        Ok(true)
    }))
}

unsafe extern "C" fn list(
    context: *mut JSContext,
    table: *mut *mut qjs::JSPropertyEnum,
    count: *mut u32,
    record: JSValue,
) -> c_int {
    to_status(serve(context, |host, given| {
        let keys = host.keys(&given.value(record))?;
        let bytes = size_of::<qjs::JSPropertyEnum>() * keys.len().max(1);
        // SAFETY: the table has room for every key. QuickJS frees it with its atoms.
        unsafe {
            let entries =
                NonNull::new(qjs::js_malloc(context, bytes as _)).ok_or(Thrown)?.cast::<qjs::JSPropertyEnum>();
            for (index, key) in keys.iter().enumerate() {
                let atom = qjs::JS_DupAtom(context, key.id());
                entries.add(index).write(qjs::JSPropertyEnum { is_enumerable: true, atom });
            }
            table.write(entries.as_ptr());
            count.write(keys.len() as u32);
        }
        Ok(false)
    }))
}
