//! `#[state]` and `#[message]`: the serde derives, without a dependency on serde.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{DeriveInput, Error, Result, Type, parse::Parser};

pub fn state(arguments: TokenStream, item: TokenStream) -> Result<TokenStream> {
    if !arguments.is_empty() {
        return Err(Error::new_spanned(arguments, "#[state] takes no arguments"));
    }
    Ok(with_serde(&syn::parse2(item)?))
}

pub fn message(arguments: TokenStream, item: TokenStream) -> Result<TokenStream> {
    let mut answer: Type = syn::parse_quote!(());
    let parser = syn::meta::parser(|argument| {
        if !argument.path.is_ident("result") {
            return Err(argument.error("#[message] takes only `result = Type`"));
        }
        answer = argument.value()?.parse()?;
        Ok(())
    });
    parser.parse2(arguments)?;
    let item: DeriveInput = syn::parse2(item)?;
    let (name, (generics, parameters, bounds), stored) =
        (&item.ident, item.generics.split_for_impl(), with_serde(&item));
    Ok(quote! {
        #stored

        impl #generics ::lockstep_runtime::actix::Message for #name #parameters #bounds {
            type Result = #answer;
        }
    })
}

fn with_serde(item: &DeriveInput) -> TokenStream {
    quote! {
        #[derive(::lockstep_runtime::serde::Serialize, ::lockstep_runtime::serde::Deserialize)]
        #[serde(crate = "::lockstep_runtime::serde")]
        #item
    }
}
