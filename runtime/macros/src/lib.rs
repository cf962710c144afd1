//! The attribute and derive macros of lockstep-runtime.

mod actor;
mod mistakes;
mod params;
mod signature;
mod stored;

use proc_macro::TokenStream;

/// Makes a struct the parameters of a world, or a plain enum the choices of one parameter.
///
/// See the `params` module of `lockstep-runtime` for the rules and an example.
#[proc_macro_attribute]
pub fn params(arguments: TokenStream, item: TokenStream) -> TokenStream {
    params::expand(arguments.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes a type a simulated actor, from a plain `impl` block.
///
/// | In the block | Becomes |
/// |---|---|
/// | `fn any_name(&mut self, message: M, ctx: &mut Sim<Self>)` | `actix::Handler<M>` |
/// | `fn started`, `stopping` or `stopped(&mut self, ctx: &mut Sim<Self>)` | that method of `actix::Actor` |
/// | `fn view(&self) -> V` | `Publishes` |
/// | `fn register(registration: &mut Registration<Self>)` | part of `Simulated::register` |
///
/// A handler, `started` and `stopped` may return `Result<()>`, and an error fails the run. Any other value that a
/// handler returns answers a request from outside. The rest of the block is left alone, so a helper that needs the
/// context takes `&Sim<Self>`. A method such as `step(&mut self, ctx)`, which looks as if the runtime called it, gets a
/// warning unless the block calls it; `#[allow(dead_code)]` on the method silences that.
#[proc_macro_attribute]
pub fn actor(arguments: TokenStream, item: TokenStream) -> TokenStream {
    actor::expand(arguments.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes a type a message: derives `Serialize` and `Deserialize`, and implements `actix::Message`.
///
/// `#[message(result = T)]` names what its handler answers to a request from outside the run.
#[proc_macro_attribute]
pub fn message(arguments: TokenStream, item: TokenStream) -> TokenStream {
    stored::message(arguments.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Derives `Serialize` and `Deserialize` for an actor, a view, or a part of one. `#[serde(...)]` attributes apply.
#[proc_macro_attribute]
pub fn state(arguments: TokenStream, item: TokenStream) -> TokenStream {
    stored::state(arguments.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
