//! Whether a column's dates start with the day or the month.

use jiff::civil::Date;

use super::spelling::{Day, Order, Written};
use crate::text::{cells::Fault, message::quoted};

/// Finds the one order in which all `cells`, each with its line, are dates. `name` is the column's, and may state it.
pub(in crate::text) fn settle_order<'a>(
    name: &str,
    cells: impl Iterator<Item = (usize, &'a str)>,
) -> Result<Order, Fault> {
    let open = cells.filter_map(|(line, text)| Some(Open { line, text, day: Written::parse(text)?.day? }));
    let open: Vec<Open<'_>> = open.filter(|cell| cell.day.is_open()).collect();
    if let Some(order) = stated_by(name) {
        return Ok(order);
    }
    let Some(first) = open.first() else { return Ok(Order::DayFirst) };
    let only = |order, other| open.iter().find(|cell| cell.day.date(order).is_some() && cell.day.date(other).is_none());
    let order = match (only(Order::DayFirst, Order::MonthFirst), only(Order::MonthFirst, Order::DayFirst)) {
        (Some(by_day), Some(by_month)) => {
            let cause = format!(
                "{} starts with the month, but {} in line {} with the day; write all dates one way",
                quoted(by_month.text),
                quoted(by_day.text),
                by_day.line
            );
            return Err((by_month.line, cause));
        }
        (Some(_), None) => Order::DayFirst,
        (None, Some(_)) => Order::MonthFirst,
        // Where dates are written with points, the day comes first.
        (None, None) if open.iter().all(|cell| cell.day.has_points) => Order::DayFirst,
        (None, None) => match first.day.date(Order::DayFirst).zip(first.day.date(Order::MonthFirst)) {
            Some((by_day, by_month)) => {
                let remedy = "write it as one of those, or add (dd/mm/yyyy) or (mm/dd/yyyy) to the column's name";
                return Err(first.ambiguous([by_day, by_month], remedy));
            }
            None => Order::DayFirst,
        },
    };
    check_year_is_last(&open, order).map(|()| order)
}

/// A cell whose date could start with either.
struct Open<'a> {
    line: usize,
    text: &'a str,
    day: Day,
}

impl Open<'_> {
    fn ambiguous(&self, [one, other]: [Date; 2], remedy: &str) -> Fault {
        (self.line, format!("the date in {} is ambiguous: it could be {one} or {other}; {remedy}", quoted(self.text)))
    }
}

fn stated_by(name: &str) -> Option<Order> {
    let format = name.split_once(['(', '['])?.1.to_lowercase();
    let mut letters: Vec<char> = format.chars().filter(|c| c.is_alphabetic()).collect();
    letters.dedup();
    match letters[..] {
        ['d', 'm', 'y', ..] | ['t', 'm', 'j', ..] | ['j' | 'd', 'm', 'a', ..] => Some(Order::DayFirst),
        ['m', 'd', 'y', ..] => Some(Order::MonthFirst),
        _ => None,
    }
}

/// `28/02/14` and `28/02/15` are more likely two days in a row than a year apart.
fn check_year_is_last(open: &[Open<'_>], order: Order) -> Result<(), Fault> {
    let readings: Option<Vec<[Date; 2]>> =
        open.iter().map(|cell| Some([cell.day.date(order)?, cell.day.with_year_first()?])).collect();
    let Some(readings) = readings else { return Ok(()) };
    let span = |which: usize| {
        let dates = || readings.iter().map(|dates| dates[which]);
        dates().max().zip(dates().min()).map(|(last, first)| last.duration_since(first))
    };
    match span(1) < span(0) {
        true => Err(open[0].ambiguous(readings[0], "write the year with four digits")),
        false => Ok(()),
    }
}
