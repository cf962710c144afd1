//! Takes the first wait out of an expression, so that it can run as a statement before the rest.

use syn::{BinOp, Error, Expr, Result, parse_quote};

use crate::syntax::{condition_bindings, waits};

/// Whether it is a wait, or a branch or loop, before which nothing else has to wait.
pub fn is_ready(expr: &Expr) -> bool {
    match expr {
        Expr::Await(wait) => !waits(&wait.base),
        Expr::If(branch) => !waits(&branch.cond),
        Expr::Match(branch) => !waits(&branch.expr),
        Expr::ForLoop(each) => !waits(&each.expr),
        Expr::Loop(_) | Expr::While(_) | Expr::Block(_) => true,
        _ => false,
    }
}

/// The part of `expr` that waits first. It is an error if running that part first could change what `expr` means.
pub fn first_wait(expr: &mut Expr) -> Result<&mut Expr> {
    spell_out_short_circuit(expr);
    if is_ready(expr) {
        return Ok(expr);
    }
    let refusal = Error::new_spanned(&*expr, "a process cannot wait here; wait first, in a `let` of its own");
    for operand in operands(expr) {
        if waits(operand) {
            return first_wait(operand);
        }
        if !is_inert(operand) {
            break;
        }
    }
    Err(refusal)
}

/// `a && b.await` waits only if `a` holds.
fn spell_out_short_circuit(expr: &mut Expr) {
    if let Expr::Binary(pair) = &*expr
        && waits(&pair.right)
        && condition_bindings(expr).is_empty()
    {
        let syn::ExprBinary { left, right, .. } = pair;
        match pair.op {
            BinOp::And(_) => *expr = parse_quote!(if #left { #right } else { false }),
            BinOp::Or(_) => *expr = parse_quote!(if #left { true } else { #right }),
            _ => {}
        }
    }
}

/// Those that are always worked out, in that order.
fn operands(expr: &mut Expr) -> Vec<&mut Expr> {
    match expr {
        Expr::Array(array) => array.elems.iter_mut().collect(),
        Expr::Assign(assignment) => vec![&mut assignment.right],
        Expr::Await(wait) => vec![&mut wait.base],
        Expr::Binary(pair) => match pair.op {
            BinOp::And(_) | BinOp::Or(_) => vec![&mut pair.left],
            _ => vec![&mut pair.left, &mut pair.right],
        },
        Expr::Break(jump) => jump.expr.as_deref_mut().into_iter().collect(),
        Expr::Call(call) => [&mut *call.func].into_iter().chain(&mut call.args).collect(),
        Expr::Cast(cast) => vec![&mut cast.expr],
        Expr::Field(field) => vec![&mut field.base],
        Expr::ForLoop(each) => vec![&mut each.expr],
        Expr::Group(group) => vec![&mut group.expr],
        Expr::If(branch) => vec![&mut branch.cond],
        Expr::Index(index) => vec![&mut index.expr, &mut index.index],
        Expr::Let(test) => vec![&mut test.expr],
        Expr::Match(branch) => vec![&mut branch.expr],
        Expr::MethodCall(call) => [&mut *call.receiver].into_iter().chain(&mut call.args).collect(),
        Expr::Paren(inner) => vec![&mut inner.expr],
        Expr::Range(range) => range.start.as_deref_mut().into_iter().chain(range.end.as_deref_mut()).collect(),
        Expr::Reference(reference) => vec![&mut reference.expr],
        Expr::Return(jump) => jump.expr.as_deref_mut().into_iter().collect(),
        Expr::Struct(value) => value.fields.iter_mut().map(|field| &mut field.expr).collect(),
        Expr::Try(attempt) => vec![&mut attempt.expr],
        Expr::Tuple(tuple) => tuple.elems.iter_mut().collect(),
        Expr::Unary(unary) => vec![&mut unary.expr],
        _ => Vec::new(),
    }
}

/// Whether it is the same after a wait as before.
fn is_inert(expr: &Expr) -> bool {
    match expr {
        Expr::Lit(_) | Expr::Path(_) => true,
        Expr::Field(field) => is_inert(&field.base),
        Expr::Reference(reference) => is_inert(&reference.expr),
        _ => false,
    }
}
