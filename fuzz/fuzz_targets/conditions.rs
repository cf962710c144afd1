//! Any text as a condition of `--until`. What is read must be read again from its own text.

#![no_main]
#![allow(dead_code)]

#[path = "../../cli/src/base/expression.rs"]
mod expression;
#[path = "../../cli/src/debug/condition/syntax.rs"]
mod syntax;

mod base {
    pub(crate) use crate::expression;
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(condition) = text.parse::<syntax::Condition>() {
        assert_eq!(condition.text().parse::<syntax::Condition>().unwrap().text(), condition.text());
    }
});
