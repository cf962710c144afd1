//! Cuts a body into states at each wait, and at each branch or loop that holds one.
//!
//! A state takes the variables that it needs from their slots, and puts back those that the next one needs. Which they
//! are is known only once all states are, so a body is lowered twice: the second time with the first one's analysis.

use std::{
    collections::{BTreeSet, VecDeque},
    mem,
};

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{
    Block, Error, Expr, ExprForLoop, ExprIf, ExprLoop, ExprMatch, ExprWhile, Ident, Pat, PatIdent, RangeLimits, Result,
    Stmt, ext::IdentExt, fold::Fold, parse_quote, spanned::Spanned,
};

use crate::{
    graph::{Analysis, END, Exit, START, State, escape_label, temporary},
    hoist::{first_wait, is_ready},
    jumps::{Jumps, Loop},
    syntax::{bindings, condition_bindings, mentions, statement_waits, text_of, waits},
};

pub struct Variable {
    name: Ident,
    is_mutable: bool,
    /// Its name, with a number if an earlier variable has the same.
    pub key: String,
}

/// A body as states.
pub struct Machine {
    pub states: Vec<State>,
    /// The states in the order of the source, in which types have to be inferred.
    pub order: Vec<usize>,
    pub variables: Vec<Variable>,
    /// What has to be declared before all states.
    pub preamble: TokenStream,
    pub analysis: Analysis,
}

pub fn lower(body: &Block) -> Result<Machine> {
    let draft = Lowering::run(body, Analysis::default())?;
    Lowering::run(body, Analysis::of(&draft.states))
}

pub fn field_of(variable: usize) -> Ident {
    temporary("slot", variable)
}

struct Lowering {
    machine: Machine,
    current: usize,
    /// The states that the current one can reach by `break` or `continue`.
    escapes: BTreeSet<usize>,
    scope: Vec<usize>,
    loops: Vec<Loop>,
}

/// Statements and expressions. Each function gives code that never falls through.
impl Lowering {
    fn run(body: &Block, analysis: Analysis) -> Result<Machine> {
        let states = vec![State::default(), State::default()];
        let machine = Machine { states, order: Vec::new(), variables: Vec::new(), preamble: quote!(), analysis };
        let mut this = Self { machine, current: START, escapes: BTreeSet::new(), scope: Vec::new(), loops: Vec::new() };
        this.fill(START, |this| this.block(body.stmts.clone(), &Exit { state: END, value: None }))?;
        this.fill(END, |_| Ok(quote!(return ::core::result::Result::Ok(::core::option::Option::None))))?;
        Ok(this.machine)
    }

    fn block(&mut self, statements: Vec<Stmt>, exit: &Exit) -> Result<TokenStream> {
        let (items, statements): (VecDeque<_>, VecDeque<_>) =
            statements.into_iter().partition(|statement| matches!(statement, Stmt::Item(_)));
        self.machine.preamble.extend(items.iter().map(ToTokens::to_token_stream));
        self.scoped(Vec::new(), |this| this.statements(statements, exit))
    }

