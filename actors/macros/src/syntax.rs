//! Questions about a piece of the body.

use proc_macro2::{TokenStream, TokenTree};
use syn::{
    Expr, ExprAsync, ExprAwait, ExprClosure, ExprMethodCall, GenericArgument, Item, Pat, PatIdent, Stmt, Type,
    visit::Visit,
};

struct FindsAwait(bool);

impl Visit<'_> for FindsAwait {
    fn visit_expr_await(&mut self, _: &ExprAwait) {
        self.0 = true;
    }

    fn visit_expr_closure(&mut self, _: &ExprClosure) {}

    fn visit_expr_async(&mut self, _: &ExprAsync) {}

    fn visit_item(&mut self, _: &Item) {}
}

pub fn waits(expr: &Expr) -> bool {
    let mut finder = FindsAwait(false);
    finder.visit_expr(expr);
    finder.0
}

pub fn statement_waits(statement: &Stmt) -> bool {
    let mut finder = FindsAwait(false);
    finder.visit_stmt(statement);
    finder.0
}

/// The variables that a pattern declares. By convention, a name with a capital is a constant or a variant.
pub fn bindings(pattern: &Pat) -> Vec<PatIdent> {
    struct Finder(Vec<PatIdent>);
    impl Visit<'_> for Finder {
        fn visit_pat_ident(&mut self, binding: &PatIdent) {
            let is_known = self.0.iter().any(|known| known.ident == binding.ident);
            if !is_known && !binding.ident.to_string().starts_with(char::is_uppercase) {
                self.0.push(binding.clone());
            }
            syn::visit::visit_pat_ident(self, binding);
        }

        fn visit_expr(&mut self, _: &Expr) {}
    }
    let mut finder = Finder(Vec::new());
    finder.visit_pat(pattern);
    finder.0
}

/// The variables that the condition of an `if` declares.
pub fn condition_bindings(condition: &Expr) -> Vec<PatIdent> {
    match condition {
        Expr::Let(test) => bindings(&test.pat),
        Expr::Binary(chain) => {
            [&chain.left, &chain.right].into_iter().flat_map(|part| condition_bindings(part)).collect()
        }
        _ => Vec::new(),
    }
}

/// Every name that may be the use of a variable, in macros and format strings too.
pub fn mentions(tokens: TokenStream, names: &mut Vec<String>) {
    // One dot comes before a field or a method, and two before the end of a range.
    let mut dots = 0;
    for token in tokens {
        match &token {
            TokenTree::Group(group) => mentions(group.stream(), names),
            TokenTree::Ident(name) if dots != 1 => names.push(name.to_string()),
            TokenTree::Literal(literal) => {
                let text = literal.to_string();
                let holes = text.split('{').skip(1).filter_map(|rest| rest.split('}').next());
                let words = holes.flat_map(|hole| hole.split(|c: char| !c.is_alphanumeric() && c != '_'));
                names.extend(words.map(str::to_owned));
            }
            _ => {}
        }
        dots = if matches!(&token, TokenTree::Punct(mark) if mark.as_char() == '.') { dots + 1 } else { 0 };
    }
}

/// The `M` of each `p.receive::<M>()` and the report of each `p.transport`, where `process` is the name of `p`.
pub fn received_types(body: &Expr, process: &str) -> syn::Result<Vec<Type>> {
    struct Finder<'a>(&'a str, Vec<syn::Result<Type>>);
    impl Visit<'_> for Finder<'_> {
        fn visit_expr_method_call(&mut self, call: &ExprMethodCall) {
            let is_on_process = matches!(&*call.receiver, Expr::Path(path) if path.path.is_ident(self.0));
            if is_on_process && call.method == "transport" {
                self.1.push(Ok(syn::parse_quote!(::lockstep_actors::fleet::TaskReport)));
            }
            if is_on_process && call.method == "receive" {
                self.1.push(match call.turbofish.as_ref().and_then(|turbofish| turbofish.args.first()) {
                    Some(GenericArgument::Type(message)) => Ok(message.clone()),
                    _ => Err(syn::Error::new_spanned(call, "name the message: `receive::<Message>()`")),
                });
            }
            syn::visit::visit_expr_method_call(self, call);
        }
    }
    let mut finder = Finder(process, Vec::new());
    finder.visit_expr(body);
    finder.1.into_iter().collect()
}

/// Code as text that depends on neither its layout nor the compiler's version.
pub fn text_of(tokens: TokenStream) -> String {
    tokens.to_string().split_whitespace().collect::<String>().replace(",)", ")").replace("__self", "self")
}
