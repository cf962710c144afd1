//! `#[params]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::{
    Attribute, Error, Expr, ExprLit, ExprUnary, Field, Fields, Item, ItemEnum, ItemStruct, Lit, Meta, Result, Type,
    ext::IdentExt, parse_quote, spanned::Spanned,
};

pub fn expand(arguments: TokenStream, item: TokenStream) -> Result<TokenStream> {
    if !arguments.is_empty() {
        return Err(Error::new_spanned(arguments, "#[params] takes no arguments; put #[param(...)] on a field"));
    }
    match syn::parse2(item)? {
        Item::Struct(item) => parameters(item),
        Item::Enum(item) => choices(item),
        other => Err(Error::new_spanned(other, "#[params] goes on a struct, or on an enum of choices")),
    }
}

fn parameters(mut item: ItemStruct) -> Result<TokenStream> {
    let container = match item.fields {
        Fields::Named(_) => quote!(default, deny_unknown_fields),
        Fields::Unit => quote!(),
        Fields::Unnamed(fields) => {
            return Err(Error::new_spanned(fields, "parameters need names: use `{ name: Type }`"));
        }
    };
    if !item.generics.params.is_empty() {
        return Err(Error::new_spanned(item.generics, "parameters cannot be generic"));
    }
    let (defaults, descriptions): (Vec<_>, Vec<_>) =
        item.fields.iter_mut().map(parameter).collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let name = &item.ident;
    Ok(quote! {
        #[derive(Clone, Debug, ::lockstep_runtime::serde::Serialize, ::lockstep_runtime::serde::Deserialize)]
        #[serde(crate = "::lockstep_runtime::serde", #container)]
        #item

        #[automatically_derived]
        impl ::core::default::Default for #name {
            fn default() -> Self {
                Self { #(#defaults),* }
            }
        }

        #[automatically_derived]
        impl ::lockstep_runtime::params::Params for #name {
            fn schema() -> ::lockstep_runtime::params::Schema {
                let _defaults = <Self as ::core::default::Default>::default();
                ::lockstep_runtime::params::Schema::new(::std::vec![#(#descriptions),*])
            }
        }
    })
}

/// Strips a field's `#[param]`, and returns its initialiser and the expression that describes it.
fn parameter(field: &mut Field) -> Result<(TokenStream, TokenStream)> {
    let mut default = quote_spanned!(field.ty.span()=> ::core::default::Default::default());
    let mut rules = Vec::new();
    for attribute in field.attrs.extract_if(.., |attribute| attribute.path().is_ident("param")) {
        attribute.parse_nested_meta(|meta| {
            let rule = &meta.path;
            if rule.is_ident("default") {
                default = convert(&meta.value()?.parse()?, &field.ty);
            } else if ["min", "max", "above", "below"].iter().any(|bound| rule.is_ident(bound)) {
                let bound: Expr = meta.value()?.parse()?;
                let is_duration = field.ty.to_token_stream().to_string().split(' ').any(|word| word == "Duration");
                let bound = match float_literal(&bound) {
                    Some(number) => number,
                    None if is_duration => quote!((#bound).as_nanos() as f64 / 1e9),
                    None => quote!((#bound) as f64),
                };
                rules.push(quote!(.#rule(#bound)));
            } else if rule.is_ident("choices") {
                let choices: Expr = meta.value()?.parse()?;
                rules.push(quote!(.choices(&#choices)));
            } else if rule.is_ident("what_if") {
                rules.push(quote!(.what_if()));
            } else if rule.is_ident("counting") {
                let unit: Expr = meta.value()?.parse()?;
                rules.push(quote!(.counting(#unit)));
            } else {
                return Err(meta
                    .error("expected `default`, `min`, `max`, `above`, `below`, `choices`, `counting` or `what_if`"));
            }
            Ok(())
        })?;
    }
    let ident = &field.ident;
    let ty = &field.ty;
    let name = ident.as_ref().map(|ident| ident.unraw().to_string());
    let about = first_paragraph(&field.attrs);
    let new = quote_spanned!(ty.span()=> ::lockstep_runtime::params::Param::new::<#ty>);
    Ok((quote!(#ident: #default), quote!(#new(#name, #about, &_defaults.#ident) #(#rules)*)))
}

/// Lets `"text"` initialise a `String` or a path, and `150` a float.
fn convert(value: &Expr, ty: &Type) -> TokenStream {
    let is_float = matches!(ty, Type::Path(ty) if ty.path.is_ident("f64") || ty.path.is_ident("f32"));
    match value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => quote!(::core::convert::From::from(#text)),
        _ => float_literal(value).filter(|_| is_float).unwrap_or_else(|| quote!(#value)),
    }
}

/// A whole-number literal, rewritten as a float one.
fn float_literal(value: &Expr) -> Option<TokenStream> {
    match value {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => format!("{}.0", number.base10_digits()).parse().ok(),
        Expr::Unary(ExprUnary { op, expr, .. }) => float_literal(expr).map(|number| quote!(#op #number)),
        _ => None,
    }
}

fn first_paragraph(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(doc) if doc.path.is_ident("doc") => match &doc.value {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value().trim().to_owned()),
            _ => None,
        },
        _ => None,
    });
    lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join(" ")
}

fn choices(mut item: ItemEnum) -> Result<TokenStream> {
    let mut words = Vec::new();
    for variant in &mut item.variants {
        if !variant.fields.is_empty() {
            return Err(Error::new_spanned(&variant.fields, "a choice holds no data; make that another parameter"));
        }
        let word = kebab_case(&variant.ident.unraw().to_string());
        variant.attrs.push(parse_quote!(#[serde(rename = #word)]));
        words.push(word);
    }
    let mut attributes = item.variants.iter().flat_map(|variant| &variant.attrs);
    let default = attributes.any(|attribute| attribute.path().is_ident("default")).then(|| quote!(Default));
    let name = &item.ident;
    Ok(quote! {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, #default)]
        #[derive(::lockstep_runtime::serde::Serialize, ::lockstep_runtime::serde::Deserialize)]
        #[serde(crate = "::lockstep_runtime::serde")]
        #item

        #[automatically_derived]
        impl ::lockstep_runtime::params::ParamType for #name {
            fn kind() -> ::lockstep_runtime::params::Kind {
                ::lockstep_runtime::params::Kind::Choice(&[#(#words),*])
            }
        }
    })
}

fn kebab_case(name: &str) -> String {
    let mut word = String::new();
    let mut after_lower = false;
    for letter in name.chars() {
        if letter.is_uppercase() && after_lower {
            word.push('-');
        }
        after_lower = !letter.is_uppercase();
        word.extend(letter.to_lowercase());
    }
    word
}
