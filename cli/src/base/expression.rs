//! Arithmetic over named figures, and comparisons of two such expressions.

use std::cmp::Ordering;

use lockstep_runtime::{
    Error, Result,
    metrics::{as_duration, as_number},
    params::unknown,
    text::check_ungrouped,
    time::{Duration, Units},
};
use serde_json::Value;

const DEEPEST: usize = 64;
const FUNCTIONS: [(&str, Operation); 6] = [
    ("abs", Operation::Abs),
    ("sqrt", Operation::Sqrt),
    ("exp", Operation::Exp),
    ("ln", Operation::Ln),
    ("min", Operation::Min),
    ("max", Operation::Max),
];

/// A plain number, a duration in seconds, or a product of those.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub number: f64,
    /// The power of seconds in its unit.
    time: f64,
}

impl Quantity {
    pub fn plain(number: f64) -> Self {
        Self { number, time: 0.0 }
    }

    pub fn duration(duration: Duration) -> Self {
        Self { number: duration / 1.seconds(), time: 1.0 }
    }

    /// The number or the duration that a result or a parameter stands for.
    pub fn of(value: &Value) -> Option<Self> {
        as_duration(value).map(Self::duration).or_else(|| as_number(value).map(Self::plain))
    }

    pub fn is_duration(self) -> bool {
        self.time == 1.0
    }

    /// None if one is NaN.
    pub fn compare(self, other: Self) -> Result<Option<Ordering>> {
        self.alike(other, 0.0).map(|_| self.number.partial_cmp(&other.number))
    }