    fn statements(&mut self, mut rest: VecDeque<Stmt>, exit: &Exit) -> Result<TokenStream> {
        let Some(plain) = rest.iter().position(statement_waits) else {
            let code: TokenStream =
                self.scoped(Vec::new(), |this| rest.into_iter().map(|each| this.plain_statement(each)).collect());
            let keep = exit.keep(quote!({ #code }));
            let jump = self.go_to(exit.state)?;
            return Ok(quote!(#keep #jump));
        };
        let mut code: TokenStream = rest.drain(..plain).map(|statement| self.plain_statement(statement)).collect();
        let statement = rest.pop_front().expect("one statement waits");
        code.extend(match statement {
            Stmt::Expr(expr, semicolon) if is_ready(&expr) && !matches!(expr, Expr::Await(_)) => {
                if rest.is_empty() && semicolon.is_none() {
                    self.control_flow(expr, exit)?
                } else {
                    let after = self.new_state();
                    let code = self.control_flow(expr, &Exit { state: after, value: None })?;
                    self.fill(after, |this| this.statements(rest, exit))?;
                    code
                }
            }
            statement => self.hoist(statement, rest, exit)?,
        });
        Ok(code)
    }

    /// Runs the part of a statement that waits first, and then the statement with that part's value in its place.
    fn hoist(&mut self, mut statement: Stmt, mut rest: VecDeque<Stmt>, exit: &Exit) -> Result<TokenStream> {
        let refusal = Error::new_spanned(&statement, "a process cannot wait in the `else` of a `let`; use `match`");
        let part = match &mut statement {
            Stmt::Expr(expr, _) => first_wait(expr)?,
            Stmt::Local(local) => {
                first_wait(local.init.as_mut().map(|init| &mut *init.expr).filter(|expr| waits(expr)).ok_or(refusal)?)?
            }
            _ => return Err(refusal),
        };
        let after = self.new_state();
        let value = temporary("value", after);
        let code = if let Expr::Await(wait) = part {
            let awaited = (*wait.base).clone();
            // Errors point at the `await`, which may come from another macro than the names here.
            let span = Span::call_site().located_at(wait.await_token.span);
            *part = syn::parse2(quote_spanned!(span=> __process.outcome_of(#value)))?;
            self.machine.preamble.extend(quote!(let #value = ::core::marker::PhantomData;));
            self.machine.states[after].label = Some(text_of(awaited.to_token_stream()));
            let awaited = self.plain(awaited);
            let begin = quote_spanned!(span=> __process.wait_for(#value, #awaited););
            let save = self.save_for(after)?;
            quote!(#begin #save return ::core::result::Result::Ok(::core::option::Option::Some(#after));)
        } else {
            let branch = mem::replace(part, parse_quote!(#value.take().expect("the branch has left its value")));
            self.machine.preamble.extend(quote!(let mut #value = ::core::option::Option::None;));
            self.control_flow(branch, &Exit { state: after, value: Some(value) })?
        };
        rest.push_front(statement);
        self.fill(after, |this| this.statements(rest, exit))?;
        Ok(code)
    }

    fn control_flow(&mut self, expr: Expr, exit: &Exit) -> Result<TokenStream> {
        match expr {
            Expr::If(branch) => self.branch(branch, exit),
            Expr::Match(branch) => self.arms(branch, exit),
            Expr::Loop(endless) => self.repeat(endless, exit),
            Expr::While(ExprWhile { label, cond, body, .. }) => {
                self.repeat(parse_quote!(#label loop { if #cond #body else { break } }), exit)
            }
            Expr::ForLoop(each) => self.for_each(each, exit),
            Expr::Block(inner) if inner.label.is_none() => self.block(inner.block.stmts, exit),
            other => Err(Error::new_spanned(other, "a process cannot wait in a block with a label; use a `loop`")),
        }
    }

    fn branch(&mut self, ExprIf { cond, then_branch, else_branch, .. }: ExprIf, exit: &Exit) -> Result<TokenStream> {
        let declared = condition_bindings(&cond);
        let condition = self.plain(*cond);
        let then = self.scoped(declared, |this| this.block(then_branch.stmts, exit))?;
        let otherwise = self.block(else_branch.map(|(_, expr)| Stmt::Expr(*expr, None)).into_iter().collect(), exit)?;
        Ok(quote!(if #condition { #then } else { #otherwise }))
    }

    fn arms(&mut self, ExprMatch { expr, arms, .. }: ExprMatch, exit: &Exit) -> Result<TokenStream> {
        let scrutinee = self.plain(*expr);
        let mut code = TokenStream::new();
        for arm in arms {
            let pattern = &arm.pat;
            let mut declared = bindings(pattern);
            if let Pat::Guard(guarded) = pattern {
                if waits(&guarded.guard) {
                    return Err(Error::new_spanned(
                        pattern,
                        "a process cannot wait in a guard; wait before the `match`",
                    ));
                }
                self.mention(guarded.guard.to_token_stream());
                declared.extend(condition_bindings(&guarded.guard));
            }
            let body = self.scoped(declared, |this| this.block(vec![Stmt::Expr(*arm.body, None)], exit))?;
            code.extend(quote!(#pattern => { #body }));
        }
        Ok(quote!(match #scrutinee { #code }))
    }

    fn repeat(&mut self, ExprLoop { label, body, .. }: ExprLoop, exit: &Exit) -> Result<TokenStream> {
        let head = self.new_state();
        self.loops.push(Loop { label: label.map(|label| label.name), head, exit: exit.clone() });
        self.fill(head, |this| this.block(body.stmts, &Exit { state: head, value: None }))?;
        self.loops.pop();
        self.go_to(head)
    }

    /// Few iterators can be stored, so all but ranges are collected first.
    fn for_each(
        &mut self,
        ExprForLoop { label, pat, expr, body, .. }: ExprForLoop,
        exit: &Exit,
    ) -> Result<TokenStream> {
        let support = quote!(::lockstep_actors::process::__private);
        let items = match &*expr {
            Expr::Range(range) if matches!(range.limits, RangeLimits::HalfOpen(_)) => quote!(#expr),
            Expr::Range(_) => quote_spanned!(expr.span()=> #support::Inclusive::new(#expr)),
            _ => quote_spanned!(expr.span()=> #support::Collected::new(#expr)?),
        };
        let first_name = bindings(&pat).first().map(|binding| binding.ident.unraw().to_string()).unwrap_or_default();
        let rest = format_ident!("__for_{first_name}_{}", self.loops.len());
        let spelled_out: Block = parse_quote!({
            let mut #rest = #items;
            #label loop {
                match ::core::iter::Iterator::next(&mut #rest) {
                    ::core::option::Option::Some(#pat) => #body,
                    ::core::option::Option::None => break,
                }
            }
        });
        self.block(spelled_out.stmts, exit)
    }

    fn plain_statement(&mut self, statement: Stmt) -> TokenStream {
        match &statement {
            Stmt::Local(local) => {
                for init in local.init.iter() {
                    self.mention(init.expr.to_token_stream());
                    init.diverge.iter().for_each(|(_, otherwise)| self.mention(otherwise.to_token_stream()));
                }
                self.declare(bindings(&local.pat));
            }
            other => self.mention(other.to_token_stream()),
        }
        Jumps::new(&self.loops, &mut self.escapes).fold_stmt(statement).into_token_stream()
    }

    fn plain(&mut self, expr: Expr) -> Expr {
        self.mention(expr.to_token_stream());
        Jumps::new(&self.loops, &mut self.escapes).fold_expr(expr)
    }
}

/// States and variables.
impl Lowering {
    fn new_state(&mut self) -> usize {
        self.machine.states.push(State::default());
        self.machine.states.len() - 1
    }

    /// Gives a state its code, which begins with the variables that are in scope now.
    fn fill(&mut self, state: usize, write: impl FnOnce(&mut Self) -> Result<TokenStream>) -> Result<()> {
        let outer = mem::replace(&mut self.current, state);
        let outer_escapes = mem::take(&mut self.escapes);
        self.machine.order.push(state);
        self.machine.states[state].scope = self.scope.iter().copied().collect();

        let body = self.scoped(Vec::new(), write)?;
        // In a block with a label, a `break` that a macro hides from `Jumps` does not compile.
        let mut code = quote!('__state: { #body });
        for target in mem::replace(&mut self.escapes, outer_escapes) {
            let label = escape_label(target);
            let jump = self.go_to(target)?;
            code = quote!(#label: { #code } #jump);
        }
        let loads = self.machine.analysis.live(state).into_iter().map(|variable| {
            let Variable { name, is_mutable, key } = &self.machine.variables[variable];
            let mutability = is_mutable.then(|| quote!(mut));
            let slot = self.slot(variable);
            quote!(let #mutability #name = #slot.take(#key)?;)
        });
        self.machine.states[state].code = quote!(#(#loads)* #code);
        self.current = outer;
        Ok(())
    }

    fn go_to(&mut self, state: usize) -> Result<TokenStream> {
        let save = self.save_for(state)?;
        Ok(quote!(#save __state = #state; continue '__states;))
    }

    fn save_for(&mut self, state: usize) -> Result<TokenStream> {
        self.machine.states[self.current].successors.insert(state);
        let save = |variable: usize| {
            let name = &self.machine.variables[variable].name;
            if let Some(inner) = self.resolve(&name.to_string()).filter(|&inner| inner != variable) {
                let message = format!("this hides another `{name}`, which is needed after a wait; rename one of them");
                return Err(Error::new_spanned(&self.machine.variables[inner].name, message));
            }
            let slot = self.slot(variable);
            Ok(quote_spanned!(name.span()=> #slot.put(#name);))
        };
        self.machine.analysis.live(state).into_iter().map(save).collect()
    }

    fn slot(&self, variable: usize) -> TokenStream {
        let field = field_of(variable);
        if self.machine.analysis.stored().contains(&variable) { quote!(__locals.#field) } else { quote!(#field) }
    }

    fn scoped<T>(&mut self, declared: Vec<PatIdent>, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.len();
        self.declare(declared);
        let outcome = inside(self);
        self.scope.truncate(outer);
        outcome
    }

    fn declare(&mut self, declared: Vec<PatIdent>) {
        for PatIdent { ident: name, mutability, by_ref, .. } in declared {
            let plain = name.unraw().to_string().trim_start_matches("__").to_owned();
            let key = match self.machine.variables.iter().filter(|earlier| earlier.name == name).count() {
                0 => plain,
                earlier => format!("{plain} ({})", earlier + 1),
            };
            self.scope.push(self.machine.variables.len());
            self.machine.variables.push(Variable { name, is_mutable: mutability.is_some() && by_ref.is_none(), key });
        }
    }

    fn resolve(&self, name: &str) -> Option<usize> {
        self.scope.iter().copied().rfind(|&variable| self.machine.variables[variable].name == name)
    }

    fn mention(&mut self, tokens: TokenStream) {
        let mut names = Vec::new();
        mentions(tokens, &mut names);
        let variables: Vec<usize> = names.iter().filter_map(|name| self.resolve(name)).collect();
        self.machine.states[self.current].mentioned.extend(variables);
    }
}
