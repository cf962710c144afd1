//! `#[state]` and `#[message]`: the serde derives, without a dependency on serde.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Data, DeriveInput, Error, Field, Result, Type, parse::Parser, spanned::Spanned};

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
    let name = &item.ident;
    let (generics, parameters, bounds) = item.generics.split_for_impl();
    let stored = with_serde(&item);
    Ok(quote! {
        #stored

        impl #generics ::lockstep_runtime::actix::Message for #name #parameters #bounds {
            type Result = #answer;
        }
    })
}

fn with_serde(item: &DeriveInput) -> TokenStream {
    let mut item = item.clone();
    if item.generics.params.is_empty() && item.attrs.iter().all(is_inert) {
        match &mut item.data {
            Data::Struct(data) => data.fields.iter_mut().for_each(explain_failures),
            Data::Enum(data) => {
                let plain = data.variants.iter_mut().filter(|variant| variant.attrs.iter().all(is_inert));
                plain.flat_map(|variant| &mut variant.fields).for_each(explain_failures);
            }
            Data::Union(_) => {}
        }
    }
    quote! {
        #[derive(::lockstep_runtime::serde::Serialize, ::lockstep_runtime::serde::Deserialize)]
        #[serde(crate = "::lockstep_runtime::serde")]
        #item
    }
}

/// Whether an attribute is sure to mean nothing to serde.
fn is_inert(attribute: &Attribute) -> bool {
    ["doc", "derive", "default", "non_exhaustive"].iter().any(|name| attribute.path().is_ident(name))
}

/// Stores a field by way of `Storable`, whose error is short and names `#[state]`. What is stored stays the same.
fn explain_failures(field: &mut Field) {
    // An `Option` that is absent loads as `None` only without `with`, and the other types never fail.
    const LEFT_ALONE: &str = "Option bool u8 u16 u32 u64 usize i8 i16 i32 i64 f32 f64 String ActorId Handle Recipient";
    let is_left_alone = match &field.ty {
        Type::Path(path) => {
            path.path.segments.last().is_some_and(|last| LEFT_ALONE.split(' ').any(|name| last.ident == name))
        }
        other => matches!(other, Type::Group(_) | Type::Macro(_)),
    };
    if !is_left_alone && field.attrs.iter().all(is_inert) {
        let module = syn::LitStr::new("::lockstep_runtime::__field", field.ty.span());
        field.attrs.push(syn::parse_quote!(#[serde(with = #module)]));
    }
}
