//! The attribute and derive macros of lockstep-runtime.

mod params;

use proc_macro::TokenStream;

/// Makes a struct the parameters of a world, or a plain enum the choices of one parameter.
///
/// See the `params` module of `lockstep-runtime` for the rules and an example.
#[proc_macro_attribute]
pub fn params(arguments: TokenStream, item: TokenStream) -> TokenStream {
    params::expand(arguments.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
