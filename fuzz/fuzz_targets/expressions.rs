//! Any text as an expression and as a constraint of `optimise`. What is read must be read again from its own text.

#![no_main]

#[allow(dead_code)]
#[path = "../../cli/src/base/expression.rs"]
mod expression;

use expression::{Constraint, Expression, Quantity};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let lookup = |name: &str| Ok(Some(Quantity::plain(name.len() as f64)));
    if let Ok(expression) = Expression::parse(text) {
        assert!(Expression::parse(expression.text()).is_ok());
        assert!(expression.evaluate(&lookup) != Ok(None));
    }
    if let Ok(constraint) = Constraint::parse(text) {
        assert!(!constraint.evaluate(&lookup).is_ok_and(|sides| sides.is_none()));
    }
});