    /// `number` in the unit that both have.
    fn alike(self, other: Self, number: f64) -> Result<Self> {
        // Zero is the same in every unit.
        match [self, other].map(|side| side == Self::plain(0.0)) {
            [true, _] => Ok(Self { number, ..other }),
            [_, is_zero] if is_zero || self.time == other.time => Ok(Self { number, ..self }),
            _ => {
                Err(Error::input("it mixes a duration with a plain number; write 15min for 15, or wait/1min for wait"))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Negate,
    Abs,
    Sqrt,
    Exp,
    Ln,
}

impl Operation {
    fn apply(self, stack: &mut Vec<Quantity>) -> Result<Quantity> {
        let mut pop = || stack.pop().expect("the parser gave each operation its operands");
        let last = pop();
        let one = Quantity::plain(1.0);
        match self {
            Self::Negate => return Ok(Quantity { number: -last.number, ..last }),
            Self::Abs => return Ok(Quantity { number: last.number.abs(), ..last }),
            Self::Sqrt => return Ok(Quantity { number: last.number.sqrt(), time: last.time / 2.0 }),
            Self::Exp => return last.alike(one, last.number.exp()),
            Self::Ln => return last.alike(one, last.number.ln()),
            _ => {}
        }
        let first = pop();
        let [a, b] = [first.number, last.number];
        match self {
            Self::Add => first.alike(last, a + b),
            Self::Subtract => first.alike(last, a - b),
            Self::Multiply => Ok(Quantity { number: a * b, time: first.time + last.time }),
            Self::Divide => Ok(Quantity { number: a / b, time: first.time - last.time }),
            Self::Power => last.alike(one, b).map(|_| Quantity { number: a.powf(b), time: first.time * b }),
            _ if a.is_nan() || b.is_nan() => first.alike(last, f64::NAN),
            Self::Min => first.alike(last, a.min(b)),
            _ => first.alike(last, a.max(b)),
        }
    }
}

#[derive(Clone, Debug)]
enum Step {
    Constant(Quantity),
    Name(String),
    Apply(Operation),
}

/// Gives the figure of a name, or none if it has no value.
pub type Lookup<'a> = &'a dyn Fn(&str) -> Result<Option<Quantity>>;

#[derive(Clone, Debug)]
pub struct Expression {
    text: String,
    /// In postfix order.
    steps: Vec<Step>,
}

impl Expression {
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser { rest: text, steps: Vec::new() };
        let expression = parser.expression()?;
        parser.end()?;
        Ok(expression)
    }

    /// The figure of one name, whatever characters it has.
    pub fn of_name(name: &str) -> Self {
        Self { text: name.to_owned(), steps: vec![Step::Name(name.to_owned())] }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The name, if that is all there is to it.
    pub fn as_name(&self) -> Option<&str> {
        self.names().next().filter(|_| self.steps.len() == 1)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.steps.iter().filter_map(|step| if let Step::Name(name) = step { Some(name.as_str()) } else { None })
    }

    /// None if one of its names has no value.
    pub fn evaluate(&self, lookup: Lookup<'_>) -> Result<Option<Quantity>> {
        let mut stack = Vec::new();
        for step in &self.steps {
            let value = match step {
                Step::Constant(constant) => Some(*constant),
                Step::Name(name) => lookup(name)?,
                Step::Apply(operation) => Some(operation.apply(&mut stack).map_err(|cause| cause.context(&self.text))?),
            };
            let Some(value) = value else { return Ok(None) };
            stack.push(value);
        }
        Ok(stack.pop())
    }
}

#[derive(Clone, Debug)]
pub struct Constraint {
    text: String,
    left: Expression,
    right: Expression,
    is_upper_limit: bool,
    is_strict: bool,
}

/// The two sides of a constraint in one run.
#[derive(Clone, Copy)]
pub struct Sides {
    pub left: Quantity,
    /// By how much the left is beyond the right. The constraint holds if this is 0 or less.
    pub excess: f64,
}

impl Constraint {
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser { rest: text, steps: Vec::new() };
        let left = parser.expression()?;
        let sign = ["<=", ">=", "<", ">", "≤", "≥"].into_iter().find(|sign| parser.take(sign));
        let sign = sign.ok_or_else(|| parser.expected("<=, >=, < or >, as in 'wait<=15'"))?;
        let right = parser.expression()?;
        parser.end()?;
        let is_upper_limit = sign.starts_with(['<', '≤']);
        Ok(Self { text: text.trim().to_owned(), left, right, is_upper_limit, is_strict: sign.len() == 1 })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn left(&self) -> &Expression {
        &self.left
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.left.names().chain(self.right.names())
    }

    pub fn evaluate(&self, lookup: Lookup<'_>) -> Result<Option<Sides>> {
        let Some((left, right)) = self.left.evaluate(lookup)?.zip(self.right.evaluate(lookup)?) else {
            return Ok(None);
        };
        let above = left.alike(right, left.number - right.number).map_err(|cause| cause.context(&self.text))?.number;
        let excess = match above {
            0.0 if self.is_strict => f64::MIN_POSITIVE,
            _ if self.is_upper_limit => above,
            _ => -above,
        };
        Ok(Some(Sides { left, excess }))
    }
}

struct Parser<'a> {
    rest: &'a str,
    steps: Vec<Step>,
}

impl<'a> Parser<'a> {
    fn expression(&mut self) -> Result<Expression> {
        let start = self.rest;
        self.sum(0)?;
        let text = start[..start.len() - self.rest.len()].trim().to_owned();
        Ok(Expression { text, steps: std::mem::take(&mut self.steps) })
    }

    fn end(&mut self) -> Result<()> {
        match self.rest.trim_start().chars().next() {
            None => Ok(()),
            Some('<' | '>') => Err(self.expected("the end: each comparison takes a --subject-to of its own")),
            Some(_) => Err(self.expected("+, -, *, / or ^")),
        }
    }

    fn sum(&mut self, depth: usize) -> Result<()> {
        self.product(depth)?;
        while let Some(operation) = self.operator([("+", Operation::Add), ("-", Operation::Subtract)]) {
            self.product(depth)?;
            self.steps.push(Step::Apply(operation));
        }
        Ok(())
    }

    fn product(&mut self, depth: usize) -> Result<()> {
        self.power(depth)?;
        while let Some(operation) = self.operator([("*", Operation::Multiply), ("/", Operation::Divide)]) {
            self.power(depth)?;
            self.steps.push(Step::Apply(operation));
        }
        Ok(())
    }

    /// With its sign, which binds less tightly: `-2^2` is -4.
    fn power(&mut self, depth: usize) -> Result<()> {
        if depth > DEEPEST {
            return Err(Error::input(format!("it nests deeper than {DEEPEST}; write it more simply")));
        }
        let operation = if self.take("-") {
            Some(Operation::Negate)
        } else {
            self.operand(depth)?;
            self.operator([("^", Operation::Power), ("**", Operation::Power)])
        };
        if let Some(operation) = operation {
            self.power(depth + 1)?;
            self.steps.push(Step::Apply(operation));
        }
        Ok(())
    }

    fn operand(&mut self, depth: usize) -> Result<()> {
        if self.take("(") {
            self.sum(depth + 1)?;
            return self.close();
        }
        let step = match self.rest.chars().next() {
            Some(quote @ ('"' | '\'')) => {
                let (name, rest) = self.rest[1..].split_once(quote).ok_or_else(|| self.expected("a closing quote"))?;
                self.rest = rest;
                Step::Name(name.to_owned())
            }
            Some('0'..='9' | '.') => Step::Constant(self.constant()?),
            Some(first) if first.is_alphabetic() || first == '_' => {
                let name = self.word(0);
                if self.take("(") {
                    return self.call(name, depth + 1);
                }
                Step::Name(name.to_owned())
            }
            _ => return Err(self.expected("a number, a name or (")),
        };
        self.steps.push(step);
        Ok(())
    }

    fn constant(&mut self) -> Result<Quantity> {
        let after_digits = self.rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.' || c == '_');
        let has_signed_exponent = ["e-", "e+", "E-", "E+"].iter().any(|start| after_digits.starts_with(start));
        let word = self.word(if has_signed_exponent { self.rest.len() - after_digits.len() + 2 } else { 0 });
        if word.ends_with("000") {
            check_ungrouped(word)?;
        }
        let number = word.replace('_', "").parse().ok().filter(|number: &f64| number.is_finite());
        let quantity = number.map(Quantity::plain).or_else(|| word.parse().ok().map(Quantity::duration));
        quantity.ok_or_else(|| Error::input(format!("{word:?} is no number or duration; write a product with *")))
    }

    fn call(&mut self, name: &str, depth: usize) -> Result<()> {
        let Some(&(_, function)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            return Err(unknown("function", name, FUNCTIONS.map(|(name, _)| name)));
        };
        self.sum(depth)?;
        if !matches!(function, Operation::Min | Operation::Max) {
            self.steps.push(Step::Apply(function));
            return self.close();
        }
        if !self.rest.trim_start().starts_with(',') {
            return Err(self.expected(&format!("a comma, as {name} takes two values or more")));
        }
        while self.take(",") {
            self.sum(depth)?;
            self.steps.push(Step::Apply(function));
        }
        self.close()
    }

    fn close(&mut self) -> Result<()> {
        if self.take(")") { Ok(()) } else { Err(self.expected(")")) }
    }

    /// Takes so many bytes, and the letters, digits, points and underscores that follow.
    fn word(&mut self, known: usize) -> &'a str {
        let rest = self.rest[known..].trim_start_matches(|c: char| c.is_alphanumeric() || c == '.' || c == '_');
        let word = &self.rest[..self.rest.len() - rest.len()];
        self.rest = rest;
        word
    }

    fn operator(&mut self, signs: [(&str, Operation); 2]) -> Option<Operation> {
        signs.into_iter().find(|(sign, _)| self.take(sign)).map(|(_, operation)| operation)
    }

    fn take(&mut self, sign: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, what: &str) -> Error {
        match self.rest.trim() {
            "" => Error::input(format!("it ends too soon; expected {what}")),
            rest => Error::input(format!("at {:?}, expected {what}", rest.chars().take(20).collect::<String>())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lookup(name: &str) -> Result<Option<Quantity>> {
        Ok(match name {
            "wait" => Some(Quantity::duration(90.seconds())),
            "line.mean" | "odd name" => Some(Quantity::plain(3.0)),
            _ => None,
        })
    }

    fn value(text: &str) -> Result<Option<f64>> {
        Ok(Expression::parse(text)?.evaluate(&lookup)?.map(|value| value.number))
    }

    #[test]
    fn arithmetic_has_the_usual_precedence() {
        for (text, expected) in [
            ("1 + 2*3 - 4/8", 6.5),
            ("8 - 2 - 1 + 12/3/2", 7.0),
            ("-2^2 + 2**3**2 * 2^-1", 252.0),
            ("(line.mean - 1) * 'odd name'", 6.0),
            ("max(1, line.mean, 2) + min(0, -abs(-1)) + sqrt(16) + ln(exp(0))", 6.0),
            ("1e-1*10 + 1_000 - 1e3-1", 0.0),
            ("max(0, wait - 1min) / 1min", 0.5),
        ] {
            assert_eq!(value(text), Ok(Some(expected)), "{text}");
        }
        assert_eq!(value("1 + absent"), Ok(None));
        assert!(value("max(0/0, 1)").unwrap().unwrap().is_nan());
    }

    #[test]
    fn a_mistake_is_named() {
        let deep = "(".repeat(100_000);
        for (text, phrase) in [
            ("", "ends too soon"),
            ("(1", "expected )"),
            ("2 wait", r#"at "wait""#),
            ("2rooms", "product with *"),
            ("1,5", r#"at ",5""#),
            ("1.000", "thousand"),
            ("sqr(2)", "did you mean"),
            ("max(1)", "two values"),
            ("'open", "closing quote"),
            ("wait + 1", "mixes a duration"),
            (&deep, "nests deeper"),
        ] {
            assert!(value(text).unwrap_err().to_string().contains(phrase), "{:?}", value(text));
        }
    }

    #[test]
    fn a_constraint_holds_if_it_has_no_excess() {
        let holds = |text| Constraint::parse(text).and_then(|it| Ok(it.evaluate(&lookup)?.unwrap().excess <= 0.0));
        for text in ["line.mean<=3", "line.mean >= 3", "2<line.mean", "wait ≤ 2min", "wait>0"] {
            assert_eq!(holds(text), Ok(true), "{text}");
        }
        for text in ["line.mean<3", "line.mean>3", "line.mean≥4", "wait<=1min"] {
            assert_eq!(holds(text), Ok(false), "{text}");
        }
        for text in ["wait<=100", "line.mean=3", "1<line.mean<5", "line.mean"] {
            assert!(holds(text).is_err(), "{text}");
        }
    }
}
