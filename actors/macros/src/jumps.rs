//! Redirects `return`, and each `break` or `continue` of a loop that has been cut into states.

use std::collections::BTreeSet;

use quote::{ToTokens, quote};
use syn::{Expr, Item, Lifetime, fold::Fold, parse_quote};

use crate::graph::{Exit, escape_label};

/// A loop with a wait in it.
pub struct Loop {
    pub label: Option<Lifetime>,
    pub head: usize,
    pub exit: Exit,
}

pub struct Jumps<'a> {
    /// From the outermost.
    loops: &'a [Loop],
    /// The states that the code can jump to.
    targets: &'a mut BTreeSet<usize>,
    /// How many ordinary loops lie between the code and the innermost of `loops`.
    depth: usize,
    /// The labels of ordinary loops and blocks, which hide those of `loops`.
    labels: Vec<Lifetime>,
}

impl<'a> Jumps<'a> {
    pub fn new(loops: &'a [Loop], targets: &'a mut BTreeSet<usize>) -> Self {
        Self { loops, targets, depth: 0, labels: Vec::new() }
    }

    fn loop_of(&self, label: Option<&Lifetime>) -> Option<&'a Loop> {
        match label {
            Some(label) if self.labels.iter().any(|inner| inner.ident == label.ident) => None,
            Some(label) => {
                self.loops.iter().rfind(|each| each.label.as_ref().is_some_and(|it| it.ident == label.ident))
            }
            None => self.loops.last().filter(|_| self.depth == 0),
        }
    }

    fn escape_to(&mut self, state: usize) -> Lifetime {
        self.targets.insert(state);
        escape_label(state)
    }

    fn inside(&mut self, expr: Expr) -> Expr {
        let (label, is_loop) = match &expr {
            Expr::Loop(inner) => (inner.label.clone(), true),
            Expr::While(inner) => (inner.label.clone(), true),
            Expr::ForLoop(inner) => (inner.label.clone(), true),
            Expr::Block(inner) => (inner.label.clone(), false),
            _ => (None, false),
        };
        let outer_labels = self.labels.len();
        self.labels.extend(label.map(|label| label.name));
        self.depth += usize::from(is_loop);
        let expr = syn::fold::fold_expr(self, expr);
        self.depth -= usize::from(is_loop);
        self.labels.truncate(outer_labels);
        expr
    }
}

impl Fold for Jumps<'_> {
    fn fold_expr(&mut self, expr: Expr) -> Expr {
        if matches!(expr, Expr::Closure(_) | Expr::Async(_)) {
            return expr;
        }
        let or_unit = |value: &Option<Box<Expr>>| value.as_ref().map_or(quote!(()), ToTokens::to_token_stream);
        let expr = self.inside(expr);
        match &expr {
            Expr::Return(jump) => {
                let value = or_unit(&jump.expr);
                parse_quote!({
                    let (): () = #value;
                    return ::core::result::Result::Ok(::core::option::Option::None);
                })
            }
            Expr::Break(jump) => {
                let Some(target) = self.loop_of(jump.label.as_ref()) else { return expr };
                let keep = target.exit.keep(or_unit(&jump.expr));
                let label = self.escape_to(target.exit.state);
                parse_quote!({ #keep break #label; })
            }
            Expr::Continue(jump) => {
                let Some(target) = self.loop_of(jump.label.as_ref()) else { return expr };
                let label = self.escape_to(target.head);
                parse_quote!(break #label)
            }
            _ => expr,
        }
    }

    fn fold_item(&mut self, item: Item) -> Item {
        item
    }
}
