//! Reads the macro's arguments, and writes the struct of variables and the closure.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{
    Block, Error, Expr, ExprClosure, Lit, Pat, Result, Token, Type, parse::Parser, parse_quote, punctuated::Punctuated,
};

use crate::{
    graph::{START, temporary},
    lower::{Machine, field_of, lower},
    syntax::{received_types, text_of},
};

const USAGE: &str = "write `process!(model, \"name\", async |p| { ... })`, with any input after `p` as `name: Type`";

pub fn expand(input: TokenStream) -> Result<TokenStream> {
    let arguments = Punctuated::<Expr, Token![,]>::parse_terminated.parse2(input.clone())?;
    let [model, name, Expr::Closure(closure)] = &arguments.into_iter().collect::<Vec<_>>()[..] else {
        return Err(Error::new_spanned(input, USAGE));
    };
    let mut own_self = None;
    let closure: ExprClosure = syn::parse2(rename_self(closure.to_token_stream(), &mut own_self))?;
    let copy_self = own_self.map(|own: Ident| {
        let copy = Ident::new("__self", own.span());
        quote!(let #copy = ::std::borrow::ToOwned::to_owned(#own);)
    });

    let mut parameters = closure.inputs.iter();
    let process = parameters.next().filter(|first| matches!(first, Pat::Ident(_) | Pat::Wild(_)));
    let process = process.ok_or_else(|| Error::new_spanned(closure.inputs_end, USAGE))?;
    let (input_pattern, input_type) = input_of(parameters)?;
    let code = &closure.body;
    let statements = match &**code {
        Expr::Block(block) if block.label.is_none() => block.block.stmts.clone(),
        other => vec![syn::Stmt::Expr(other.clone(), None)],
    };
    let body: Block = parse_quote!({
        let #input_pattern: #input_type = __locals.input.take("input")?;
        #(#statements)*
    });
    let machine = lower(&body)?;

    let support = quote!(::lockstep_actors::process::__private);
    let locals = locals(&machine, name, &received_types(code, &process.to_token_stream().to_string())?);
    let inferred = machine.analysis.stored().iter().map(|_| quote!(_));
    let passing = machine.analysis.passing().into_iter().map(field_of);
    let preamble = &machine.preamble;
    let states = machine.order.iter().filter(|&&state| machine.analysis.is_reachable(state)).map(|&state| {
        let code = &machine.states[state].code;
        quote!(#state => { #code })
    });
    Ok(quote!({
        #locals
        #copy_self
        // A wait that lacks its `.await` would do nothing.
        #[deny(unused_must_use)]
        #[allow(unreachable_code, unused_assignments, unused_braces, unused_labels, unused_mut, unused_parens)]
        #[allow(clippy::diverging_sub_expression, clippy::never_loop, clippy::unit_arg, clippy::let_unit_value)]
        let __program = #support::program::<__Locals<#input_type, #(#inferred),*>, _>(
            move |__process, __locals, mut __state| {
                let #process = __process;
                #preamble
                #(let mut #passing = #support::Slot::default();)*
                '__states: loop {
                    match __state {
                        #(#states)*
                        _ => ::core::unreachable!("a stored step is one of this process"),
                    }
                }
            },
        );
        #model.add_process(#name, __program)
    }))
}

/// The closure outlives `build`, so it gets a copy of the world's parameters.
fn rename_self(tokens: TokenStream, found: &mut Option<Ident>) -> TokenStream {
    let mut tokens = tokens.into_iter().peekable();
    let mut renamed = TokenStream::new();
    while let Some(token) = tokens.next() {
        let starts_path = matches!(tokens.peek(), Some(TokenTree::Punct(mark)) if mark.as_char() == ':');
        renamed.extend([match token {
            TokenTree::Ident(name) if name == "self" && !starts_path => {
                Ident::new("__self", found.insert(name).span()).into()
            }
            TokenTree::Group(group) => {
                let mut inner = Group::new(group.delimiter(), rename_self(group.stream(), found));
                inner.set_span(group.span());
                inner.into()
            }
            other => other,
        }]);
    }
    renamed
}

/// The pattern and the type of the input, which is a tuple unless there is exactly one parameter.
fn input_of<'a>(parameters: impl Iterator<Item = &'a Pat>) -> Result<(TokenStream, TokenStream)> {
    let mut patterns = Vec::new();
    let mut types = Vec::new();
    for parameter in parameters {
        let Pat::Type(typed) = parameter else { return Err(Error::new_spanned(parameter, USAGE)) };
        patterns.push(&typed.pat);
        types.push(&typed.ty);
    }
    Ok(match (&patterns[..], &types[..]) {
        ([pattern], [of]) => (quote!(#pattern), quote!(#of)),
        _ => (quote!((#(#patterns),*)), quote!((#(#types),*))),
    })
}

/// The struct is generic in each variable, so that the compiler infers their types from the closure.
fn locals(machine: &Machine, name: &Expr, received: &[Type]) -> TokenStream {
    let support = quote!(::lockstep_actors::process::__private);
    let stored = machine.analysis.stored();
    let fields: Vec<_> = stored.iter().map(|&variable| field_of(variable)).collect();
    let types: Vec<_> = stored.iter().map(|&variable| temporary("Type", variable)).collect();
    let keys = stored.iter().map(|&variable| &machine.variables[variable].key);
    let type_name = match name {
        Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) => text.value(),
        other => text_of(other.to_token_stream()),
    };
    let labels = labels(machine).into_iter().map(|label| label.unwrap_or_default());
    let mail_names = received.iter().map(|message| text_of(message.to_token_stream()));
    let optional = quote! {
        default = "::lockstep_actors::process::__private::Slot::default",
        skip_serializing_if = "::lockstep_actors::process::__private::Slot::is_empty"
    };
    quote! {
        #[derive(#support::serde::Serialize, #support::serde::Deserialize)]
        #[serde(crate = "::lockstep_actors::process::__private::serde")]
        #[allow(non_camel_case_types)]
        struct __Locals<__Input, #(#types),*> {
            #[serde(rename = "(input)", #optional)]
            input: #support::Slot<__Input>,
            #(#[serde(rename = #keys, #optional)] #fields: #support::Slot<#types>,)*
        }

        #[allow(non_camel_case_types)]
        impl<__Input: #support::Variable, #(#types: #support::Variable),*> #support::Locals for __Locals<__Input, #(#types),*> {
            type Input = __Input;
            const NAME: &'static str = #type_name;
            const LABELS: &'static [&'static str] = &[#(#labels),*];

            fn new(input: __Input) -> Self {
                Self { input: #support::Slot::new(input), #(#fields: #support::Slot::default(),)* }
            }

            fn list_mail(__list: &mut impl #support::MailList) {
                #(__list.add::<#received>(#mail_names);)*
            }
        }
    }
}

/// By state. Waits with the same text are numbered, so that adding another changes the labels of them all.
fn labels(machine: &Machine) -> Vec<Option<String>> {
    let text = |state: usize| machine.states[state].label.as_ref().filter(|_| machine.analysis.is_reachable(state));
    let label = |state: usize| {
        if state == START {
            return Some("start".to_owned());
        }
        let own = text(state)?;
        let same: Vec<usize> = (0..machine.states.len()).filter(|&other| text(other) == Some(own)).collect();
        let place = same.iter().position(|&other| other == state)? + 1;
        Some(if same.len() == 1 { own.clone() } else { format!("{own} ({place} of {})", same.len()) })
    };
    (0..machine.states.len()).map(label).collect()
}
