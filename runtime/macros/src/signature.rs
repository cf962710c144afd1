//! Reading a method's signature.

use syn::{FnArg, Type};

pub fn argument_type(argument: &FnArg) -> Option<&Type> {
    if let FnArg::Typed(typed) = argument { Some(&typed.ty) } else { None }
}

pub fn last_name(of: &Type) -> Option<&syn::Ident> {
    if let Type::Path(path) = of { path.path.segments.last().map(|segment| &segment.ident) } else { None }
}

/// Only `&mut Sim<Self>` marks a handler, so a helper can take `&Sim<Self>`.
pub fn is_context(argument: &Type) -> bool {
    let Type::Reference(reference) = argument else { return false };
    reference.mutability.is_some() && last_name(&reference.elem).is_some_and(|name| name == "Sim")
}
