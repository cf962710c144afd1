//! `#[actor]`: the actix and Lockstep impls for a plain `impl` block.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Error, GenericArgument, ImplItem, ImplItemFn, ItemImpl, PathArguments, Result, ReturnType, Type};

use crate::{
    mistakes::{Handlers, check_handler, list_handler, never_called},
    signature::{argument_type, is_context, last_name},
};

pub fn expand(arguments: TokenStream, item: TokenStream) -> Result<TokenStream> {
    if !arguments.is_empty() {
        let remedy = "#[actor] takes no arguments; add `fn register(registration: &mut Registration<Self>)` instead";
        return Err(Error::new_spanned(arguments, remedy));
    }
    let misplaced = "#[actor] goes on the plain `impl` block with the handlers, and #[state] on the type";
    let mut block: ItemImpl = syn::parse2(item).map_err(|error| Error::new(error.span(), misplaced))?;
    if let Some((name, _)) = &block.trait_ {
        return Err(Error::new_spanned(name, misplaced));
    }

    inline_tick_handler(&mut block.items);
    let actor = &block.self_ty;
    let (generics, _, bounds) = block.generics.split_for_impl();
    let runtime = quote!(::lockstep_runtime);
    let mut lifecycle = Vec::new();
    let mut impls = Vec::new();
    let mut listed = Vec::new();
    let mut handlers = Handlers::default();
    for method in
        block.items.iter().filter_map(|item| if let ImplItem::Fn(method) = item { Some(method) } else { None })
    {
        let name = &method.sig.ident;
        let signature = &method.sig;
        let types: Vec<&Type> = signature.inputs.iter().filter_map(argument_type).collect();
        let gated = method.attrs.iter().filter(|attribute| attribute.path().is_ident("cfg"));
        let gated = quote!(#(#gated)*);
        match (name.to_string().as_str(), signature.receiver().is_some(), &types[..]) {
            ("started" | "stopped", true, [context]) if is_context(context) => {
                let call = or_fail(method, quote!(Self::#name(self, ctx)));
                lifecycle.push(quote!(#gated #[inline] fn #name(&mut self, ctx: &mut Self::Context) { #call }));
            }
            ("stopping", true, [context]) if is_context(context) => lifecycle.push(quote! {
                #gated fn stopping(&mut self, ctx: &mut Self::Context) -> #runtime::actix::Running {
                    Self::stopping(self, ctx)
                }
            }),
            ("register", false, [_]) => listed.push(quote!(#gated Self::register(registration);)),
            ("look", true, []) if returns_look(method) => {
                listed.push(quote!(#gated registration.look(|actor, _| Self::look(actor));));
            }
            ("look", true, [_]) if returns_look(method) => {
                listed.push(quote!(#gated registration.look(|actor, state| Self::look(actor, state));));
            }
            ("view", true, []) => {
                let ReturnType::Type(_, view) = &signature.output else {
                    return Err(Error::new_spanned(signature, "`view` must return what other actors are to see"));
                };
                listed.push(quote!(#gated registration.publishes();));
                impls.push(quote! {
                    #gated impl #generics #runtime::Publishes for #actor #bounds {
                        type View = #view;
                        #[inline]
                        fn view(&self) -> #view { Self::view(self) }
                    }
                });
            }
            (_, true, [message, context]) if is_context(context) => {
                check_handler(method, message)?;
                handlers.add(method, message)?;
                let call = quote!(Self::#name(self, message, ctx));
                let (answer, bounds, body) = if matches!(signature.output, ReturnType::Default) || can_fail(method) {
                    let bounds = assuming(&block, quote!(#message: #runtime::Handled<Result = ()>));
                    (quote!(()), bounds, or_fail(method, call))
                } else {
                    let wrapper = quote!(#runtime::actix::MessageResult);
                    (quote!(#wrapper<#message>), quote!(#bounds), quote!(#wrapper(#call)))
                };
                let listing = list_handler(method, message);
                listed.push(quote!(#gated #listing));
                impls.push(quote! {
                    #gated impl #generics #runtime::actix::Handler<#message> for #actor #bounds {
                        type Result = #answer;
                        #[inline]
                        fn handle(&mut self, message: #message, ctx: &mut Self::Context) -> Self::Result { #body }
                    }
                });
            }
            // It would compile, and then never be called.
            (_, true, [message] | [message, _]) if last_name(message).is_some_and(|name| name == "Tick") => {
                let remedy = format!("a handler is `fn {name}(&mut self, _: Tick, ctx: &mut Sim<Self>)`");
                return Err(Error::new_spanned(signature, remedy));
            }
            _ => impls.extend(never_called(method, &block).map(|warning| quote!(#gated #warning))),
        }
    }
    let if_storable = assuming(&block, quote!(#actor: #runtime::Storable));
    Ok(quote! {
        #block
        #(#impls)*

        impl #generics #runtime::actix::Actor for #actor #bounds {
            type Context = #runtime::Sim<Self>;
            #(#lifecycle)*
        }

        impl #generics #runtime::Simulated for #actor #if_storable {
            fn register(registration: &mut #runtime::Registration<'_, Self>) {
                let _ = &registration;
                #(#listed)*
            }
        }
    })
}

/// It has one caller, the loop over all actors of its type, which can then keep what they share in registers.
fn inline_tick_handler(items: &mut [ImplItem]) {
    for item in items {
        if let ImplItem::Fn(method) = item
            && let Some(message) = method.sig.inputs.iter().find_map(argument_type)
            && last_name(message).is_some_and(|name| name == "Tick")
            && !method.attrs.iter().any(|attribute| attribute.path().is_ident("inline"))
        {
            method.attrs.push(syn::parse_quote!(#[inline(always)]));
        }
    }
}

/// The bounds of an impl that holds only if `bound` does, so that a forgotten attribute is reported once, in our words.
fn assuming(block: &ItemImpl, bound: TokenStream) -> TokenStream {
    match &block.generics.where_clause {
        // Without `for`, the compiler would check the bound right here.
        None if block.generics.params.is_empty() => quote!(where for<'later> #bound),
        own => quote!(#own),
    }
}

fn returns_look(method: &ImplItemFn) -> bool {
    matches!(&method.sig.output, ReturnType::Type(_, output) if last_name(output).is_some_and(|name| name == "Look"))
}

/// Whether it returns `Result<()>`, with any error type.
fn can_fail(method: &ImplItemFn) -> bool {
    let ReturnType::Type(_, output) = &method.sig.output else { return false };
    let Type::Path(path) = &**output else { return false };
    path.path.segments.last().is_some_and(|segment| match &segment.arguments {
        PathArguments::AngleBracketed(generics) if segment.ident == "Result" => {
            matches!(generics.args.first(), Some(GenericArgument::Type(ok)) if ok.to_token_stream().to_string() == "()")
        }
        _ => false,
    })
}

fn or_fail(method: &ImplItemFn, call: TokenStream) -> TokenStream {
    if can_fail(method) { quote!(if let ::std::result::Result::Err(error) = #call { ctx.fail(error) }) } else { call }
}
