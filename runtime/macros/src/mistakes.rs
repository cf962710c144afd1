//! What `#[actor]` says of methods that are not what they were meant to be.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Error, Ident, ImplItem, ImplItemFn, ItemImpl, Result, Type, spanned::Spanned};

use crate::signature::{argument_type, is_context, last_name};

/// What other tools call the methods that run at the start, in each step and at the end.
const AT_THE_START: [&str; 8] = ["start", "started", "on_start", "init", "initialise", "initialize", "setup", "begin"];
const IN_EACH_STEP: [&str; 8] = ["step", "tick", "on_tick", "on_step", "update", "run", "act", "go"];
const AT_THE_END: [&str; 5] = ["stop", "stopped", "stopping", "on_stop", "finish"];

/// Types of the standard library, which no user can make a message of.
const FOREIGN: &str = "bool char u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64 String Vec Option";

const HELPER: &str = "a helper takes `ctx: &Sim<Self>`, without `mut`";

/// Refuses a method that has the form of a handler and cannot be one.
pub fn check_handler(method: &ImplItemFn, message: &Type) -> Result<()> {
    let name = &method.sig.ident;
    let is_foreign = last_name(message).is_some_and(|name| FOREIGN.split(' ').any(|foreign| name == foreign));
    let fault = match message {
        _ if !method.sig.generics.params.is_empty() => "a handler is not generic".to_owned(),
        Type::Reference(_) => "a handler takes one message type by value".to_owned(),
        Type::Tuple(_) | Type::Array(_) => "its argument is not a message".to_owned(),
        _ if is_foreign => format!("`{}` is not a message", message.to_token_stream()),
        _ => return Ok(()),
    };
    let text = format!("`{name}` takes `&mut Sim<Self>` as a handler does, but {fault}; {HELPER}");
    Err(Error::new_spanned(&method.sig, text))
}

/// The handlers that a block has shown so far, each with its message type.
#[derive(Default)]
pub struct Handlers(Vec<(String, Ident)>);

impl Handlers {
    pub fn add(&mut self, method: &ImplItemFn, message: &Type) -> Result<()> {
        // Under `cfg`, only one of two may be there.
        if method.attrs.iter().any(|attribute| attribute.path().is_ident("cfg")) {
            return Ok(());
        }
        let name = &method.sig.ident;
        let message = message.to_token_stream().to_string();
        if let Some((_, first)) = self.0.iter().find(|(known, _)| *known == message) {
            return Err(Error::new_spanned(
                &method.sig,
                format!(
                    "`{first}` and `{name}` both handle `{message}`, and an actor has one handler for each message; \
                     call `{name}` from `{first}`: {HELPER}"
                ),
            ));
        }
        self.0.push((message, name.clone()));
        Ok(())
    }
}

/// Lists a handler. If its argument is no message, the compiler's error names the method and both remedies.
pub fn list_handler(method: &ImplItemFn, message: &Type) -> TokenStream {
    let fault = format!("`{{Self}}` is not a message, and `{}` takes it as a handler does", method.sig.ident);
    let remedy = format!("put #[message] on `{{Self}}`; or if `{}` is no handler, {HELPER}", method.sig.ident);
    let call = quote_spanned!(message.span()=> <#message as Listed<Self>>::list(registration););
    quote!({
        #[diagnostic::on_unimplemented(message = #fault, label = "not a message", note = #remedy)]
        trait Listed<__Actor> {
            fn list(registration: &mut ::lockstep_runtime::Registration<'_, __Actor>);
        }
        #[diagnostic::do_not_recommend]
        impl<__Actor, __Message> Listed<__Actor> for __Message
        where
            __Actor: ::lockstep_runtime::Simulated + ::lockstep_runtime::actix::Handler<__Message>,
            __Message: ::lockstep_runtime::Handled,
        {
            fn list(registration: &mut ::lockstep_runtime::Registration<'_, __Actor>) {
                registration.handles::<__Message>();
            }
        }
        #call
    })
}

/// A warning for a method that is no handler, if it seems to wait for the runtime to call it.
pub fn never_called(method: &ImplItemFn, block: &ItemImpl) -> Option<TokenStream> {
    let name = &method.sig.ident;
    let text = name.to_string();
    let is_among = |names: &[&str]| names.contains(&text.as_str());
    let is_familiar = is_among(&AT_THE_START) || is_among(&IN_EACH_STEP) || is_among(&AT_THE_END);
    let changes_self = method.sig.receiver()?.to_token_stream().into_iter().any(|token| token.to_string() == "mut");
    let types: Vec<&Type> = method.sig.inputs.iter().filter_map(argument_type).collect();
    let seems_called = match types[..] {
        [context] if is_context(context) => true,
        [Type::Reference(context)] => is_familiar && last_name(&context.elem).is_some_and(|name| name == "Sim"),
        [] => changes_self && is_among(&["start", "started", "step", "stopped"]),
        _ => false,
    };
    let is_allowed = method.attrs.iter().any(|attribute| mentions(attribute.meta.to_token_stream(), "dead_code"));
    let is_called = block.items.iter().any(|item| match item {
        ImplItem::Fn(other) => other.sig.ident != *name && calls(other.block.to_token_stream(), &text),
        _ => false,
    });
    if !seems_called || is_allowed || is_called {
        return None;
    }
    let remedy = if is_among(&AT_THE_START) {
        "to run it when the actor starts, write `fn started(&mut self, ctx: &mut Sim<Self>)`".to_owned()
    } else if is_among(&AT_THE_END) {
        "to run it when the actor is removed, write `fn stopped(&mut self, ctx: &mut Sim<Self>)`".to_owned()
    } else {
        format!("to run it in every tick, write `fn {name}(&mut self, _: Tick, ctx: &mut Sim<Self>)`")
    };
    let note = format!("the runtime never calls `{name}`: {remedy}; if other code calls it, move it out of this block");
    // A macro can warn only by using something that is deprecated.
    let warning = quote_spanned!(name.span()=> let _ = NeverCalled;);
    Some(quote!(const _: () = { #[deprecated(note = #note)] struct NeverCalled; #warning };))
}

fn mentions(tokens: TokenStream, word: &str) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => mentions(group.stream(), word),
        other => other.to_string() == word,
    })
}

/// Whether the tokens hold `.name(` or `::name`.
fn calls(tokens: TokenStream, name: &str) -> bool {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let is_call = |at: usize| match (&tokens[at - 1], tokens.get(at + 1)) {
        (TokenTree::Punct(before), Some(TokenTree::Group(_))) if before.as_char() == '.' => true,
        (TokenTree::Punct(before), _) => before.as_char() == ':',
        _ => false,
    };
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Group(group) => calls(group.stream(), name),
        other => at > 0 && other.to_string() == name && is_call(at),
    })
}
